"""The resources of one running query: its memory, the threads it may use, and its timers."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

from clearline.proxy.runtime.memory import Claim, MemoryBudget
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.size import Lane, lane_for, lane_for_step
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.runtime.waits import WaitBudget

Value = TypeVar("Value")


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
        """Claim more memory. It may wait, and raises what `MemoryBudget.grow` does."""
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
        """Where its steps run, by the memory it holds plus `unclaimed` bytes that it will need."""
        return lane_for_step(self.claim.size + unclaimed)

    def start(
        self, work: Callable[..., Value], *arguments: Any, unclaimed: int = 0
    ) -> asyncio.Future[Value]:
        """Begin a short step, such as decoding or encoding a part of a reply."""
        lane = self.lane(unclaimed)
        if lane != "loop":
            return self._holding_the_claim(self.threads.start_step(lane, work, *arguments))
        done: asyncio.Future[Value] = asyncio.get_running_loop().create_future()
        try:
            done.set_result(work(*arguments))
        except Exception as error:
            done.set_exception(error)
        return done

    async def step(self, work: Callable[..., Value], *arguments: Any, unclaimed: int = 0) -> Value:
        if self.lane(unclaimed) == "loop":
            return work(*arguments)
        return await self.start(work, *arguments, unclaimed=unclaimed)

    async def view(self, work: Callable[[], Value]) -> Value:
        """Run a named view on a thread, as its options can make it slow however small its data."""
        lane = lane_for(self.claim.size)
        return await self._holding_the_claim(self.threads.start_view(lane, work, self.stats))

    async def view_unless_late(self, work: Callable[[], Value], seconds: float) -> Value | None:
        """Run a view that the panel's type implied. None if no thread was free within `seconds`."""
        lane = lane_for(self.claim.size)
        if lane == "loop":
            with self.stats.stage("transform"):
                return work()
        job = self.threads.start_view(lane, work, self.stats)
        done = self._holding_the_claim(job)
        try:
            await asyncio.wait([done], timeout=seconds)
            return None if job.cancel() else await done
        finally:
            done.cancel()

    def _holding_the_claim(self, job: Future[Value]) -> asyncio.Future[Value]:
        """A thread cannot be stopped, so it holds the claim even after its caller has hung up."""
        loop = asyncio.get_running_loop()

        def release(_: object) -> None:
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(self.budget.release, self.claim)

        self.budget.hold(self.claim)
        job.add_done_callback(release)
        return asyncio.wrap_future(job)
