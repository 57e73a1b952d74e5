"""The way in to fetching: one flight for identical requests, a deadline, and a choice of route."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from cachetools import TTLCache

from clearline.proxy.cache.bypass import BYPASSES, Bypass
from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.dialects.base import Query, Reply
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.fetch.fetched import Fetched, bypassing, cache_facts
from clearline.proxy.fetch.flights import Flights
from clearline.proxy.fetch.plan import Plan, make_plan
from clearline.proxy.fetch.ranged import RangeFetch
from clearline.proxy.fetch.slices import FinalReplyError, SliceFetch
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.views.base import Needs
from clearline.proxy.web.upstream import Upstream

_UNTOUCHED = Needs(series=False, halve=False)
# What a reply showed that its next refresh will show too. Without a view, that one streams through.
_LASTING = ("upstream", "shape", "order", "size")
_REMEMBERED_QUERIES, _REMEMBERED_SECONDS = 4096, 60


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
        self._in_vain: TTLCache[str, Bypass] = TTLCache(_REMEMBERED_QUERIES, _REMEMBERED_SECONDS)
        for reason in BYPASSES:  # A series that starts at 0 lets `rate` see its first event.
            metrics.cache_bypasses.labels(reason)

    async def plan(self, query: Query, needs: Needs) -> Plan:
        arguments = query, needs, self._settings, self._upstream.identity
        return await self._threads.step_if(query.call.is_long, make_plan, *arguments)

    async def plan_untouched(self, query: Query) -> Plan | None:
        """For a query without a view. None if it asks for no range of steps."""
        plan = await self.plan(query, _UNTOUCHED)
        if reason := self._in_vain.get(plan.key):
            return plan._replace(bypass=reason)
        return plan if plan.slicing or plan.bypass else None

    def pass_by(self, plan: Plan, reason: Bypass) -> dict[str, str]:
        """Count a query that streams through instead. Gives the facts to tell its caller."""
        self._count(plan, "bypass", reason)
        return cache_facts("bypass", reason)

    async def outdate_all(self) -> None:
        """The upstream's data has changed, so nothing fetched so far is used again."""
        self._metrics.cache_outdated.inc()
        await self._ranges.changes.announce(time.time())

    async def fetch(self, query: Query, plan: Plan, context: QueryContext) -> Fetched:
        """Identical requests share the work, and the range cache gives what it can."""
        memory = context.memory
        # One who may not wait for memory shares no fetch with one who may. Nor does one who
        # comes after a delete share one that began before it.
        key = f"{plan.flight} {memory.claim.deadline is None} {self._ranges.changes.latest}"
        joins = key in self._flights
        if joins:
            self._metrics.shared_fetches.inc()
        following = memory.budget.following(memory.claim) if joins else nullcontext()
        with _as_upstream_time(context.stats), following:
            fetched, size = await self._flights.share(key, lambda: self._fly(query, plan, context))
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
                return Fetched((await self._downloader.fetch(query, context)).reply)

    async def _fly(self, query: Query, plan: Plan, context: QueryContext) -> tuple[Fetched, int]:
        """Also gives the memory claimed. It may outlive the request that started it."""
        memory = context.memory
        with memory.budget.holding(memory.claim):
            async with self._upstream.deadline(query.timeout):
                fetched = await self._by_the_best_route(query, plan, context)
        if fetched.cache:
            self._count(plan, fetched.cache, fetched.bypass)
        return fetched, memory.size

    def _count(self, plan: Plan, cache: str, bypass: Bypass | None) -> None:
        self._metrics.cache_requests.labels(cache).inc()
        if plan.slicing:
            self._metrics.cache_steps_asked.inc(plan.slicing.stop - plan.slicing.first)
        if bypass:
            self._metrics.cache_bypasses.labels(bypass).inc()
        if bypass and bypass in _LASTING and plan.key and not plan.bypass:
            self._in_vain[plan.key] = bypass

    async def _by_the_best_route(self, query: Query, plan: Plan, context: QueryContext) -> Fetched:
        reason = plan.bypass
        try:
            if plan.slicing:
                return await self._in_slices(query, plan, context)
        except FinalReplyError as final:
            return bypassing(final.reply, self._why_final(final.reply, plan))
        except CannotSliceError as error:
            reason = reason or error.reason
            context.memory.give_back(context.memory.size)
        reply, _ = await self._downloader.fetch(query, context, keep_body=not plan.needs.series)
        return bypassing(reply, reason) if reason else Fetched(reply)

    def _why_final(self, reply: Reply, plan: Plan) -> Bypass:
        if reply.status != 200 or reply.decoded is None:
            return "error"
        if any(severity == "error" for severity, _ in reply.decoded.remarks()):
            return "error"
        is_the_server = plan.slicing and plan.slicing.depends_on_range(reply)
        return plan.bypass or ("upstream" if is_the_server else "shape")

    async def _in_slices(self, query: Query, plan: Plan, context: QueryContext) -> Fetched:
        threads, settings, slicing = self._threads, self._settings, plan.slicing
        assert slicing is not None
        slices = SliceFetch(
            self._downloader, threads, settings, query, slicing, plan.needs, context
        )
        return await RangeFetch(self._ranges, threads, settings, plan, slices, context).run()


@contextmanager
def _as_upstream_time(stats: RequestStats) -> Iterator[None]:
    """Count what passes as the wait for the upstream, less what is counted for other stages."""
    started, counted = time.perf_counter(), sum(stats.seconds.values())
    try:
        yield
    finally:
        own = sum(stats.seconds.values()) - counted
        stats.add("upstream", max(0.0, time.perf_counter() - started - own))
