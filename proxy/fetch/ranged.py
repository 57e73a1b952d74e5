"""A query over a range of steps: take what the cache holds, and fetch only the rest."""

import time
from collections.abc import Sequence
from typing import Literal

from clearline.proxy.cache.ranges import Block, Ranges
from clearline.proxy.cache.stretch import agree
from clearline.proxy.dialects.slicing import CannotSliceError, Slice, Slicing
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.fetch.fetched import Fetched
from clearline.proxy.fetch.slices import SliceFetch
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.memory import BYTES_A_SAMPLE
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.web.call import Call

CacheWish = Literal["use", "refresh", "bypass"]


def cache_wish(call: Call) -> CacheWish:
    """What the caller's headers ask of the cache."""
    headers = call.headers
    control = ",".join((*headers.getall("Cache-Control", ()), headers.get("Pragma", ""))).lower()
    if "no-store" in control or "X-Cache-Skip" in headers:
        return "bypass"
    return "refresh" if "no-cache" in control or "max-age=0" in control else "use"


class RangeFetch:
    """One fetch through the range cache. It raises what a SliceFetch raises."""

    def __init__(
        self,
        ranges: Ranges,
        threads: Threads,
        settings: Settings,
        slicing: Slicing,
        slices: SliceFetch,
        key: str,
        context: QueryContext,
    ) -> None:
        self._ranges, self._threads, self._max_samples = ranges, threads, settings.max_samples
        self._slicing, self._slices, self._key, self._context = slicing, slices, key, context
        self._now = time.time()
        before = int(self._now * 1000) - settings.cache_fresh // MILLISECOND
        self._settled = slicing.settled_steps(before)

    async def run(self, wish: CacheWish) -> Fetched:
        slicing = self._slicing
        held = await self._look_up() if wish == "use" else []
        if held and (whole := await self._around(held)):
            self._ranges.count_reuse(held)
            return self._to_keep(whole, held, "hit")
        if held or wish == "refresh":
            self._ranges.outdate(self._key, self._now)
        fresh = await self._slices.fetch([(slicing.first, slicing.stop)])
        as_asked = len(fresh) == 1 and slicing.oversample == 1
        whole = fresh[0] if as_asked else await self._join([], fresh)
        if wish == "bypass" or not all(map(self._is_reusable, fresh)):
            return Fetched(whole.reply, "bypass", slicing.oversample)
        return self._to_keep(whole, [], "stale" if held else "miss")

    async def _look_up(self) -> list[Block]:
        stats, _, redis_wait = self._context
        with stats.stage("cache"):
            return await self._ranges.look_up(self._key, self._settled, self._now, redis_wait)

    async def _around(self, held: list[Block]) -> Slice | None:
        """Fetch what lies before and after, overlapping by one step.

        So there is always a call with the caller's own credentials, and its answer for that step
        must be the cache's: if rights or data have changed, the cache is not used.
        """
        first, stop = held[0].stretch.first, held[-1].stretch.stop
        parts = [(stop - 1, self._slicing.stop)]
        if first > self._slicing.first:
            parts.append((self._slicing.first, first + 1))
        fresh = await self._slices.fetch(parts)
        if not all(map(self._is_reusable, fresh)):
            return None
        try:
            return await self._join(held, fresh)
        except CannotSliceError:
            return None

    def _is_reusable(self, fresh: Slice) -> bool:
        return (
            "no-store" not in fresh.reply.headers.get("Cache-Control", "").lower()
            and not self._slicing.depends_on_range(fresh.reply)
            and self._slicing.is_reusable(fresh)
        )

    async def _join(self, held: Sequence[Block], fresh: Sequence[Slice]) -> Slice:
        stats, memory, _ = self._context
        slicing, cached = self._slicing, [block.stretch for block in held]

        def join() -> Slice:
            if not all(agree(old, new.stretch) for old in cached for new in fresh):
                raise CannotSliceError
            return slicing.join(cached, fresh, self._max_samples)

        # The whole has at least the series of its largest part. The rest is claimed once known.
        series = max(len(part.keys) for part in (*cached, *(new.stretch for new in fresh)))
        samples = min(series * (slicing.stop - slicing.first), self._max_samples)
        await memory.raise_to(samples * BYTES_A_SAMPLE)
        with stats.stage("cache" if held else "decode"):
            whole = await self._threads.step(join)
        await memory.raise_to(whole.stretch.values.size * BYTES_A_SAMPLE)
        return whole

    def _to_keep(self, whole: Slice, held: list[Block], cache: str) -> Fetched:
        settled = self._settled
        is_due = bool(whole.stretch.keys) and bool(settled)

        async def keep() -> None:
            # Of the requests that share this fetch, the first to get here does the work.
            nonlocal is_due
            if not is_due:
                return
            is_due = False
            if not held and not await self._threads.step(self._slicing.can_be_joined_later, whole):
                return
            stretch = whole.stretch.cut(settled.start, settled.stop)
            await self._ranges.keep(self._key, stretch, self._now, held)

        return Fetched(whole.reply, cache, self._slicing.oversample, keep)
