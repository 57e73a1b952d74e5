"""A query over a range of steps: take what the cache holds, and fetch only the rest."""

import time
from collections.abc import Sequence

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import Block, Ranges
from clearline.proxy.cache.stretch import agree
from clearline.proxy.dialects.slicing import CannotSliceError, Slice, Slicing
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.fetch.fetched import Fetched, bypassing
from clearline.proxy.fetch.plan import Plan
from clearline.proxy.fetch.settling import complete_until
from clearline.proxy.fetch.slices import SliceFetch
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.memory import BYTES_A_SAMPLE
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads, is_heavy

_VIEW_COST = 2  # of a sample, where reading or writing it costs 1


class RangeFetch:
    """One fetch through the range cache. It raises what a SliceFetch raises."""

    def __init__(
        self,
        ranges: Ranges,
        threads: Threads,
        settings: Settings,
        plan: Plan,
        slices: SliceFetch,
        context: QueryContext,
    ) -> None:
        assert plan.slicing is not None
        self._ranges, self._threads, self._max_samples = ranges, threads, settings.max_samples
        self._plan, self._slices, self._context = plan, slices, context
        self._slicing: Slicing = plan.slicing
        self._now = time.time()
        self._fresh = settings.cache_fresh // MILLISECOND
        self._recent = int(self._now * 1000) - settings.cache_ttl // MILLISECOND
        self._settled = self._slicing.settled_steps(int(self._now * 1000) - self._fresh)

    async def run(self) -> Fetched:
        slicing, plan = self._slicing, self._plan
        held = await self._look_up() if plan.wish == "use" and not plan.bypass else []
        if held and (whole := await self._around(held)):
            self._ranges.count_reuse(held)
            return self._to_keep(whole, held, "hit")
        if held or (plan.wish == "refresh" and not plan.bypass):
            self._ranges.outdate(plan.key, self._now)
        fresh = await self._slices.fetch([(slicing.first, slicing.stop)])
        as_asked = len(fresh) == 1 and slicing.oversample == 1
        whole = fresh[0] if as_asked else await self._join([], fresh)
        if reason := plan.bypass or self._refusal(fresh):
            return bypassing(whole.reply, reason, slicing.oversample)
        try:
            notes = await self._threads.step_if(_is_heavy(whole), slicing.notes_on, whole)
        except CannotSliceError as error:
            return bypassing(whole.reply, error.reason, slicing.oversample)
        return self._to_keep(whole._replace(notes=notes), [], "stale" if held else "miss")

    async def _look_up(self) -> list[Block]:
        stats, _, redis_wait = self._context
        keys = [key for key in (self._plan.key, self._plan.former_key) if key]
        with stats.stage("cache"):
            return await self._ranges.look_up(keys, self._settled, self._now, redis_wait)

    async def _around(self, held: list[Block]) -> Slice | None:
        """Fetch what lies before and after, overlapping by one step.

        So there is always a call with the caller's own credentials, and its answer for that step
        must be the cache's: if rights or data have changed, the cache is not used.
        """
        first, stop = held[0].stretch.first, held[-1].stretch.stop
        parts = [(stop - 1, self._slicing.stop)]
        if first > self._slicing.first:
            parts.append((self._slicing.first, first + 1))
        try:
            fresh = await self._slices.fetch(parts)
            return None if self._refusal(fresh) else await self._join(held, fresh)
        except CannotSliceError:
            return None

    def _refusal(self, fresh: Sequence[Slice]) -> Bypass | None:
        """Why these may be neither cached nor joined to cached steps."""
        for one in fresh:
            if "no-store" in one.reply.headers.get("Cache-Control", "").lower():
                return "asked"
            if self._slicing.depends_on_range(one.reply):
                return "upstream"
            if reason := self._slicing.refusal(one):
                return reason
        return None

    async def _join(self, held: Sequence[Block], fresh: Sequence[Slice]) -> Slice:
        stats, memory, _ = self._context
        slicing = self._slicing

        def join() -> Slice:
            if held and not (self._agree(held, fresh) and self._vouch_for(held, fresh)):
                raise CannotSliceError
            return slicing.join(held, fresh, self._max_samples)

        # The whole has at least the series of its largest part. The rest is claimed once known.
        series = max(len(part.stretch.keys) for parts in (held, fresh) for part in parts)
        samples = min(series * (slicing.stop - slicing.first), self._max_samples)
        await memory.raise_to(samples * BYTES_A_SAMPLE)
        with stats.stage("cache" if held else "decode"):
            whole = await self._threads.step_if(is_heavy(samples, series), join)
        await memory.raise_to(whole.stretch.values.size * BYTES_A_SAMPLE)
        return whole

    def _agree(self, held: Sequence[Block], fresh: Sequence[Slice]) -> bool:
        unpadded = self._slicing.without_padding
        for new in (one.stretch for one in fresh):
            # Fresh slices reach one step into the first block or the last, and into no other.
            for old in (held[0].stretch, held[-1].stretch):
                first, stop = max(old.first, new.first), min(old.stop, new.stop)
                if first < stop and not agree(
                    unpadded(old.cut(first, stop)), unpadded(new.cut(first, stop))
                ):
                    return False
        return True

    def _vouch_for(self, held: Sequence[Block], fresh: Sequence[Slice]) -> bool:
        """Whether the upstream has just shown this caller every series that another token fetched.

        Anyone can write a token with another's claims, and an upstream may answer a bad one with
        less data instead of an error. Then an overlap without samples would prove nothing.
        """
        others = [block for block in held if block.token != self._plan.token]
        if not others:
            return True
        shown = {key for one in fresh for key in one.stretch.keys}
        return all(shown.issuperset(block.stretch.keys) for block in others)

    def _to_keep(self, whole: Slice, held: list[Block], cache: str) -> Fetched:
        slicing, settled = self._slicing, self._settled
        is_due = bool(whole.stretch.keys) and bool(settled)

        async def keep() -> None:
            # Of the requests that share this fetch, the first to get here does the work.
            nonlocal is_due
            if not is_due:
                return
            is_due = False
            reused = range(held[0].stretch.first, held[-1].stretch.stop) if held else None
            if reused == settled:
                return
            arguments = slicing, whole.stretch, self._fresh, self._recent
            stop = await self._threads.step_if(_is_heavy(whole), complete_until, *arguments)
            stretch = whole.stretch.cut(settled.start, min(stop, settled.stop))
            block = Block(self._now, stretch, whole.notes, self._plan.token)
            await self._ranges.keep(self._plan.key, block, held)

        cost = _VIEW_COST * whole.stretch.values.size
        is_light = bool(held) and not is_heavy(cost, len(whole.stretch.keys))
        return Fetched(whole.reply, cache, slicing.oversample, keep, is_light=is_light)


def _is_heavy(whole: Slice) -> bool:
    return is_heavy(whole.stretch.values.size, len(whole.stretch.keys))
