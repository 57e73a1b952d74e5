"""The long-lived parts that serve one upstream, put together."""

import asyncio
import math
import time

from multidict import CIMultiDict

from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.cache.seeds import Seeds
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.pipeline.policy import Policy
from clearline.proxy.pipeline.run import Pipeline
from clearline.proxy.pipeline.worker import TIDY_SECONDS, Worker
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.upstream import Upstream

_READY_SECONDS = 1  # Probes need no credentials, so they must not be able to load the upstream.


class Services:
    """One upstream's connections, rules, caches, seeds and queue. The rest is the worker's."""

    def __init__(self, settings: Settings, worker: Worker) -> None:
        self.settings, self.rules = settings, settings.rules
        self.metrics, self.threads, self.warm = worker.metrics, worker.threads, worker.warm
        self.upstream = Upstream(settings, self.metrics)
        self._ranges = Ranges(settings, worker.redis, self.threads, self.metrics)
        self._seeds = Seeds(settings.seed_cache_size, worker.redis, self.metrics)
        fetcher = Fetcher(self.upstream, self._ranges, self.threads, settings, self.metrics)
        self.pipeline = Pipeline(
            fetcher, self._seeds, self.threads, settings, self.metrics, self.upstream.identity
        )
        self.policy = Policy(settings, worker.memory, worker.warm)
        self._probe: asyncio.Task[bool] | None = None
        self._probe_expires = -math.inf
        self._tidying = asyncio.create_task(self._tidy())

    async def upstream_answers(self) -> bool:
        if self._probe is None or (self._probe.done() and time.monotonic() > self._probe_expires):
            # Not every database has this route, but a 404 is an answer too.
            call = Call("GET", "/-/ready", CIMultiDict(), Form(()))
            self._probe = asyncio.create_task(self.upstream.answers(call))
            self._probe_expires = time.monotonic() + _READY_SECONDS
        return await asyncio.shield(self._probe)

    async def _tidy(self) -> None:
        while True:
            self._ranges.memory.tidy()
            self._seeds.memory.tidy()
            await asyncio.sleep(TIDY_SECONDS)

    async def close(self) -> None:
        self._tidying.cancel()
        await self.upstream.close()
