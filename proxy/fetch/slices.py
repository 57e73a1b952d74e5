"""Fetch steps of a query in time slices, which get shorter if the upstream finds them too large."""

import asyncio
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Reply
from clearline.proxy.dialects.slicing import Slice, Slicing
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.model.time_grid import check_samples
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.waits import abandon

MOST_HALVINGS = 6

# What ends a fetch early: the caller's own answer, such as the upstream's error; or the reason why
# slices would not give what the whole query gives.
NoSlices = Reply | Bypass


class SliceFetch:
    """One attempt at some of a query's steps."""

    def __init__(self, downloader: Downloader, slicing: Slicing, settings: Settings) -> None:
        self._downloader, self._slicing, self._settings = downloader, slicing, settings
        steps, may_halve = slicing.stop - slicing.first, downloader.plan.needs.halve
        self._longest = min(steps, slicing.most_steps)
        self._shortest = max(1, self._longest // 2**MOST_HALVINGS) if may_halve else self._longest
        self._todo, self._done, self._samples = deque[tuple[int, int]](), list[Slice](), 0
        check_samples(steps * slicing.oversample, settings.max_samples)

    async def fetch(self, parts: Iterable[tuple[int, int]]) -> list[Slice] | NoSlices:
        """Each part is a first step and a stop. The slices come in the order of time."""
        todo = self._todo = deque(parts)
        # One call at a time until a size is known to work, unless no part is long.
        is_short = all(stop - first <= self._longest // 2 for first, stop in todo)
        while not self._done and not (is_short and len(todo) > 1):
            if ending := await self._fetch_next():
                return ending
        count = self._settings.slices_at_once if todo else 0
        workers = [asyncio.create_task(self._work()) for _ in range(count)]
        try:
            for worker in asyncio.as_completed(workers):
                if ending := await worker:
                    return ending
        finally:
            for task in workers:
                abandon(task)
        return sorted(self._done, key=lambda one: one.stretch.first)

    async def _work(self) -> NoSlices | None:
        while self._todo:
            if ending := await self._fetch_next():
                return ending
        return None

    async def _fetch_next(self) -> NoSlices | None:
        slicing, downloader, workload = self._slicing, self._downloader, self._downloader.workload
        first, stop = self._todo.popleft()
        if stop - first > self._longest:
            self._todo.appendleft((first + self._longest, stop))
            stop = first + self._longest
        is_whole = (first, stop) == (slicing.first, slicing.stop)
        as_asked = is_whole and slicing.oversample == 1
        query = downloader.plan.query if as_asked else slicing.query_for(first, stop)
        reply, claimed = await downloader.fetch(query)
        if reply.is_drained:
            return reply
        if slicing.is_too_large(reply) and stop - first > self._shortest:
            self._longest = min(self._longest, (stop - first + 1) // 2)
            self._todo.appendleft((first, stop))
            return None
        if not is_whole and slicing.depends_on_range(reply):
            return "upstream"
        kept = reply if as_asked else replace(reply, body=None)
        fresh = await workload.step(slicing.slice_of, kept, first, stop)
        if fresh is None:
            return reply if as_asked or reply.status != 200 else "shape"
        self._samples += reply.decoded.samples if reply.decoded else 0
        check_samples(self._samples, self._settings.max_samples)
        if not as_asked:  # Its body is dropped, and so are the samples that were averaged.
            workload.give_back(claimed - fresh.stretch.size().memory)
        self._done.append(fresh)
        return None
