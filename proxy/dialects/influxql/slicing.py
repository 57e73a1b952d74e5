"""How a `GROUP BY time()` query is cut at its buckets, and joined again."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import Block
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Query, Reply
from clearline.proxy.dialects.influxql.buckets import Buckets
from clearline.proxy.dialects.influxql.model import Clock
from clearline.proxy.dialects.influxql.results import Results
from clearline.proxy.dialects.influxql.stitching import is_in_order, is_padding, stitch, stretch_of
from clearline.proxy.dialects.slicing import CannotSliceError, Slice
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.web.call import Call
from clearline.proxy.web.callers import HeaderPairs
from clearline.transforms.inputs import Flags, Integers

_MOST_BUCKETS = 100_000
# With `fill(none)`, empty buckets take room in the cache that they do not take in the reply.
_MOST_EMPTY_CELLS = 2_000_000
_WHOLE_ONLY = ("chunked", "pretty", "async")
_TESTED_ENGINE = re.compile(r"v?[12]\.")


class BucketSlicing:
    """The Slicing of an InfluxQL query. Raises CannotSliceError if it has none."""

    oversample = 1
    most_steps = _MOST_BUCKETS

    def __init__(self, query: Query, buckets: Buckets, with_text: Callable[[str], Call]) -> None:
        self._query, self._buckets, self._with_text = query, buckets, with_text
        self.first = self._bucket_at(buckets.lower.time)
        self.stop = self._bucket_at(buckets.upper.time) + 1
        self.bypass: Bypass | None = "query" if buckets.has_wildcard else None
        epoch = query.call.parameter("epoch")
        self._clock = Clock(epoch, {} if epoch else {0: buckets.east})
        if any(f.name in _WHOLE_ONLY and f.value not in ("", "false") for f in query.call.fields()):
            raise CannotSliceError("parameter")
        is_exact = not (buckets.interval % self._clock.unit or buckets.phase % self._clock.unit)
        if self.stop - self.first > _MOST_BUCKETS or not is_exact:
            raise CannotSliceError("range")
        values = buckets.padding.values if buckets.padding else [np.nan]
        pads = {None if np.isnan(value) else value for value in values}
        self.can_fold = len(pads) == 1 and not buckets.interval % MILLISECOND
        self.padding = pads.pop()

    def cache_key(self, upstream: object, headers: HeaderPairs) -> str:
        buckets = self._buckets
        timeless = self._with_text(buckets.between("start", "end"))
        grid = "buckets", buckets.interval, buckets.phase, buckets.east
        return timeless.fingerprint(upstream, *grid, headers=headers)

    def step_at(self, time: int) -> int:
        return self._bucket_at(time * MILLISECOND)

    def time_of(self, step: int) -> int:
        return self._start_of(step) // MILLISECOND

    def settled_steps(self, before: int) -> range:
        """Not the first and the last, if the range covers only a part of them."""
        first = self._bucket_at(self._buckets.lower.time - 1) + 1
        stop = min(self._bucket_at(self._buckets.upper.time + 1), self.step_at(before))
        return range(first, stop)

    def query_for(self, first: int, stop: int) -> Query:
        start = max(self._buckets.lower.time, self._start_of(first))
        end = min(self._buckets.upper.time, self._start_of(stop) - 1)
        return self._query._replace(call=self._with_text(self._buckets.between(start, end)))

    def names_in(self, reply: Reply) -> set[str]:
        return {one.head.get("name", "") for one in _results_of(reply).results[0].series}

    def depends_on_range(self, reply: Reply) -> bool:
        """InfluxDB 3, which sends no version here, has an engine of which nothing is proved."""
        return not _TESTED_ENGINE.match(reply.headers.get("X-Influxdb-Version", ""))

    def slice_of(self, reply: Reply, first: int, stop: int) -> Slice | None:
        decoded = reply.decoded
        if not isinstance(decoded, Results) or len(decoded.results) != 1:
            return None
        [result], padding = decoded.results, self._buckets.padding
        if "error" in result.head or (result.series and not self._clock.is_like(result.clock)):
            return None
        cells = sum(len(one.numeric) for one in result.series) * (stop - first)
        if cells > min(decoded.samples + _MOST_EMPTY_CELLS, decoded.max_samples):
            return None
        if padding and any(len(one.numeric) != len(padding.values) for one in result.series):
            return None
        stretch = stretch_of(result.series, first, self._times(first, stop), padding is not None)
        return None if stretch is None else Slice(reply, stretch)

    def refusal(self, reply: Reply) -> Bypass | None:
        decoded = _results_of(reply)
        [result] = decoded.results
        is_partial = any(one.partial for one in result.series)
        if decoded.envelope or result.head.keys() - {"statement_id"} or is_partial:
            return "remark"
        return "spelling" if decoded.is_spelt_otherwise else None

    def measured(self, stretch: Stretch) -> Flags:
        measured: Flags = ~np.isnan(self.without_padding(stretch).values)
        return measured

    def without_padding(self, stretch: Stretch) -> Stretch:
        if not (padding := self._buckets.padding):
            return stretch
        values = np.where(is_padding(stretch.values, padding), np.nan, stretch.values)
        return stretch._replace(values=values)

    def notes_on(self, whole: Slice) -> frozenset[str]:
        if not is_in_order([one.head for one in _results_of(whole.reply).results[0].series]):
            raise CannotSliceError("order")
        return frozenset()

    def join(self, held: Sequence[Block], fresh: Sequence[Slice], max_samples: int) -> Slice:
        whole, series = stitch(
            [block.stretch for block in held],
            [one.stretch for one in fresh],
            self.first,
            self._times(self.first, self.stop),
            self._buckets.padding,
            max_samples,
        )
        last = _results_of(fresh[-1].reply)
        result = last.results[0]._replace(series=series, clock=self._clock)
        return Slice(replace(fresh[-1].reply, decoded=replace(last, results=[result])), whole)

    def _bucket_at(self, time: int) -> int:
        return (time - self._buckets.phase) // self._buckets.interval

    def _start_of(self, bucket: int) -> int:
        return bucket * self._buckets.interval + self._buckets.phase

    def _times(self, first: int, stop: int) -> Integers:
        """In the reply's unit."""
        starts = np.arange(first, stop) * self._buckets.interval + self._buckets.phase
        return starts // self._clock.unit


def _results_of(reply: Reply) -> Results:
    assert isinstance(reply.decoded, Results)
    return reply.decoded
