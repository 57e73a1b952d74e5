"""The long-lived parts that serve one upstream, put together."""

import asyncio

from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.cache.seeds import Seeds
from clearline.proxy.dialects.health import HealthCheck
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.fetch.operands import OperandFetcher
from clearline.proxy.pipeline.oversized import Oversized
from clearline.proxy.pipeline.policy import Policy
from clearline.proxy.pipeline.run import Pipeline
from clearline.proxy.pipeline.worker import TIDY_SECONDS, Worker
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.web.upstream import Upstream


class Services:
    """One upstream's connections, rules, caches, seeds and queue. The rest is the worker's."""

    def __init__(self, whole: Settings, worker: Worker, name: str = "") -> None:
        """`name` is a key of the setting `upstreams`, or empty for the top-level upstream."""
        settings = whole.of_upstream(name)
        self.name, self.all_names = name, whole.upstream_names
        self.settings, self.rules = settings, settings.rules
        self.metrics = worker.metrics.of_upstream(name)
        self.threads, self.kernels = worker.threads, worker.kernels
        self.upstream = Upstream(settings, self.metrics, name)
        self._ranges = Ranges(settings, worker.redis, self.metrics)
        self.recent, self.oversized = self._ranges.recent, Oversized(settings)
        self._seeds = Seeds(settings.seed_cache_size, worker.redis, self.metrics)
        self.fetcher = Fetcher(self.upstream, self._ranges, self.threads, settings, self.metrics)
        operands = OperandFetcher(self.fetcher, settings.max_samples)
        self.pipeline = Pipeline(
            self.fetcher,
            operands,
            self._seeds,
            self.threads,
            settings,
            self.metrics,
            self.upstream.identity,
        )
        self.policy = Policy(settings, worker)
        self.health = HealthCheck(self.upstream)
        self._tidying = asyncio.create_task(self._tidy())

    async def _tidy(self) -> None:
        while True:
            self._ranges.memory.tidy()
            self._seeds.memory.tidy()
            await asyncio.sleep(TIDY_SECONDS)

    async def close(self) -> None:
        self._tidying.cancel()
        self.health.cancel()
        await self.upstream.close()
