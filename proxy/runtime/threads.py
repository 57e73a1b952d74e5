"""The threads that do the heavy work."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.transforms.cores import CORES

Made = TypeVar("Made")

# Up to here, reading or writing a reply takes less than handing it to a thread and back.
_LIGHT_SAMPLES, _SAMPLES_A_SERIES = 5000, 100


def is_heavy(samples: int, series: int = 0) -> bool:
    return samples + series * _SAMPLES_A_SERIES > _LIGHT_SAMPLES


def views_at_once(settings: Settings) -> int:
    return settings.max_transforms or CORES


class Threads:
    """A worker's two pools: one for views, and one for short steps such as decoding."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._metrics = metrics
        self._transforms = ThreadPoolExecutor(views_at_once(settings), "clearline-view")
        # Steps are short and have threads of their own, so a long view holds up no one's reply.
        self._steps = ThreadPoolExecutor(max(2, CORES), "clearline-codec")

    def step(self, work: Callable[..., Made], *arguments: Any) -> asyncio.Future[Made]:
        """Decode, encode or copy a bounded part of a reply."""
        return asyncio.get_running_loop().run_in_executor(self._steps, work, *arguments)

    async def step_if(self, is_heavy: bool, work: Callable[..., Made], *arguments: Any) -> Made:
        """Light work is done at once, as handing it to a thread would cost more."""
        return await self.step(work, *arguments) if is_heavy else work(*arguments)

    async def transform(self, work: Callable[[], Made], stats: RequestStats) -> Made:
        """Compute a view, as soon as one of the `max_transforms` threads is free."""
        metrics, queued = self._metrics, time.perf_counter()

        def run() -> Made:
            metrics.queued.dec()
            stats.add("queue", time.perf_counter() - queued)
            with metrics.running.track_inprogress(), stats.stage("transform"):
                return work()

        def leave_the_queue(job: Future[Made]) -> None:
            if job.cancelled():
                metrics.queued.dec()

        metrics.queued.inc()
        job = self._transforms.submit(run)
        job.add_done_callback(leave_the_queue)
        return await asyncio.wrap_future(job)

    def close(self) -> None:
        for pool in (self._transforms, self._steps):
            pool.shutdown(wait=False, cancel_futures=True)
