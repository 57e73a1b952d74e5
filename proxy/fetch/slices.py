"""Fetch steps of a query in time slices, which get shorter if the upstream finds them too large."""

import asyncio
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from clearline.proxy.dialects.base import Query, Reply
from clearline.proxy.dialects.slicing import CannotSliceError, Slice, Slicing
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.model.time_grid import check_samples
from clearline.proxy.runtime.memory import BYTES_A_SAMPLE
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads, is_heavy
from clearline.proxy.views.base import Needs

_MOST_HALVINGS = 6


class FinalReplyError(Exception):
    """A call gave no slice but the caller's answer, such as the upstream's error."""

    def __init__(self, reply: Reply) -> None:
        self.reply = reply


class SliceFetch:
    """The calls to the upstream for one query. Raises CannotSliceError or FinalReplyError."""

    def __init__(
        self,
        downloader: Downloader,
        threads: Threads,
        settings: Settings,
        query: Query,
        slicing: Slicing,
        needs: Needs,
        context: QueryContext,
    ) -> None:
        self._downloader, self._threads, self._settings = downloader, threads, settings
        self._query, self._slicing, self._context = query, slicing, context
        steps = slicing.stop - slicing.first
        self._longest = min(steps, slicing.most_steps)
        self._shortest = (
            max(1, self._longest // 2**_MOST_HALVINGS) if needs.halve else self._longest
        )
        self._keep_body = not needs.series
        self._samples = 0
        check_samples(steps * slicing.oversample, settings.max_samples)

    async def fetch(self, parts: Iterable[tuple[int, int]]) -> list[Slice]:
        """Each part is a first step and a stop. The slices come in the order of time."""
        todo, done = deque(parts), list[Slice]()
        # One call at a time until a size is known to work, unless no part is long.
        is_short = all(stop - first <= self._longest // 2 for first, stop in todo)
        while not done and not (is_short and len(todo) > 1):
            await self._fetch_next(todo, done)

        async def work() -> None:
            while todo:
                await self._fetch_next(todo, done)

        if todo:
            try:
                async with asyncio.TaskGroup() as group:
                    for _ in range(self._settings.slices_at_once):
                        group.create_task(work())
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None
        return sorted(done, key=lambda one: one.stretch.first)

    async def _fetch_next(self, todo: deque[tuple[int, int]], done: list[Slice]) -> None:
        slicing = self._slicing
        first, stop = todo.popleft()
        if stop - first > self._longest:
            todo.appendleft((first + self._longest, stop))
            stop = first + self._longest
        is_whole = (first, stop) == (slicing.first, slicing.stop)
        as_asked = is_whole and slicing.oversample == 1
        query = self._query if as_asked else slicing.query_for(first, stop)
        keep_body = as_asked and self._keep_body
        reply, claimed = await self._downloader.fetch(query, self._context, keep_body)
        if slicing.is_too_large(reply) and stop - first > self._shortest:
            self._longest = min(self._longest, (stop - first + 1) // 2)
            todo.appendleft((first, stop))
            return
        if not is_whole and slicing.depends_on_range(reply):
            raise CannotSliceError("upstream")
        fresh = await self._slice_of(reply if as_asked else replace(reply, body=None), first, stop)
        if fresh is None:
            raise FinalReplyError(reply) if as_asked or reply.status != 200 else CannotSliceError
        if not as_asked:  # Its body is dropped, and so are the samples that were averaged.
            self._context.memory.give_back(claimed - fresh.stretch.values.size * BYTES_A_SAMPLE)
        done.append(fresh)

    async def _slice_of(self, reply: Reply, first: int, stop: int) -> Slice | None:
        samples = reply.decoded.samples if reply.decoded else 0
        slice_of = self._slicing.slice_of
        fresh = await self._threads.step_if(is_heavy(samples), slice_of, reply, first, stop)
        if fresh is not None:
            self._samples += samples
            check_samples(self._samples, self._settings.max_samples)
        return fresh
