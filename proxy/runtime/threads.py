"""The threads that do the heavy work, and the queue in front of them."""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from clearline.proxy.model.errors import BusyError
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.transforms.cores import CORES

Made = TypeVar("Made")


class Threads:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        running = settings.max_transforms or CORES
        self._metrics, self._max_queued = metrics, settings.max_queued
        self._room = running + settings.max_queued
        self._transforms = ThreadPoolExecutor(running, "clearline-view")
        # Steps are short and have threads of their own, so a long view holds up no one's reply.
        self._steps = ThreadPoolExecutor(max(2, CORES), "clearline-codec")

    @contextmanager
    def place(self) -> Iterator[None]:
        """Hold a place in the queue, for a fetch or for a view. There is no waiting for one."""
        if self._room <= 0:
            raise BusyError(
                f"the queue of views is at its limit of {self._max_queued:,}; try again shortly, "
                "or raise max_queued or max_transforms"
            )
        self._room -= 1
        try:
            yield
        finally:
            self._room += 1

    def step(self, work: Callable[..., Made], *arguments: Any) -> asyncio.Future[Made]:
        """Decode, encode or copy a bounded part of a reply."""
        return asyncio.get_running_loop().run_in_executor(self._steps, work, *arguments)

    async def transform(self, work: Callable[[], Made], stats: RequestStats) -> Made:
        metrics, queued = self._metrics, time.perf_counter()

        def run() -> Made:
            metrics.queued.dec()
            stats.add("queue", time.perf_counter() - queued)
            with metrics.running.track_inprogress(), stats.stage("transform"):
                return work()

        with self.place():
            metrics.queued.inc()
            job = self._transforms.submit(run)
            job.add_done_callback(lambda _: metrics.queued.dec(job.cancelled()))
            return await asyncio.wrap_future(job)

    def close(self) -> None:
        for pool in (self._transforms, self._steps):
            pool.shutdown(wait=False, cancel_futures=True)
