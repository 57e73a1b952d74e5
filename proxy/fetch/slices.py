"""Fetch steps of a query in time slices: the loop that carries out the planner's choices."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Reply
from clearline.proxy.dialects.slicing import Slice, Slicing
from clearline.proxy.fetch.download import Download, Downloader
from clearline.proxy.fetch.slice_planner import Planner, Tiling, without
from clearline.proxy.model.errors import UpstreamTimeoutError
from clearline.proxy.model.time_grid import check_samples
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.waits import abandon


class TooLargeToHold(NamedTuple):
    """A density has too many samples to hold. This is what its fetch has learnt so far."""

    planner: Planner
    download: Download | None = None  # which was drawn as it arrived


# What ends a fetch early: the caller's own answer, such as the upstream's error; the reason why
# slices would not give what the whole query gives; or the need to draw them as they come.
NoSlices = Reply | Bypass | TooLargeToHold


class _Answer(NamedTuple):
    """What came of asking for some steps."""

    steps: range
    result: Download | UpstreamTimeoutError
    fault: Literal["error", "warning"] | None  # of a kind that a shorter range may mend
    is_probe: bool


class SliceLoop(ABC):
    """Asks for slices until nothing is missing. A subclass says what is, and keeps what comes."""

    def __init__(self, downloader: Downloader, slicing: Slicing, planner: Planner) -> None:
        self._downloader, self._workload = downloader, downloader.workload
        self._slicing, self._steps = slicing, range(slicing.first, slicing.stop)
        self._planner = planner
        self._calls: dict[range, asyncio.Task[_Answer]] = {}

    @abstractmethod
    async def _missing(self) -> tuple[Tiling, Sequence[range]]:
        """The runs of columns that no slice has given yet."""

    @abstractmethod
    async def _download(self, steps: range) -> Download: ...

    @abstractmethod
    async def _take(self, steps: range, download: Download, is_probe: bool) -> NoSlices | None: ...

    async def _fetch_slices(self) -> NoSlices | None:
        """None once nothing is missing."""
        refused: _Answer | None = None  # the first since a slice last came clean
        try:
            while True:
                tiling, missing = await self._missing()
                more = self._planner.next_slices(tiling, missing, self._calls)
                if not (more or self._calls):
                    return None
                answer = await self._next_answer(more)

                if answer.fault:
                    refused, is_warning = refused or answer, answer.fault == "warning"
                    shorter = self._planner.after_refusal(answer.steps, tiling.width, is_warning)
                    if shorter:
                        self._planner = shorter
                        self._drop(answer, unless=refused)
                        continue
                    # Size is not the reason, so the first answer stands. But an error gives way to
                    # data with a warning, and such data is taken from now on.
                    if refused.fault == "warning" or answer.fault == "error":
                        answer = refused
                    self._planner = self._planner._replace(heeds_warnings=False)
                if isinstance(answer.result, UpstreamTimeoutError):
                    raise answer.result
                if answer.fault == "error":
                    return answer.result.reply

                self._drop(refused, unless=answer)
                refused = None
                self._planner = self._planner.after_answer(answer.steps, answer.result.series)
                if ending := await self._take(answer.steps, answer.result, answer.is_probe):
                    return ending
        finally:
            for call in self._calls.values():
                abandon(call)

    async def _next_answer(self, more: list[range]) -> _Answer:
        if len(more) == 1 and not self._calls:  # Most fetches are one call, which needs no task.
            return await self._ask(more[0])
        self._calls |= {steps: asyncio.create_task(self._ask(steps)) for steps in more}
        await asyncio.wait(self._calls.values(), return_when=asyncio.FIRST_COMPLETED)
        done = next(steps for steps, call in self._calls.items() if call.done())
        return self._calls.pop(done).result()

    async def _ask(self, steps: range) -> _Answer:
        may_halve, is_probe = self._downloader.plan.needs.halve, self._planner.is_probing
        try:
            download = await self._download(steps)
        except UpstreamTimeoutError as error:
            if not may_halve:
                raise
            return _Answer(steps, error, "error", is_probe)
        fault = self._fault_of(download.reply, is_probe) if may_halve else None
        return _Answer(steps, download, fault, is_probe)

    def _fault_of(self, reply: Reply, is_probe: bool) -> Literal["error", "warning"] | None:
        said = {severity for severity, _ in reply.decoded.remarks()} if reply.decoded else set()
        if reply.status in (413, 422) or reply.status >= 500 or "error" in said:
            return "error"
        if is_probe and (reply.decoded is None or self._slicing.depends_on_range(reply)):
            return "error"
        is_warned = "warning" in said and self._slicing.refusal(reply) == "remark"
        return "warning" if is_warned and self._planner.heeds_warnings else None

    def _drop(self, answer: _Answer | None, unless: _Answer) -> None:
        if answer and answer is not unless and isinstance(answer.result, Download):
            self._workload.give_back(answer.result.claimed)


class SliceFetch(SliceLoop):
    """Fetches some of a query's steps, and holds their samples."""

    def __init__(self, downloader: Downloader, slicing: Slicing, settings: Settings) -> None:
        planner = Planner(slicing.most_steps, settings.slices_at_once)
        super().__init__(downloader, slicing, planner)
        check_samples(len(self._steps) * slicing.oversample, settings.max_samples)
        self._max_samples, self._samples = settings.max_samples, 0
        self._todo, self._done = list[range](), list[Slice]()

    async def fetch(self, parts: Iterable[tuple[int, int]]) -> list[Slice] | NoSlices:
        """Each part is a first step and a stop. The slices come in the order of time."""
        self._todo = [range(*part) for part in parts]
        # A slice with a warning is not joined to cached steps, so the whole range follows anyway.
        self._planner = self._planner._replace(heeds_warnings=self._todo == [self._steps])
        return await self._fetch_slices() or sorted(self._done, key=lambda one: one.stretch.first)

    async def _missing(self) -> tuple[Tiling, Sequence[range]]:
        return Tiling(self._steps), self._todo

    async def _download(self, steps: range) -> Download:
        plan = self._downloader.plan
        is_own = self._is_as_asked(steps)
        query = plan.query if is_own else self._slicing.query_for(steps.start, steps.stop)
        if plan.folding:
            return await self._downloader.draw(query, steps, may_hold=True)
        return await self._downloader.fetch(query)

    async def _take(self, steps: range, download: Download, is_probe: bool) -> NoSlices | None:
        slicing, reply, as_asked = self._slicing, download.reply, self._is_as_asked(steps)
        if steps != self._steps and reply.status == 200 and slicing.depends_on_range(reply):
            return "upstream"
        if download.is_drawn:
            return TooLargeToHold(self._planner, None if is_probe else download)
        kept = reply if as_asked else replace(reply, body=None)
        fresh = await self._workload.step(slicing.slice_of, kept, steps.start, steps.stop)
        if fresh is None:
            return reply if as_asked or reply.status != 200 else "shape"
        if not as_asked:
            self._samples += reply.decoded.samples if reply.decoded else 0
            whole = len(fresh.stretch.keys) * len(self._steps)
            check_samples(max(self._samples, whole), self._max_samples)
            # Its body is dropped, and so are the samples that were averaged.
            self._workload.give_back(download.claimed - fresh.stretch.size().memory)
        self._todo = without(self._todo, steps)
        self._done.append(fresh)
        return None

    def _is_as_asked(self, steps: range) -> bool:
        return steps == self._steps and self._slicing.oversample == 1
