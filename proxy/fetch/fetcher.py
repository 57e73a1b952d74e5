"""The way in to fetching: one flight for identical requests, a deadline, and a choice of route."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.dialects.base import Query
from clearline.proxy.dialects.slicing import CannotSliceError, Slicing
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.fetch.fetched import Fetched
from clearline.proxy.fetch.flights import Flights
from clearline.proxy.fetch.ranged import RangeFetch, cache_wish
from clearline.proxy.fetch.slices import FinalReplyError, SliceFetch
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.views.base import Needs
from clearline.proxy.web.upstream import Upstream


class Fetcher:
    """Gets the decoded replies of one upstream."""

    def __init__(
        self,
        upstream: Upstream,
        ranges: Ranges,
        threads: Threads,
        settings: Settings,
        metrics: Metrics,
    ) -> None:
        self._upstream, self._ranges, self._threads = upstream, ranges, threads
        self._settings, self._metrics = settings, metrics
        self._downloader = Downloader(upstream, threads, settings, metrics)
        self._flights: Flights[tuple[Fetched, int]] = Flights()

    async def fetch(self, query: Query, needs: Needs, context: QueryContext) -> Fetched:
        """Identical requests share the work, and the range cache gives what it can."""
        memory = context.memory
        # One who may not wait for memory shares no fetch with one who may.
        more = needs, cache_wish(query.call), memory.claim.deadline is None
        key = await self._threads.step_if(query.call.is_long, query.call.fingerprint, *more)
        joins = key in self._flights
        if joins:
            self._metrics.shared_fetches.inc()
        following = memory.budget.following(memory.claim) if joins else nullcontext()
        with _as_upstream_time(context.stats), following:
            fetched, size = await self._flights.share(key, lambda: self._fly(query, needs, context))
        if not joins:
            return fetched
        await memory.raise_to(size)  # It makes a view of its own, and may be the last to leave.
        headers = fetched.reply.headers.copy()
        headers.popall("Set-Cookie", None)  # It was meant for the first caller.
        return fetched._replace(reply=replace(fetched.reply, headers=headers))

    async def fetch_directly(self, query: Query, context: QueryContext) -> Fetched:
        """One call of the caller's own, neither shared nor cached."""
        with _as_upstream_time(context.stats):
            async with self._upstream.deadline(query.timeout):
                return await self._whole(query, context)

    async def _fly(self, query: Query, needs: Needs, context: QueryContext) -> tuple[Fetched, int]:
        """Also gives the memory claimed. It may outlive the request that started it."""
        memory = context.memory
        with memory.budget.holding(memory.claim):
            async with self._upstream.deadline(query.timeout):
                fetched = await self._by_the_best_route(query, needs, context)
        if fetched.reply.decoded is None:
            fetched = fetched._replace(cache="")
        if fetched.cache:
            self._metrics.cache_requests.labels(fetched.cache).inc()
        return fetched, memory.size

    async def _by_the_best_route(
        self, query: Query, needs: Needs, context: QueryContext
    ) -> Fetched:
        try:
            slicing = query.dialect.slicing(query, needs.oversample)
            if slicing is None:
                return await self._whole(query, context)
            return await self._in_slices(query, slicing, needs.halve, context)
        except FinalReplyError as final:
            return Fetched(final.reply, "bypass")
        except CannotSliceError:
            context.memory.give_back(context.memory.size)
        return await self._whole(query, context, "bypass")

    async def _whole(self, query: Query, context: QueryContext, cache: str = "") -> Fetched:
        reply, _ = await self._downloader.fetch(query, context)
        return Fetched(reply, cache)

    async def _in_slices(
        self, query: Query, slicing: Slicing, halve: bool, context: QueryContext
    ) -> Fetched:
        threads, settings = self._threads, self._settings
        slices = SliceFetch(self._downloader, threads, settings, query, slicing, halve, context)
        key = slicing.cache_key(self._upstream.identity)
        ranged = RangeFetch(self._ranges, threads, settings, slicing, slices, key, context)
        may_cache = settings.cache_size > 0 and not slicing.refuses_cache
        return await ranged.run(cache_wish(query.call) if may_cache else "bypass")


@contextmanager
def _as_upstream_time(stats: RequestStats) -> Iterator[None]:
    """Count what passes as the wait for the upstream, less what is counted for other stages."""
    started, counted = time.perf_counter(), sum(stats.seconds.values())
    try:
        yield
    finally:
        own = sum(stats.seconds.values()) - counted
        stats.add("upstream", max(0.0, time.perf_counter() - started - own))
