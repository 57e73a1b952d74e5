"""The long-lived parts of a running proxy, put together."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from multidict import CIMultiDict

from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.cache.seeds import Seeds
from clearline.proxy.cache.shared import SharedStore
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.pipeline.run import Pipeline
from clearline.proxy.pipeline.warm_up import warm_up
from clearline.proxy.runtime.logs import event, failure
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.upstream import Upstream

# Grafana gives up after 30 seconds, so by then raw data is better than a view that is compiling.
_WARM_UP_SECONDS = 25
_TIDY_SECONDS = 5
_READY_SECONDS = 1  # Probes need no credentials, so they must not be able to load the upstream.


class Services:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.rules = settings, settings.rules
        self.metrics = metrics = Metrics()
        self.upstream = Upstream(settings, metrics)
        self.threads = Threads(settings, metrics)
        self._shared = SharedStore(settings, metrics) if settings.redis else None
        self._ranges = Ranges(settings, self._shared, self.threads, metrics)
        self._seeds = Seeds(settings.seed_cache_size, self._shared, metrics)
        downloader = Downloader(self.upstream, self.threads, settings, metrics)
        self.pipeline = Pipeline(downloader, Fetcher(downloader, self._ranges), self._seeds)
        self.warm = asyncio.Event()
        self._probe: tuple[float, asyncio.Task[bool]] | None = None
        self._chores = [asyncio.create_task(self._warm_up()), asyncio.create_task(self._tidy())]

    async def wait_until_warm(self, stats: RequestStats) -> bool:
        if not self.warm.is_set():
            with suppress(TimeoutError), stats.stage("queue"):
                await asyncio.wait_for(self.warm.wait(), _WARM_UP_SECONDS)
        return self.warm.is_set()

    async def upstream_answers(self) -> bool:
        if self._probe is None or (self._probe[1].done() and time.monotonic() > self._probe[0]):
            # InfluxDB has no such route, but its 404 is an answer too.
            probe = self.upstream.answers(Call("GET", "/-/ready", CIMultiDict(), Form(())))
            self._probe = time.monotonic() + _READY_SECONDS, asyncio.create_task(probe)
        return await asyncio.shield(self._probe[1])

    async def _warm_up(self) -> None:
        started = time.monotonic()
        try:
            await _in_background(warm_up)
            event(logging.INFO, "Kernels are ready", seconds=round(time.monotonic() - started, 1))
        except Exception:
            failure("A kernel failed to compile; its view will send raw data")
        self.warm.set()

    async def _tidy(self) -> None:
        while True:
            self.metrics.sample_process()
            self._ranges.memory.tidy()
            self._seeds.memory.tidy()
            if self._shared:
                await self._shared.probe()
            await asyncio.sleep(_TIDY_SECONDS)

    async def close(self) -> None:
        for chore in self._chores:
            chore.cancel()
        await self.upstream.close()
        if self._shared:
            await self._shared.close()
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
