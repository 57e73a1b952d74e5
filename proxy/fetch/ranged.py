"""A Prometheus range query: take what the cache holds, and fetch only the rest."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from clearline.proxy.cache.ranges import Block, Ranges
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Query, Span
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.dialects.prometheus.promql import is_stepwise
from clearline.proxy.dialects.prometheus.stitching import is_reusable, is_sorted, stitch
from clearline.proxy.fetch.download import Downloader, Fetched
from clearline.proxy.fetch.slices import MOST_STEPS, NotInPiecesError, Slice, Slicer
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.request_stats import RequestStats

# With one of these, the reply depends on the whole range or describes one execution.
_WHOLE_ONLY = {"limit", "stats", "trace", "explain", "analyze", "storeMatch[]", "latency_offset"}
_LONGEST_QUERY = 20_000  # characters that are worth reading on the event loop


def can_come_in_pieces(query: Query, span: Span, per_step: int) -> bool:
    call, text = query.call, query.statements[0].text
    return (
        (span.steps <= MOST_STEPS or per_step > 1)  # Past it, the caller is due an error.
        and not any(field.name in _WHOLE_ONLY and field.value for field in call.fields())
        and (call.parameter("dedup") or "true").lower() in ("true", "1")
        and len(text) <= _LONGEST_QUERY
        and is_stepwise(text)
    )


def cache_wish(query: Query) -> str:
    """What the caller asks of the cache: "use", "refresh" or "bypass"."""
    headers = query.call.headers
    control = ",".join((*headers.getall("Cache-Control", ()), headers.get("Pragma", ""))).lower()
    if "no-store" in control or "X-Cache-Skip" in headers or query.call.parameter("nocache"):
        return "bypass"
    return "refresh" if "no-cache" in control or "max-age=0" in control else "use"


class RangeFetch:
    """One fetch. Raises NotInPiecesError if the query must be asked as it was, after all."""

    def __init__(
        self,
        downloader: Downloader,
        ranges: Ranges,
        query: Query,
        span: Span,
        slicer: Slicer,
        stats: RequestStats,
    ) -> None:
        settings = downloader.settings
        self._downloader, self._ranges, self._slicer = downloader, ranges, slicer
        self._span, self._stats, self._now = span, stats, time.time()
        self._wish = cache_wish(query) if settings.cache_size else "bypass"
        timeless = query.call.with_parameters(start=None, end=None, step=None, timeout=None)
        phase = span.start % span.step
        identity = downloader.upstream.identity
        self._key = timeless.fingerprint(identity, span.step, phase, slicer.per_step)
        settled = int(self._now * 1000) - settings.cache_fresh // MILLISECOND
        self._settled = max(slicer.first, min(slicer.stop, (settled - phase) // span.step + 1))

    async def run(self) -> Fetched:
        first, stop, held = self._slicer.first, self._slicer.stop, list[Block]()
        if self._wish == "use":
            with self._stats.stage("cache"):
                held = await self._ranges.look_up(self._key, first, self._settled, self._now)
        if held and (fetched := await self._around(held)):
            return fetched
        if held or self._wish == "refresh":
            self._ranges.outdate(self._key, self._now)
        fresh = await self._slicer.fetch([(first, stop)])
        as_asked = len(fresh) == 1 and self._slicer.per_step == 1
        matrix = fresh[0].matrix if as_asked else await self._stitch([], fresh)
        if self._wish == "bypass" or not all(map(is_reusable, fresh)):
            return replace(self._answer(matrix, fresh, [], "bypass"), keep=None)
        return self._answer(matrix, fresh, [], "stale" if held else "miss")

    async def _around(self, held: list[Block]) -> Fetched | None:
        """Fetch what lies before and after, overlapping by one step.

        So there is always a call with the caller's own credentials, and its answer for that step
        must be the cache's: if rights or data have changed, the cache is not used.
        """
        first, stop = held[0].stretch.first, held[-1].stretch.stop
        parts = [(stop - 1, self._slicer.stop)]
        if first > self._slicer.first:
            parts.append((self._slicer.first, first + 1))
        fresh = await self._slicer.fetch(parts)
        if all(map(is_reusable, fresh)):
            with suppress(NotInPiecesError):
                matrix = await self._stitch([block.stretch for block in held], fresh)
                reused = sum(block.stretch.values.size for block in held)
                self._downloader.metrics.cache_samples.inc(reused)
                return self._answer(matrix, fresh, held, "hit")
        return None

    async def _stitch(self, held: Sequence[Stretch], fresh: Sequence[Slice]) -> Matrix:
        limit = self._downloader.settings.max_samples
        with self._stats.stage("cache" if held else "decode"):
            return await self._downloader.threads.step(stitch, held, fresh, self._span, limit)

    def _answer(self, matrix: Matrix, fresh: list[Slice], held: list[Block], cache: str) -> Fetched:
        first = self._slicer.first
        due = bool(matrix.metrics) and first != self._settled

        async def keep() -> None:
            # Of the requests that share this fetch, the first to get here does the work.
            nonlocal due
            if not due:
                return
            due, step = False, self._downloader.threads.step
            if len(held) > 0 or await step(is_sorted, matrix.lines.labels):
                settled = Stretch(first, matrix.metrics, matrix.lines.values).cut(
                    first, self._settled
                )
                await self._ranges.keep(self._key, settled, self._now, held)

        per_step = self._slicer.per_step
        return replace(
            fresh[-1].fetched, decoded=matrix, cache=cache, oversample=per_step, keep=keep
        )
