"""A density of any size: fetched in time slices, drawn as they arrive, and cached as columns."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.dialects.base import Remark, Reply
from clearline.proxy.fetch.density.accumulator import Folder
from clearline.proxy.fetch.density.picture import Drawing, pace_of
from clearline.proxy.fetch.density.stored import Pace
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.fetch.plan import Fetched, FetchPlan
from clearline.proxy.fetch.ranged import RangeFetch, refusal_of
from clearline.proxy.fetch.slices import MOST_HALVINGS
from clearline.proxy.model.errors import (
    BusyError,
    LimitError,
    UnreadableReplyError,
    UpstreamError,
    UpstreamTimeoutError,
)
from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import Size
from clearline.proxy.runtime.waits import abandon
from clearline.proxy.runtime.workload import Workload

_SLICE_SAMPLES, _SLICES_AT_ONCE = 20_000_000, 2  # A database holds a reply whole.
_SPARSE_SLICE_SAMPLES, _SPARSE_FACTOR = 50_000_000, 3  # Most steps of a sparse series are empty.
_FIRST_STEPS, _FIRST_SHARE = 64, 8  # A first slice is short while the number of series is unknown.
_FEWEST_STEPS = 8  # A shorter slice is mostly margins.
_PATIENT_SECONDS = 3
_SLOW_SECONDS = 10  # A call that was given up after so long is made shorter at the next refresh.
_OF_THE_TIMEOUT = 0.6  # that a slice should take at most
_LIMITS_OF_HOLDING = ("max_samples", "max_memory")
_SEAMS = (
    "Clearline: these series have too few samples for the time slices that the upstream allows, so "
    "the density misses some of them in places; use a longer step"
)
_UNFIT: Bypass = "size"  # A slice cannot be drawn by itself.


class ColumnFetch:
    """One fetch for a density. Samples that can be held go the way of any other query's."""

    def __init__(
        self,
        ranges: Ranges,
        settings: Settings,
        plan: FetchPlan,
        workload: Workload,
        downloader_for: Callable[[FetchPlan, Workload, Folder], Downloader],
    ) -> None:
        assert plan.slicing
        self._ranges, self._settings, self._plan = ranges, settings, plan
        self._workload, self._downloader_for = workload, downloader_for
        self._slicing, self._steps = plan.slicing, range(plan.slicing.first, plan.slicing.stop)
        self._new_drawing = partial(Drawing, ranges, settings, plan, workload)
        self._drawing = self._new_drawing()
        self._pace = Pace(self._slicing.most_steps)
        # Each with the steps that `_pace` allowed a slice when it was asked for.
        self._calls: dict[asyncio.Task[Reply], tuple[Folder, int]] = {}
        self._replies, self._samples = list[Reply](), 0
        self._refusal: Bypass | None = plan.bypass

    async def run(self) -> Fetched | Bypass | None:
        """None if it cannot be drawn in blocks, and so has the limits of any other view."""
        outcome = None if await self._resumes() else await self._as_asked()
        started = time.monotonic()
        try:
            outcome = outcome or await self._in_slices()
        except (asyncio.CancelledError, UpstreamTimeoutError):
            if not self._replies and time.monotonic() - started > _SLOW_SECONDS:
                self._shorten(self._longest())
            raise
        finally:
            for call in self._calls:
                abandon(call)
        if outcome != _UNFIT:
            return outcome
        self._drawing.forget_pace()
        return None

    async def _resumes(self) -> bool:
        """Whether an earlier request went to slices, and this one should too."""
        if not (pace := await pace_of(self._plan, self._ranges, self._workload.redis_wait)):
            return False
        if not await self._drawing.load() and pace.done == 1:  # The upstream gets a new chance.
            pace = pace._replace(longest=self._pace.longest)
        # The range or the fleet may have shrunk. Near the limit, the columns are kept.
        twice = Size(series=2 * pace.series, labels=2 * pace.series * pace.labels)
        if pace.longest >= len(self._steps) and not self._folder(self._steps).is_too_large(twice):
            self._drawing = self._new_drawing()
            return False
        self._keep(pace)
        return True

    def _keep(self, pace: Pace) -> None:
        samples = min(_SPARSE_SLICE_SAMPLES, _SPARSE_FACTOR * self._settings.max_samples)
        self._pace, self._drawing.reach = pace, min(pace.longest, samples // max(pace.series, 1))
        self._drawing.keep_pace(pace)

    async def _as_asked(self) -> Fetched | Bypass | None:
        """The caller's own query. None if slices must follow, or its reply was drawn already."""
        plan, workload, started = self._plan, self._workload, time.monotonic()
        folder = self._folder(self._steps, may_hold=True)
        unhalved = plan._replace(needs=plan.needs._replace(halve=False))
        downloader = self._downloader_for(unhalved, workload, folder)
        whole = asyncio.create_task(RangeFetch(self._ranges, self._settings, downloader).run())
        try:
            if plan.needs.halve and await self._proves_too_large(whole, downloader):
                return None
            outcome = await whole
        except LimitError as error:
            is_drawn = folder.is_on and error.setting == "max_decompressed_size"
            if not (is_drawn or error.setting in _LIMITS_OF_HOLDING):
                raise
            workload.give_back(workload.memory)
            return None
        except (asyncio.CancelledError, UpstreamTimeoutError):
            if folder.is_on or time.monotonic() - started > _SLOW_SECONDS:
                self._shorten(len(self._steps))
            raise
        finally:
            abandon(whole)
        if not isinstance(outcome, Fetched):
            return outcome
        if folder.is_on:
            return await self._take(folder, outcome.reply)
        if not (plan.needs.halve and self._slicing.is_too_large(outcome.reply)):
            return outcome
        self._shorten(len(self._steps))
        return None

    async def _proves_too_large(self, whole: asyncio.Task[Any], downloader: Downloader) -> bool:
        """If the reply is long in coming, count the series of one step meanwhile.

        A database can work for minutes before it refuses a query, or else runs out of memory.
        """
        await asyncio.wait([whole], timeout=_PATIENT_SECONDS)
        if whole.done() or not downloader.awaits_own_reply:
            return False
        step = max(self._steps.start, self._steps.stop - 2)  # The last may have no data yet.
        folder = self._folder(range(step, step + 1))
        counting = asyncio.create_task(self._fetch(folder))
        try:
            await asyncio.wait([whole, counting], return_when=asyncio.FIRST_COMPLETED)
            if not counting.done():
                return False
            if decoded := counting.result().decoded:
                await self._workload.step(folder.finish, decoded)
        except (UpstreamError, UnreadableReplyError, BusyError):
            return False
        finally:
            abandon(counting)
        is_too_large = folder.series * len(self._steps) > self._settings.max_samples
        if not (is_too_large and downloader.awaits_own_reply):
            return False
        self._keep(self._pace._replace(series=folder.series, labels=folder.labels // folder.series))
        return True

    async def _in_slices(self) -> Fetched | Bypass:
        drawing = self._drawing
        while self._calls or not await drawing.is_complete():
            self._ask_for_more()
            done, _ = await asyncio.wait(self._calls, return_when=asyncio.FIRST_COMPLETED)
            for call in done:
                reply, (folder, allowed) = call.result(), self._calls.pop(call)
                if self._plan.needs.halve and self._slicing.is_too_large(reply):
                    if self._halves(folder.steps, allowed):
                        continue
                    if len(folder.steps) > len(self._steps) // 2**MOST_HALVINGS:
                        return _UNFIT  # Halves can be shorter than a column.
                if ending := await self._take(folder, reply):
                    return ending
            fits = self._pace.series * len(self._steps) <= self._settings.max_samples
            if drawing.has_seams and fits:
                return _UNFIT
        return await self._fetched()

    def _halves(self, refused: range, allowed: int) -> bool:
        """Make the next slices shorter than a refused one, unless none could give a column."""
        if allowed <= 1 or len(refused) <= self._drawing.tiling._replace(spacing=1).shortest:
            return False
        half = max(1, min(allowed, len(refused)) // 2)
        self._keep(self._pace._replace(longest=min(self._pace.longest, half)))
        return True

    def _longest(self) -> int:
        """For the next slice."""
        longest, series, seconds = self._pace.longest, self._pace.series, self._pace.seconds
        if not series:
            first = max(1, min(_FIRST_STEPS, len(self._steps) // _FIRST_SHARE))
            return min(longest, first << len(self._replies))
        samples = min(_SLICE_SAMPLES, self._settings.max_samples)
        timeout = min(self._plan.query.timeout or math.inf, self._settings.timeout) / SECOND
        in_time = int(_OF_THE_TIMEOUT * timeout / max(seconds, 1e-6))
        fitting = max(samples // series, self._drawing.sparse_steps, _FEWEST_STEPS)
        return min(longest, in_time, fitting)

    def _ask_for_more(self) -> None:
        """One call alone until a slice has shown the size, and that the caller may see the rest."""
        is_known = self._replies and self._drawing.width
        at_once = min(_SLICES_AT_ONCE, self._settings.slices_at_once) if is_known else 1
        while len(self._calls) < at_once:
            asked = [folder.steps for folder, _ in self._calls.values()]
            longest = min(self._longest(), max(self._drawing.reach, _FEWEST_STEPS))
            if (steps := self._drawing.next_slice(asked, longest)) is None:
                return
            folder = self._folder(steps)
            self._calls[asyncio.create_task(self._fetch(folder))] = folder, self._pace.longest

    def _folder(self, steps: range, may_hold: bool = False) -> Folder:
        budget, width = self._workload.budget.size, self._drawing.width
        return Folder(self._plan, self._settings, budget, steps, width, may_hold)

    async def _fetch(self, folder: Folder) -> Reply:
        """Each slice has the whole `timeout`, as `max_density_samples` bounds their number."""
        workload = self._workload.for_query(self._workload.stats)
        query = self._slicing.query_for(folder.steps.start, folder.steps.stop)
        plan, started = self._plan._replace(query=query), time.monotonic()
        try:
            reply = (await self._downloader_for(plan, workload, folder).fetch(query)).reply
        finally:
            workload.give_back(workload.memory)
        self._pace = self._pace._replace(seconds=(time.monotonic() - started) / len(folder.steps))
        return reply

    async def _take(self, folder: Folder, reply: Reply) -> Fetched | Bypass | None:
        """Add a slice to the drawing. Gives the upstream's error, or _UNFIT."""
        decoded, slicing, workload = reply.decoded, self._slicing, self._workload
        if reply.status != 200 or (decoded and "error" in dict(decoded.remarks())):
            self._drawing.keep_pace(self._pace)  # If it timed out, the next slice is shorter.
            return Fetched(reply, "bypass", bypass="error")
        if decoded is None or (folder.steps != self._steps and slicing.depends_on_range(reply)):
            return _UNFIT
        await workload.raise_to(self._drawing.memory + folder.memory + folder.block_memory)
        try:
            part, roster = await workload.step(folder.finish, decoded)
        except UnreadableReplyError:
            return _UNFIT
        refusal = refusal_of(slicing, reply)
        self._refusal = self._refusal or (None if refusal == "spelling" else refusal)
        self._replies.append(replace(reply, body=None))
        self._samples += folder.samples
        await self._drawing.add(folder, part, roster, stores=not self._refusal)
        series = max(folder.series, self._pace.series)
        labels = folder.labels // folder.series if folder.series else self._pace.labels
        self._keep(self._pace._replace(series=series, labels=labels))
        return None

    def _shorten(self, steps: int) -> None:
        longest = max(steps // 2, len(self._steps) // 2**MOST_HALVINGS, 1)
        self._keep(self._pace._replace(longest=min(longest, self._pace.longest)))

    async def _fetched(self) -> Fetched:
        """One slice's reply carries the density, and the others' remarks become a warning."""
        remarks = [set(reply.decoded.remarks()) for reply in self._replies if reply.decoded]
        carrier = max(range(len(remarks)), key=lambda number: len(remarks[number]))
        others = sorted(text for _, text in set[Remark]().union(*remarks) - remarks[carrier])
        warning = "; ".join([*others, _SEAMS] if self._drawing.has_seams else others)
        folded = await self._workload.step(self._drawing.folded, self._samples, warning)
        if self._refusal == "upstream":  # It cannot be sliced.
            self._drawing.forget_pace()
        else:
            self._drawing.keep_pace(self._pace._replace(series=self._drawing.most_series))
        cache = "bypass" if self._refusal else self._drawing.cache
        return Fetched(self._replies[carrier], cache, bypass=self._refusal, folded=folded)
