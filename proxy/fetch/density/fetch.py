"""Fetch a density: as samples if they can be held, or in slices that are drawn as they come."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.dialects.base import Remark, Reply
from clearline.proxy.fetch.density.accumulator import check_density_samples, is_too_large_to_hold
from clearline.proxy.fetch.density.picture import Picture
from clearline.proxy.fetch.density.stored import (
    MOST_TOKENS,
    SliceProgress,
    StoredColumns,
    pack_columns,
    unpack_columns,
    unpack_progress,
    written_at,
)
from clearline.proxy.fetch.density.turns import Turns
from clearline.proxy.fetch.download import Download, Downloader
from clearline.proxy.fetch.lagging import Lagging
from clearline.proxy.fetch.plan import Fetched, FetchPlan
from clearline.proxy.fetch.ranged import RangeFetch, fetch_samples, refusal_of
from clearline.proxy.fetch.slice_planner import Planner, Tiling
from clearline.proxy.fetch.slices import NoSlices, SliceLoop, TooLargeToHold
from clearline.proxy.model.errors import BusyError, LimitError, UpstreamError
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import Size
from clearline.proxy.runtime.waits import abandon
from clearline.proxy.runtime.workload import Workload

_SLICE_SAMPLES, _SLICES_AT_ONCE = 20_000_000, 2  # A database holds each reply whole.
_LATE_SECONDS = 3  # Without an answer by then, the series are counted.
_SLOW_SECONDS = 10  # A call that its caller gave up after so long is shorter at the next refresh.
_INFLATION = 6  # of a cache entry, when it is unpacked
_LIMITS_OF_HOLDING = ("max_samples", "max_memory", "max_decompressed_size")
_SEAMS = (
    "Clearline: these series have too few samples for the time slices that the upstream allows, so "
    "the density misses some of them in places; use a longer step"
)


class DensityFetcher:
    """Fetches the densities of one upstream."""

    def __init__(self, ranges: Ranges, settings: Settings) -> None:
        self._ranges, self._settings, self._turns = ranges, settings, Turns()

    async def progress(self, plan: FetchPlan, workload: Workload) -> SliceProgress | None:
        """None unless this is a density that was drawn in slices when it was last asked for."""
        if not (plan.folding and plan.key):
            return None
        return unpack_progress(await self._ranges.get(plan.column_key("pace"), workload.redis_wait))

    async def fetch(self, downloader: Downloader) -> Fetched | Bypass:
        """Gives only a reason if the query must be asked as it came."""
        plan, workload = downloader.plan, downloader.workload
        async with self._turns.turn(plan, partial(self.progress, plan, workload)):
            progress = await self.progress(plan, workload)
            drawing = await self._resumed(downloader, progress) if progress else None
            if not drawing:
                outcome = await self._hold(downloader)
                if not isinstance(outcome, TooLargeToHold):
                    return outcome
                workload.give_back(workload.memory)
                drawing = SlicedDensity(self._ranges, self._settings, downloader, outcome)
            if fetched := await drawing.run():
                return fetched
        # It cannot be drawn in slices, and so has the limits of any other view.
        workload.give_back(workload.memory)
        whole = downloader.for_plan(plan._replace(folding=None), workload)
        return await fetch_samples(self._ranges, self._settings, whole)

    async def _resumed(
        self, downloader: Downloader, progress: SliceProgress
    ) -> "SlicedDensity | None":
        """None if the range or the fleet has shrunk to half of what can be held."""
        plan, workload = downloader.plan, downloader.workload
        assert plan.slicing
        twice = Size(series=2 * progress.series, labels=2 * progress.series * progress.labels)
        is_large = is_too_large_to_hold(twice, plan, self._settings, workload.budget.size)
        if not is_large and progress.longest >= len(plan.steps):
            return None
        held = await self._held(plan, workload)
        longest = progress.longest
        if not held and progress.done == 1:  # The columns have expired, and so have the refusals.
            longest = plan.slicing.most_steps
            if not is_large:
                return None
        known = TooLargeToHold(Planner(longest, series=progress.series))
        return SlicedDensity(self._ranges, self._settings, downloader, known, held)

    async def _held(self, plan: FetchPlan, workload: Workload) -> StoredColumns | None:
        ranges, name, now = self._ranges, plan.column_key("columns"), time.time()
        if plan.cache_use == "refresh":
            ranges.outdate(plan.key, now)
            return None
        with workload.stats.stage("cache"):
            since = await ranges.valid_since(plan.key, now, workload.redis_wait)
            # Redis keeps an older entry if the newer one was too large for it.
            entries = await ranges.get(name, workload.redis_wait), *ranges.memory.get([name])
            entry = max(filter(None, entries), key=written_at, default=b"")
            await workload.raise_to(_INFLATION * len(entry))
            held = await workload.step(unpack_columns, entry)
        return held if held and held.fetched >= since and len(held.tokens) < MOST_TOKENS else None

    async def _hold(self, downloader: Downloader) -> Fetched | Bypass | TooLargeToHold:
        """Fetch the samples as for any other view, unless they prove too many."""
        plan, started = downloader.plan, time.monotonic()
        assert plan.slicing
        holding = asyncio.create_task(RangeFetch(self._ranges, self._settings, downloader).run())
        try:
            series = await self._count_if_late(holding, downloader) if plan.needs.halve else 0
            if series * len(plan.steps) > self._settings.max_samples:
                return TooLargeToHold(Planner(plan.slicing.most_steps, series=series))
            return await holding
        except LimitError as error:
            if error.setting not in _LIMITS_OF_HOLDING:
                raise
            return TooLargeToHold(Planner(plan.slicing.most_steps))
        except asyncio.CancelledError:
            if time.monotonic() - started > _SLOW_SECONDS:
                _keep_progress(self._ranges, plan, SliceProgress(len(plan.steps) // 2))
            raise
        finally:
            abandon(holding)

    async def _count_if_late(self, holding: asyncio.Task[Any], downloader: Downloader) -> int:
        """The series at one step, or 0 if the query's own reply comes first or cannot be sliced.

        A database can work for minutes before it refuses a query, or else runs out of memory.
        """
        plan = downloader.plan
        assert plan.slicing
        await asyncio.wait([holding], timeout=_LATE_SECONDS)
        if holding.done() or not downloader.awaits_own_reply:
            return 0
        last_but_one = plan.steps[-2:][:1]  # The last may have no data yet.
        counting = asyncio.create_task(_draw(downloader, last_but_one, None))
        try:
            await asyncio.wait([holding, counting], return_when=asyncio.FIRST_COMPLETED)
            if not (counting.done() and downloader.awaits_own_reply):
                return 0
            count = counting.result()
        except (UpstreamError, BusyError):
            return 0
        finally:
            abandon(counting)
        return 0 if plan.slicing.depends_on_range(count.reply) else count.series


class SlicedDensity(SliceLoop):
    """One density in slices. Each is drawn as it arrives, and its columns are cached at once."""

    def __init__(
        self,
        ranges: Ranges,
        settings: Settings,
        downloader: Downloader,
        known: TooLargeToHold,
        held: StoredColumns | None = None,
    ) -> None:
        plan = downloader.plan
        assert plan.slicing
        assert plan.folding
        planner = known.planner._replace(
            at_once=min(_SLICES_AT_ONCE, settings.slices_at_once),
            most_samples=min(_SLICE_SAMPLES, settings.max_samples),
            is_probing=not (known.planner.series or known.download or held),
        )
        super().__init__(downloader, plan.slicing, planner)
        self._ranges, self._settings, self._plan = ranges, settings, plan
        self._folding, self._first, self._now = plan.folding, known.download, time.time()
        self._lagging = Lagging(plan.slicing, settings, self._now)
        width = held.width if held else plan.folding.width
        self._picture = Picture(
            plan.steps, self._lagging.settled, plan.token, width, bool(held), held
        )
        self._longest_before, self._bypass = planner.longest, plan.bypass
        self._size = Size()  # the samples of all slices, and the series and labels of the fullest
        # One reply carries the density, and what only the others remarked becomes a warning.
        self._carrier: Reply | None = None
        self._remarks = set[Remark]()

    async def run(self) -> Fetched | None:
        """None if it cannot be drawn in slices."""
        started = time.monotonic()
        check_density_samples(self._planner.series, self._steps, self._settings)
        try:
            first, self._first = self._first, None
            ending = first and await self._take(first.steps, first, is_probe=False)
            ending = ending or await self._fetch_slices()
        except asyncio.CancelledError:
            if not self._picture.fresh and time.monotonic() - started > _SLOW_SECONDS:
                slow = self._steps[-self._planner.length(self._tiling) :]
                shorter = self._planner.after_refusal(slow, self._picture.width)
                self._keep_progress(shorter or self._planner)
            raise
        if isinstance(ending, Reply):
            return Fetched(ending, "bypass", bypass="error")
        fetched = None if ending else await self._fetched()
        if ending or self._bypass == "upstream":  # The next request is to be asked whole again.
            _keep_progress(self._ranges, self._plan, None)
        return fetched

    @property
    def _tiling(self) -> Tiling:
        return self._planner.tiling(self._steps, self._picture.width, self._picture.spacing)

    @property
    def _has_seams(self) -> bool:
        return self._tiling.spacing < self._picture.spacing

    async def _missing(self) -> tuple[Tiling, Sequence[range]]:
        while True:
            tiling, before = self._tiling, self._picture
            missing = [run.columns for run in before.runs(tiling) if not run.part]
            if missing or not before.held:
                return tiling, missing
            await self._go_on_with(await self._workload.step(before.checked, tiling))
            if self._picture is before:
                return tiling, missing

    async def _download(self, steps: range) -> Download:
        may_guess = not (self._picture.is_width_sure or self._planner.is_probing)
        return await _draw(self._downloader, steps, None if may_guess else self._picture.width)

    async def _take(self, steps: range, download: Download, is_probe: bool) -> NoSlices | None:
        reply, drawn, workload = download.reply, download.drawn, self._workload
        remarks = set(reply.decoded.remarks() if reply.decoded else ())
        if reply.status != 200 or "error" in dict(remarks):
            return reply
        if not drawn or (steps != self._steps and self._slicing.depends_on_range(reply)):
            return "shape"
        fullest = max(self._size, drawn.size, key=lambda size: size.series)
        self._size = fullest._replace(samples=self._size.samples + drawn.size.samples)
        if not is_probe:  # It is too short to tell how wide a column should be.
            if not self._carrier or not remarks <= self._remarks:
                self._carrier = replace(reply, body=None)
            self._remarks |= remarks
            refusal = refusal_of(self._slicing, reply)
            self._bypass = self._bypass or (None if refusal == "spelling" else refusal)
            await workload.raise_to(self._picture.memory + drawn.seen.memory)
            with workload.stats.stage("cache"):
                await self._go_on_with(await workload.step(self._picture.with_slice, drawn))
                await self._store()
        self._keep_progress(self._planner)
        can_be_held = self._planner.series * len(self._steps) <= self._settings.max_samples
        return "shape" if self._has_seams and can_be_held else None

    async def _go_on_with(self, picture: Picture) -> None:
        if self._picture.held and not picture.held:
            self._ranges.outdate(self._plan.key, self._now)
        self._picture = picture
        await self._workload.raise_to(picture.memory)

    async def _store(self) -> None:
        picture, tiling = self._picture, self._tiling

        def entry() -> bytes:
            return pack_columns(picture.to_store(tiling, self._lagging, self._now))

        if self._plan.key and picture.is_width_sure and not self._bypass:
            self._ranges.put({self._plan.column_key("columns"): await self._workload.step(entry)})

    def _keep_progress(self, planner: Planner) -> None:
        tiling, labels = self._tiling, self._size.labels // max(self._size.series, 1)
        done = sum(len(run.columns) for run in self._picture.runs(tiling) if run.part)
        progress = SliceProgress(
            planner.allowed, planner.series, labels, done / len(tiling.columns)
        )
        _keep_progress(self._ranges, self._plan, progress)

    async def _fetched(self) -> Fetched:
        picture, tiling, carrier = self._picture, self._tiling, self._carrier
        assert carrier
        assert carrier.decoded
        others = sorted(text for _, text in self._remarks - set(carrier.decoded.remarks()))
        warning = "; ".join([*others, _SEAMS] if self._has_seams else others)
        folded = await self._workload.step(picture.folded, tiling, self._slicing, self._folding)
        folded = folded._replace(samples=self._size.samples, warning=warning)
        runs = picture.runs(tiling)
        reused = tiling.width * sum(len(run.columns) for run in runs if run.is_held)
        # The fleet may have shrunk, and a refresh that failed once says little of the limits.
        series = max(int(run.part.listed.sum()) for run in runs if run.part)
        longest = self._longest_before if reused else self._planner.longest
        self._keep_progress(self._planner._replace(series=series, longest=longest))
        self._ranges.count_reuse(reused, reused * sum(folded.counts))
        cache = "stale" if picture.is_stale else "hit" if reused else "miss"
        return Fetched(
            carrier, "bypass" if self._bypass else cache, bypass=self._bypass, folded=folded
        )


async def _draw(downloader: Downloader, steps: range, width: int | None) -> Download:
    """One slice, whose memory is claimed only while it arrives."""
    plan, workload = downloader.plan, downloader.workload.for_query(downloader.workload.stats)
    assert plan.slicing
    query = plan.slicing.query_for(steps.start, steps.stop)
    try:
        download = await downloader.for_plan(plan, workload).draw(query, steps, width)
    finally:
        workload.give_back(workload.memory)
    return download._replace(claimed=0)


def _keep_progress(ranges: Ranges, plan: FetchPlan, progress: SliceProgress | None) -> None:
    if plan.key:
        ranges.put({plan.column_key("pace"): msgspec.json.encode(progress)})
