"""What one query carries from its admission to its reply: its memory, its lane and its clocks."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

from clearline.proxy.runtime.memory import Claim, MemoryBudget
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.size import Lane, lane_for
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.runtime.waits import WaitBudget

Made = TypeVar("Made")


@dataclass
class Workload:
    """One query's part of its request. A request to /frames/ has several, under one claim."""

    stats: RequestStats
    budget: MemoryBudget
    claim: Claim
    threads: Threads
    redis_wait: WaitBudget
    memory: int = 0  # this query's bytes of the claim

    def for_query(self, stats: RequestStats) -> Self:
        return replace(self, stats=stats, memory=0)

    async def add(self, extra: int) -> None:
        """Claim more. It may wait, and raises what `MemoryBudget.grow` does."""
        if extra > 0:
            with self.stats.stage("queue"):
                await self.budget.grow(self.claim, extra)
            self.memory += extra

    async def raise_to(self, memory: int) -> None:
        await self.add(memory - self.memory)

    def give_back(self, amount: int) -> None:
        if amount > 0:
            self.memory -= amount
            self.budget.shrink(self.claim, amount)

    def lane(self, unclaimed: int = 0) -> Lane:
        """By all that the request has claimed, and the bytes that it is about to."""
        return lane_for(self.claim.size + unclaimed)

    def start(
        self, work: Callable[..., Made], *arguments: Any, unclaimed: int = 0
    ) -> asyncio.Future[Made]:
        """Begin a short step, such as decoding or encoding a part of a reply."""
        lane = self.lane(unclaimed)
        if lane != "loop":
            return self._watched(self.threads.start_step(lane, work, *arguments))
        done: asyncio.Future[Made] = asyncio.get_running_loop().create_future()
        try:
            done.set_result(work(*arguments))
        except Exception as error:
            done.set_exception(error)
        return done

    async def step(self, work: Callable[..., Made], *arguments: Any, unclaimed: int = 0) -> Made:
        if self.lane(unclaimed) == "loop":
            return work(*arguments)
        return await self.start(work, *arguments, unclaimed=unclaimed)

    async def view(self, work: Callable[[], Made]) -> Made:
        """Never on the loop, as a named view's options can make it long however small its data."""
        return await self._watched(self.threads.start_view(self.lane(), work, self.stats))

    async def view_unless_late(self, work: Callable[[], Made], seconds: float) -> Made | None:
        """For a view that nobody named. None if no thread took it up in time."""
        if self.lane() == "loop":
            with self.stats.stage("transform"):
                return work()
        job = self.threads.start_view(self.lane(), work, self.stats)
        done = self._watched(job)
        try:
            await asyncio.wait([done], timeout=seconds)
            return None if job.cancel() else await done
        finally:
            done.cancel()

    def _watched(self, job: Future[Made]) -> asyncio.Future[Made]:
        """A thread cannot be stopped, so it holds the claim even after its caller has hung up."""
        loop = asyncio.get_running_loop()

        def release(_: object) -> None:
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(self.budget.release, self.claim)

        self.budget.hold(self.claim)
        job.add_done_callback(release)
        return asyncio.wrap_future(job)
