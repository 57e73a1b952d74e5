"""How a range query is cut into time slices, finer than its step if asked, and joined again."""

import re
from collections.abc import Sequence
from dataclasses import replace

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Query, Reply, Span
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.dialects.prometheus.promql import is_stepwise
from clearline.proxy.dialects.prometheus.stitching import NOTHING_TO_SAY, is_sorted, stitch
from clearline.proxy.dialects.prometheus.times import with_span
from clearline.proxy.dialects.slicing import CannotSliceError, Slice
from clearline.transforms.oversampling import step_means

MOST_STEPS = 11_001  # Prometheus refuses more.
# With one of these, the reply depends on the whole range or describes one execution.
_WHOLE_ONLY = {"limit", "stats", "trace", "explain", "analyze", "storeMatch[]", "latency_offset"}
_LONGEST_QUERY = 20_000  # characters that are worth reading on the event loop
_TOO_LARGE = re.compile(
    rb"too many samples|exceeded maximum resolution|exceeded the [a-z ]+ chunks"
)


class RangeSlicing:
    """The Slicing of a Prometheus range query. Raises CannotSliceError if it has none."""

    def __init__(self, query: Query, span: Span, oversample: int) -> None:
        if not _can_be_sliced(query, span, oversample):
            raise CannotSliceError
        self._query, self._span = query, span
        self.first, self._phase = divmod(span.start, span.step)
        self.stop = self.first + span.steps
        # The finer step must be a whole number of milliseconds.
        self.oversample = next(n for n in range(oversample, 0, -1) if span.step % n == 0)
        self.most_steps = max(1, MOST_STEPS // self.oversample)
        self.refuses_cache = bool(query.call.parameter("nocache"))

    def cache_key(self, upstream: object) -> str:
        timeless = self._query.call.with_parameters(start=None, end=None, step=None, timeout=None)
        return timeless.fingerprint(upstream, self._span.step, self._phase, self.oversample)

    def settled_steps(self, before: int) -> range:
        return range(self.first, min(self.stop, (before - self._phase) // self._span.step + 1))

    def query_for(self, first: int, stop: int) -> Query:
        step = self._span.step // self.oversample
        start = first * self._span.step + self._phase - (self.oversample - 1) * step
        span = Span(start, step, (stop - first) * self.oversample)
        return self._query._replace(call=with_span(self._query.call, span))

    def is_too_large(self, reply: Reply) -> bool:
        return reply.status in (400, 422) and bool(_TOO_LARGE.search(b"".join(reply.body or ())))

    def depends_on_range(self, reply: Reply) -> bool:
        """VictoriaMetrics guesses the scrape interval from the range, and spans gaps within it."""
        return _is_victoria_metrics(reply)

    def slice_of(self, reply: Reply, first: int, stop: int) -> Slice | None:
        matrix = reply.decoded
        if not isinstance(matrix, Matrix) or not matrix.on_span or matrix.extras:
            return None
        values = matrix.lines.values.reshape(len(matrix.metrics), (stop - first) * self.oversample)
        if self.oversample > 1:
            values = step_means(values, self.oversample)
            matrix = replace(matrix, lines=replace(matrix.lines, values=values))
        return Slice(replace(reply, decoded=matrix), Stretch(first, matrix.metrics, values))

    def is_reusable(self, fresh: Slice) -> bool:
        """No warnings, no partial flag, and no member that could be one under another name."""
        matrix = _matrix_of(fresh)
        said = {**matrix.envelope, **matrix.data}
        return all(value in NOTHING_TO_SAY for value in said.values())

    def join(self, held: Sequence[Stretch], fresh: Sequence[Slice], max_samples: int) -> Slice:
        stretches, matrices = [one.stretch for one in fresh], [_matrix_of(one) for one in fresh]
        matrix = stitch(held, stretches, matrices, self._span, max_samples)
        whole = Stretch(self.first, matrix.metrics, matrix.lines.values)
        return Slice(replace(fresh[-1].reply, decoded=matrix), whole)

    def can_be_joined_later(self, whole: Slice) -> bool:
        return is_sorted(_matrix_of(whole).lines.labels)


def _can_be_sliced(query: Query, span: Span, oversample: int) -> bool:
    call, text = query.call, query.statements[0].text
    return (
        (span.steps <= MOST_STEPS or oversample > 1)  # Past it, the caller is due an error.
        and not any(field.name in _WHOLE_ONLY and field.value for field in call.fields())
        and (call.parameter("dedup") or "true").lower() in ("true", "1")
        and len(text) <= _LONGEST_QUERY
        and is_stepwise(text)
    )


def _is_victoria_metrics(reply: Reply) -> bool:
    has_its_member = isinstance(reply.decoded, Matrix) and "stats" in reply.decoded.envelope
    return has_its_member or "X-Server-Hostname" in reply.headers


def _matrix_of(one: Slice) -> Matrix:
    assert isinstance(one.reply.decoded, Matrix)
    return one.reply.decoded
