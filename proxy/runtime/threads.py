"""The threads that do the heavy work. Small and large requests each have a lane of their own."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import Lane
from clearline.transforms.compiled import keep_to_this_thread
from clearline.transforms.cores import CORES

Value = TypeVar("Value")


def views_at_once(settings: Settings) -> int:
    return settings.max_transforms or CORES


def _pools_by_lane(threads: int, name: str) -> dict[Lane, ThreadPoolExecutor]:
    # A small request does not spread over the kernels' thread pool, which large ones may fill.
    small = ThreadPoolExecutor(threads, f"clearline-small-{name}", keep_to_this_thread)
    return {
        "loop": small,
        "small": small,
        "large": ThreadPoolExecutor(threads, f"clearline-{name}"),
    }


class Threads:
    """A worker's pools. Each lane has one for views, and one for short steps such as decoding."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._metrics = metrics
        self._views = _pools_by_lane(views_at_once(settings), "view")
        self._steps = _pools_by_lane(max(2, CORES), "codec")

    def start_step(self, lane: Lane, work: Callable[..., Value], *arguments: Any) -> Future[Value]:
        """Decode, encode or copy a bounded part of a reply."""
        return self._steps[lane].submit(work, *arguments)

    async def step(self, lane: Lane, work: Callable[..., Value], *arguments: Any) -> Value:
        if lane == "loop":
            return work(*arguments)
        return await asyncio.wrap_future(self.start_step(lane, work, *arguments))

    def start_view(
        self, lane: Lane, work: Callable[[], Value], stats: RequestStats
    ) -> Future[Value]:
        """Compute a view, as soon as one of its lane's `max_transforms` threads is free."""
        metrics, queued = self._metrics, time.perf_counter()

        def run() -> Value:
            metrics.queued.dec()
            stats.add("queue", time.perf_counter() - queued)
            with metrics.running.track_inprogress(), stats.stage("transform"):
                return work()

        def leave_the_queue(job: Future[Value]) -> None:
            if job.cancelled():
                metrics.queued.dec()

        metrics.queued.inc()
        job = self._views[lane].submit(run)
        job.add_done_callback(leave_the_queue)
        return job

    def close(self) -> None:
        for pool in (*self._views.values(), *self._steps.values()):
            pool.shutdown(wait=False, cancel_futures=True)
