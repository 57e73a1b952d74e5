"""What becomes of a request under load and past a limit. Every way in goes through `Policy.serve`.

A view that was named waits its turn, and is refused if the turn does not come. A view that nobody
named, or the cache, must never be why a graph is late or missing, so that request streams through.
"""

import asyncio
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager
from typing import NamedTuple, TypeVar

from clearline.proxy.cache.shared import RedisWait
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.model.errors import BusyError, LimitError
from clearline.proxy.model.units import SECOND
from clearline.proxy.pipeline.kernels import Kernels
from clearline.proxy.runtime.memory import Claim, MemoryBudget, QueryMemory
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import views_at_once

Sent = TypeVar("Sent")

OVER_A_LIMIT = "over a limit"
_PLACE_SECONDS = 5  # How long a named view waits for a place in a full queue.
_BYTES_A_REQUEST = 1 << 14  # Claimed at the door, so that a spent budget shows before any fetch.


class Admission(NamedTuple):
    """What a request holds from the moment that it is let in until its reply is sent."""

    budget: MemoryBudget
    claim: Claim
    redis_wait: RedisWait

    def for_query(self, stats: RequestStats) -> QueryContext:
        return QueryContext(stats, QueryMemory(self.budget, self.claim), self.redis_wait)


class Policy:
    """The door for one upstream's views. Its queue is its own; the memory is the worker's."""

    def __init__(self, settings: Settings, memory: MemoryBudget, kernels: Kernels) -> None:
        self._settings, self._memory, self._kernels = settings, memory, kernels
        self._places = asyncio.Semaphore(views_at_once(settings) + settings.max_queued)

    async def serve(
        self,
        work: Callable[[Admission], Awaitable[Sent]],
        stats: RequestStats,
        *,
        parts: Collection[str],
        stream_through: Callable[[str], Awaitable[Sent]] | None = None,
        is_alert: bool = False,
        query_timeout: int | None = None,
    ) -> Sent:
        """Run `work`, which fetches, applies the views and sends the reply.

        `parts` names the kernels that it needs.

        Give `stream_through` if nobody named a view. It is called in place of any wait or refusal,
        with the reason.
        """
        if is_alert:  # It gets no view, and waits for nobody.
            return await work(self._admission(MemoryBudget(sys.maxsize), None))
        if stream_through is None:
            longest = self._settings.timeout
            seconds = min(query_timeout or longest, longest) / SECOND
            async with self._admitted(stats, parts, seconds) as admission:
                return await work(admission)
        if not self._kernels.has(parts):
            return await stream_through("warming up")
        try:
            async with self._admitted(stats, parts, None) as admission:
                return await work(admission)
        except BusyError:
            reason = "busy"
        except LimitError:
            reason = OVER_A_LIMIT
        return await stream_through(reason)

    @asynccontextmanager
    async def _admitted(
        self, stats: RequestStats, parts: Collection[str], seconds: float | None
    ) -> AsyncIterator[Admission]:
        """Hold a place and a claim on memory. With None for `seconds`, nothing is waited for."""
        deadline = None if seconds is None else asyncio.get_running_loop().time() + seconds
        admission = self._admission(self._memory, deadline)
        await self._take_a_place(stats, seconds)
        try:
            with self._memory.holding(admission.claim):
                with stats.stage("queue"):
                    await self._kernels.wait_for(parts, deadline)
                    await self._memory.grow(admission.claim, _BYTES_A_REQUEST)
                yield admission
        finally:
            self._places.release()

    def _admission(self, budget: MemoryBudget, deadline: float | None) -> Admission:
        return Admission(budget, Claim(deadline), RedisWait(self._settings.redis_timeout / SECOND))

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
