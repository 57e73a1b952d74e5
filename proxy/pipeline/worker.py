"""What one process holds, and shares between all that it serves."""

import asyncio
from contextlib import suppress

from clearline.proxy.cache.shared import SharedStore
from clearline.proxy.pipeline.kernels import Kernels
from clearline.proxy.runtime.memory import MemoryBudget, budget_size, trim_heaps
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads

TIDY_SECONDS = 5


class Worker:
    """A process's threads, memory budget, metrics, kernels and connection to Redis."""

    def __init__(self, settings: Settings) -> None:
        self.metrics = Metrics(by_upstream=bool(settings.upstreams))
        self.redis = SharedStore(settings, self.metrics) if settings.redis else None
        self.threads = Threads(settings, self.metrics)
        self.memory = MemoryBudget(budget_size(settings))
        self.kernels = Kernels()
        self.warm = self.kernels.warm
        self._chores = [
            asyncio.create_task(chore)
            for chore in (self.kernels.compile(), self._watch(), self._trim())
        ]

    async def _watch(self) -> None:
        while True:
            self.metrics.sample_process()
            if self.redis:
                await self.redis.probe()
            await asyncio.sleep(TIDY_SECONDS)

    async def _trim(self) -> None:
        """Pages that were given back are slow to take again, so it is not done after each view."""
        memory = self.memory
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(memory.much_was_freed.wait(), TIDY_SECONDS)
            memory.much_was_freed.clear()
            if memory.freed:
                memory.freed = 0
                await asyncio.to_thread(trim_heaps)

    async def close(self) -> None:
        for chore in self._chores:
            chore.cancel()
        if self.redis:
            await self.redis.close()
        self.threads.close()
