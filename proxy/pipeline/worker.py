"""What one process holds, and shares between all that it serves."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from clearline.proxy.cache.shared import SharedStore
from clearline.proxy.pipeline.warm_up import warm_up
from clearline.proxy.runtime.logs import event, failure
from clearline.proxy.runtime.memory import MemoryBudget, budget_size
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
        self.warm = asyncio.Event()  # set once the kernels are compiled
        self._chores = [asyncio.create_task(self._warm_up()), asyncio.create_task(self._watch())]

    async def _warm_up(self) -> None:
        started = time.monotonic()
        try:
            await _in_background(warm_up)
            event(logging.INFO, "Kernels are ready", seconds=round(time.monotonic() - started, 1))
        except Exception:
            failure("A kernel failed to compile; its view will send raw data")
        self.warm.set()

    async def _watch(self) -> None:
        while True:
            self.metrics.sample_process()
            if self.redis:
                await self.redis.probe()
            await asyncio.sleep(TIDY_SECONDS)

    async def close(self) -> None:
        for chore in self._chores:
            chore.cancel()
        if self.redis:
            await self.redis.close()
        self.threads.close()


def _in_background(work: Callable[[], None]) -> asyncio.Future[None]:
    """Run on a thread that, unlike a pool's, does not keep the process from exiting."""
    future: Future[None] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            work()
            future.set_result(None)
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)
