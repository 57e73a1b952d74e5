"""The threads that do the heavy work, in two lanes: large requests never take a small one's."""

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

Made = TypeVar("Made")


def views_at_once(settings: Settings) -> int:
    return settings.max_transforms or CORES


def _lanes(threads: int, name: str) -> dict[Lane, ThreadPoolExecutor]:
    # The kernels' helpers may be busy with large views, so a small one does without them.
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
        self._views = _lanes(views_at_once(settings), "view")
        self._steps = _lanes(max(2, CORES), "codec")

    def start_step(self, lane: Lane, work: Callable[..., Made], *arguments: Any) -> Future[Made]:
        """Decode, encode or copy a bounded part of a reply."""
        return self._steps[lane].submit(work, *arguments)

    async def step(self, lane: Lane, work: Callable[..., Made], *arguments: Any) -> Made:
        if lane == "loop":
            return work(*arguments)
        return await asyncio.wrap_future(self.start_step(lane, work, *arguments))

    def start_view(self, lane: Lane, work: Callable[[], Made], stats: RequestStats) -> Future[Made]:
        """Compute a view, as soon as one of its lane's `max_transforms` threads is free."""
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
        job = self._views[lane].submit(run)
        job.add_done_callback(leave_the_queue)
        return job

    def close(self) -> None:
        for pool in (*self._views.values(), *self._steps.values()):
            pool.shutdown(wait=False, cancel_futures=True)
