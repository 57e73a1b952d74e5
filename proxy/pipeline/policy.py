"""Who is let in under load. Every way in goes through `Policy.admitted`.

A view that was named waits its turn, and is refused if the turn does not come. A view that nobody
named, or the cache, must never be why a graph is late or missing, so that request never waits.
"""

import asyncio
import sys
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager

from clearline.proxy.model.errors import BusyError
from clearline.proxy.model.units import SECOND
from clearline.proxy.pipeline.worker import Worker
from clearline.proxy.runtime.memory import Claim, MemoryBudget
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import views_at_once
from clearline.proxy.runtime.waits import WaitBudget
from clearline.proxy.runtime.workload import Workload

_PLACE_SECONDS = 5  # How long a named view waits for a place in a full queue.
_BYTES_A_REQUEST = 1 << 14  # Claimed at the door, so that a spent budget shows before any fetch.


class Policy:
    """The door for one upstream's views. Its queue is its own; the memory is the worker's."""

    def __init__(self, settings: Settings, worker: Worker) -> None:
        self._settings, self._worker = settings, worker
        self._places = asyncio.Semaphore(views_at_once(settings) + settings.max_queued)

    def patience(self, query_timeout: int | None = None) -> float:
        """The seconds for which a named view may wait."""
        return min(query_timeout or self._settings.timeout, self._settings.timeout) / SECOND

    @asynccontextmanager
    async def admitted(
        self, stats: RequestStats, kernels: Collection[str], seconds: float | None
    ) -> AsyncIterator[Workload]:
        """Hold a place and a claim on memory, once these kernels are ready. Raises BusyError.

        With None for `seconds`, nothing is waited for.
        """
        memory = self._worker.memory
        deadline = None if seconds is None else asyncio.get_running_loop().time() + seconds
        workload = self._workload(stats, memory, deadline)
        await self._take_a_place(stats, seconds)
        try:
            with memory.holding(workload.claim):
                with stats.stage("queue"):
                    await self._worker.kernels.wait_for(kernels, deadline)
                    await memory.grow(workload.claim, _BYTES_A_REQUEST)
                yield workload
        finally:
            self._places.release()

    @asynccontextmanager
    async def admitted_as_an_alert(self, stats: RequestStats) -> AsyncIterator[Workload]:
        """It gets no view, and waits for nobody."""
        workload = self._workload(stats, MemoryBudget(sys.maxsize), None)
        with workload.budget.holding(workload.claim):
            yield workload

    def _workload(
        self, stats: RequestStats, budget: MemoryBudget, deadline: float | None
    ) -> Workload:
        redis_wait = WaitBudget(self._settings.redis_timeout / SECOND)
        return Workload(stats, budget, Claim(deadline), self._worker.threads, redis_wait)

    async def _take_a_place(self, stats: RequestStats, seconds: float | None) -> None:
        if not self._places.locked():
            await self._places.acquire()
            return
        full = BusyError(
            f"the queue of views is at its limit of {self._settings.max_queued:,}; "
            "try again shortly, or raise max_queued or max_transforms"
        )
        if seconds is None:
            raise full
        try:
            with stats.stage("queue"):
                async with asyncio.timeout(min(seconds, _PLACE_SECONDS)):
                    await self._places.acquire()
        except TimeoutError:
            raise full from None
