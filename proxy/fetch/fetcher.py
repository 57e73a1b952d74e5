"""The way in to fetching: a plan for each query, and one flight for identical requests."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial

from cachetools import TTLCache

from clearline.proxy.cache.bypass import BYPASSES, Bypass
from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.dialects.base import Query
from clearline.proxy.fetch.density.fetch import DensityFetcher
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.fetch.plan import Fetched, FetchPlan, make_plan
from clearline.proxy.fetch.ranged import fetch_samples
from clearline.proxy.model.errors import LimitError
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import lane_for_text
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.views.base import Needs
from clearline.proxy.web.upstream import Upstream

# What a reply showed that its next refresh will show too. Without a view, that one streams through.
_LASTING = ("upstream", "shape", "order", "size")
_REMEMBERED_QUERIES, _REMEMBERED_SECONDS = 4096, 60
# A call that has hung must not hold up everyone who comes after it, nor an old one answer them.
_JOINABLE_SECONDS = 15


@dataclass
class _Flight:
    """One fetch under way. It gives the reply and the memory that was claimed for it."""

    task: asyncio.Task[tuple[Fetched, int]]
    closes: float
    asked: float  # when it began, in seconds since 1970
    drawing: str  # tells one density from another; empty for any other view
    waiting: int = 0

    @property
    def is_open(self) -> bool:
        return not self.task.done() and time.monotonic() < self.closes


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
        self.densities = DensityFetcher(ranges, settings)
        self._flights: dict[str, _Flight] = {}
        self._lasting_bypasses: TTLCache[str, Bypass] = TTLCache(
            _REMEMBERED_QUERIES, _REMEMBERED_SECONDS
        )
        for reason in BYPASSES:  # A series that starts at 0 lets `rate` see its first event.
            metrics.cache_bypasses.labels(reason)

    async def plan(self, query: Query, needs: Needs) -> FetchPlan:
        arguments = query, needs, self._settings, self._upstream.identity
        plan = await self._threads.step(lane_for_text(query.call.length), make_plan, *arguments)
        reason = None if needs.series else self._lasting_bypasses.get(plan.key)
        return plan._replace(bypass=reason) if reason else plan

    def count_bypass(self, plan: FetchPlan, reason: Bypass) -> dict[str, str]:
        """For a query that streams through instead. Gives the facts to tell its caller."""
        if not plan.slicing and not plan.bypass:
            return {}
        self._count(plan, "bypass", reason)
        return {"cache": "bypass", "bypass": reason}

    def store(self, fetched: Fetched) -> None:
        self._ranges.put_blocks(fetched.unstored)

    async def outdate_all(self) -> None:
        """The upstream's data has changed, so nothing fetched so far is used again."""
        self._metrics.cache_outdated.inc()
        await self._ranges.changes.announce(time.time())

    async def fetch(self, plan: FetchPlan, workload: Workload) -> Fetched:
        """Identical requests share the work, which is cancelled when the last of them hangs up."""
        if not plan.flight:
            with _as_upstream_time(workload.stats):
                return await self._fetch(plan, workload)
        # One who may not wait for memory shares no fetch with one who may. Nor does one who
        # comes after a delete share one that began before it.
        may_wait, changed = workload.claim.deadline is not None, self._ranges.changes.latest
        key = f"{plan.flight} {plan.is_optional} {plan.stores} {may_wait} {changed}"
        drawing, flight = plan.column_key("") if plan.folding else "", self._flights.get(key)
        if flight and flight.drawing != drawing:
            # Samples serve every view, but a large density's columns and limits are its own.
            if not await self.densities.progress(plan, workload):
                with suppress(LimitError):
                    if not (fetched := await self._share(key, drawing, plan, workload)).folded:
                        return fetched
            key += f" {drawing}"
        return await self._share(key, drawing, plan, workload)

    async def _share(self, key: str, drawing: str, plan: FetchPlan, workload: Workload) -> Fetched:
        joins = key in self._flights and self._flights[key].is_open
        if joins:
            self._metrics.shared_fetches.inc()
        else:
            task = asyncio.create_task(self._lead(plan, workload))
            # A failure that comes as the last caller leaves has nobody left to tell.
            task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
            self._flights[key] = _Flight(
                task, time.monotonic() + _JOINABLE_SECONDS, time.time(), drawing
            )
        following = workload.budget.following(workload.claim) if joins else nullcontext()
        stats, began = workload.stats, self._flights[key].asked
        with _as_upstream_time(stats), following:
            fetched, memory = await self._wait_for(key)
        stats.asked = min(stats.asked, began, fetched.asked)
        if not joins:
            return fetched
        await workload.raise_to(memory)  # It makes a view of its own, and may be the last to leave.
        headers = fetched.reply.headers.copy()
        headers.popall("Set-Cookie", None)  # It was meant for the first caller.
        return fetched._replace(reply=replace(fetched.reply, headers=headers))

    async def _wait_for(self, key: str) -> tuple[Fetched, int]:
        flight = self._flights[key]
        flight.waiting += 1
        try:
            return await asyncio.shield(flight.task)
        finally:
            flight.waiting -= 1
            if not flight.waiting:
                flight.task.cancel()
                if self._flights.get(key) is flight:
                    del self._flights[key]

    async def _lead(self, plan: FetchPlan, workload: Workload) -> tuple[Fetched, int]:
        with workload.budget.holding(workload.claim):  # It may outlive the request that began it.
            return await self._fetch(plan, workload), workload.memory

    async def _fetch(self, plan: FetchPlan, workload: Workload) -> Fetched:
        """Through the range cache where that can be done, and else in one call."""
        downloader = Downloader(self._upstream, self._settings, self._metrics, plan, workload)
        outcome: Fetched | Bypass | None = None
        if plan.folding:
            outcome = await self.densities.fetch(downloader)
        elif plan.slicing:
            outcome = await fetch_samples(self._ranges, self._settings, downloader)
        if not isinstance(outcome, Fetched):
            workload.give_back(workload.memory)
            reply, bypass = (await downloader.fetch(plan.query)).reply, plan.bypass or outcome
            outcome = Fetched(reply, "bypass" if bypass else "", bypass=bypass)
        if outcome.cache:
            workload.stats.defer(partial(self._count, plan, outcome.cache, outcome.bypass))
        if outcome.bypass and outcome.bypass in _LASTING and plan.key and not plan.bypass:
            self._lasting_bypasses[plan.key] = outcome.bypass
        return outcome

    def _count(self, plan: FetchPlan, cache: str, bypass: Bypass | None) -> None:
        self._metrics.cache_requests.labels(cache).inc()
        if plan.slicing:
            self._metrics.cache_steps_asked.inc(len(plan.steps))
        if bypass:
            self._metrics.cache_bypasses.labels(bypass).inc()


@contextmanager
def _as_upstream_time(stats: RequestStats) -> Iterator[None]:
    """Count what passes as the wait for the upstream, less what is counted for other stages."""
    started, counted = time.perf_counter(), sum(stats.seconds.values())
    try:
        yield
    finally:
        own = sum(stats.seconds.values()) - counted
        stats.add("upstream", max(0.0, time.perf_counter() - started - own))
