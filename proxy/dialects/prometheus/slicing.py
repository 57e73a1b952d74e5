"""How a range query is cut into time slices, finer than its step if asked, and joined again."""

from collections.abc import Sequence
from dataclasses import replace

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import Block
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Query, Reply, Span
from clearline.proxy.dialects.prometheus.joinable import ORDERS, infos_of, is_complete, orders_of
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.dialects.prometheus.promql import is_stepwise, stand_ins
from clearline.proxy.dialects.prometheus.stitching import stitch
from clearline.proxy.dialects.prometheus.times import with_span
from clearline.proxy.dialects.slicing import CannotSliceError, Slice
from clearline.proxy.model.series import is_sample
from clearline.proxy.web.callers import HeaderPairs
from clearline.proxy.wire.spelling import IN_FULL, USUAL, WITH_EXPONENT, can_be_written_again
from clearline.transforms.inputs import Flags
from clearline.transforms.smoothing.time_buckets import step_means

MOST_STEPS = 11_001  # Prometheus refuses more.
# With one of these, the reply depends on the whole range or describes one execution.
_WHOLE_ONLY = {"limit", "stats", "trace", "explain", "analyze", "storeMatch[]", "latency_offset"}
_LONGEST_QUERY = 20_000  # characters that are worth reading on the event loop
# The notes on a block: an info that its reply had, an order that it was not in, and its spelling.
_INFO, _NOT_IN_ORDER = "info ", "not in order "
_SPELLINGS = {"numbers with exponents": WITH_EXPONENT, "numbers in full": IN_FULL}


class RangeSlicing:
    """The Slicing of a Prometheus range query. Raises CannotSliceError if it has none."""

    can_fold = True
    padding: float | None = None

    def __init__(self, query: Query, span: Span, oversample: int) -> None:
        if reason := _why_whole(query, span, oversample):
            raise CannotSliceError(reason)
        self._query, self._span = query, span
        self.first, self._phase = divmod(span.start, span.step)
        self.stop = self.first + span.steps
        # The finer step must be a whole number of milliseconds.
        self.oversample = next(n for n in range(oversample, 0, -1) if span.step % n == 0)
        self.most_steps = max(1, MOST_STEPS // self.oversample)
        self.bypass: Bypass | None = "asked" if query.call.parameter("nocache") else None

    def cache_key(self, upstream: object, headers: HeaderPairs) -> str:
        grid = self._span.step, self._phase, self.oversample
        moving = "start", "end", "step", "timeout"
        return self._query.call.fingerprint(upstream, *grid, headers=headers, without=moving)

    def step_at(self, time: int) -> int:
        return (time - self._phase) // self._span.step

    def time_of(self, step: int) -> int:
        return step * self._span.step + self._phase

    def settled_steps(self, before: int) -> range:
        return range(self.first, min(self.stop, self.step_at(before) + 1))

    def query_for(self, first: int, stop: int) -> Query:
        step = self._span.step // self.oversample
        start = self.time_of(first) - (self.oversample - 1) * step
        span = Span(start, step, (stop - first) * self.oversample)
        return self._query._replace(call=with_span(self._query.call, span))

    def names_in(self, reply: Reply) -> set[str]:
        return set()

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

    def refusal(self, reply: Reply) -> Bypass | None:
        matrix = _matrix_of(reply)
        if not is_complete(matrix):
            return "remark"
        return None if can_be_written_again(matrix.spelling) or self.oversample > 1 else "spelling"

    def measured(self, stretch: Stretch) -> Flags:
        measured: Flags = is_sample(stretch.values)
        for value in stand_ins(self._query.statements[0].text):
            measured &= stretch.values != value
        return measured

    def without_padding(self, stretch: Stretch) -> Stretch:
        return stretch

    def notes_on(self, whole: Slice) -> frozenset[str]:
        matrix = _matrix_of(whole.reply)
        orders = orders_of(matrix.lines.labels)
        if not orders:
            raise CannotSliceError("order")
        unlike = {_NOT_IN_ORDER + name for name in ORDERS if name not in orders}
        return _info_notes(matrix) | unlike | _spelling_notes(matrix.spelling)

    def join(self, held: Sequence[Block], fresh: Sequence[Slice], max_samples: int) -> Slice:
        matrices = [_matrix_of(one.reply) for one in fresh]
        notes = frozenset[str]().union(*[block.notes for block in held])
        orders = [name for name in ORDERS if _NOT_IN_ORDER + name not in notes]
        spelling = USUAL
        for note in notes:
            spelling |= _SPELLINGS.get(note, USUAL)
        for matrix in matrices:
            spelling |= matrix.spelling
        if held and not (can_be_written_again(spelling) or self.oversample > 1):
            raise CannotSliceError("spelling")
        cached, stretches = [block.stretch for block in held], [one.stretch for one in fresh]
        matrix = stitch(cached, stretches, matrices, orders, self._span, spelling, max_samples)
        if held:
            # An info of the cached steps may have come from steps that have since left the range.
            infos = _info_notes(matrix)
            if any(note.startswith(_INFO) for note in notes - infos):
                raise CannotSliceError("remark")
            notes |= infos | _spelling_notes(spelling)
        whole = Stretch(self.first, matrix.metrics, matrix.lines.values)
        return Slice(replace(fresh[-1].reply, decoded=matrix), whole, notes)


def _why_whole(query: Query, span: Span, oversample: int) -> Bypass | None:
    call, text = query.call, query.statements[0].text
    if span.steps > MOST_STEPS and oversample == 1:  # The caller is due an error.
        return "range"
    if (
        not _WHOLE_ONLY.isdisjoint([field.name for field in call.fields() if field.value])
        # Thanos: replicas apart, a store missing without a word, a resolution chosen by the range
        or (call.parameter("dedup") or "true").lower() not in ("true", "1")
        or (call.parameter("partial_response") or "").lower() in ("true", "t", "1")
        or (call.parameter("max_source_resolution") or "").lower() == "auto"
    ):
        return "parameter"
    return None if len(text) <= _LONGEST_QUERY and is_stepwise(text) else "query"


def _info_notes(matrix: Matrix) -> frozenset[str]:
    return frozenset(_INFO + text for text in infos_of(matrix))


def _spelling_notes(spelling: int) -> set[str]:
    return {note for note, flag in _SPELLINGS.items() if spelling & flag}


def _is_victoria_metrics(reply: Reply) -> bool:
    has_its_member = isinstance(reply.decoded, Matrix) and "stats" in reply.decoded.envelope
    return has_its_member or "X-Server-Hostname" in reply.headers


def _matrix_of(reply: Reply) -> Matrix:
    assert isinstance(reply.decoded, Matrix)
    return reply.decoded
