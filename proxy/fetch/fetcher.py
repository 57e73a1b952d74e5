"""The way in to fetching: a deadline, one flight for identical requests, and a choice of route."""

import time
from dataclasses import replace

from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.dialects.base import Query, Span
from clearline.proxy.dialects.prometheus.times import read_span
from clearline.proxy.dialects.registry import PROMETHEUS
from clearline.proxy.fetch.download import Downloader, Fetched
from clearline.proxy.fetch.flights import Flights
from clearline.proxy.fetch.ranged import RangeFetch, cache_wish, can_come_in_pieces
from clearline.proxy.fetch.slices import NotInPiecesError, Slicer
from clearline.proxy.runtime.request_stats import RequestStats


class Fetcher:
    def __init__(self, downloader: Downloader, ranges: Ranges) -> None:
        self._downloader, self._ranges = downloader, ranges
        self._flights: Flights[Fetched] = Flights()

    async def fetch(
        self, query: Query, oversample: int, halve: bool, stats: RequestStats
    ) -> Fetched:
        """With `halve`, a range that the upstream finds too large is asked for again in slices."""
        started = time.perf_counter()
        key = query.call.fingerprint(oversample, halve, cache_wish(query))
        joined, ours = key in self._flights, _own_seconds(stats)
        self._downloader.metrics.shared_fetches.inc(joined)
        try:
            fetched = await self._flights.share(
                key, lambda: self._fetch(query, oversample, halve, stats)
            )
        finally:
            waited = time.perf_counter() - started - (_own_seconds(stats) - ours)
            stats.add("upstream", max(0.0, waited))
        if joined and "Set-Cookie" in fetched.headers:  # It was meant for the first caller.
            fetched = replace(fetched, headers=fetched.headers.copy())
            fetched.headers.popall("Set-Cookie")
        return fetched

    async def _fetch(
        self, query: Query, oversample: int, halve: bool, stats: RequestStats
    ) -> Fetched:
        downloader, is_prometheus = self._downloader, query.dialect is PROMETHEUS
        span = read_span(query.call) if is_prometheus else None
        with downloader.threads.place():
            async with downloader.upstream.deadline(query.timeout):
                fetched = span and await self._in_pieces(query, span, oversample, halve, stats)
                fetched = fetched or await downloader.fetch(query, stats)
        if span and fetched.decoded:
            fetched = replace(fetched, cache=fetched.cache or "bypass")
            downloader.metrics.cache_requests.labels(fetched.cache).inc()
        return fetched

    async def _in_pieces(
        self, query: Query, span: Span, oversample: int, halve: bool, stats: RequestStats
    ) -> Fetched | None:
        if not can_come_in_pieces(query, span, oversample):
            return None
        slicer = Slicer(self._downloader, query, span, oversample, halve, stats)
        try:
            return await RangeFetch(
                self._downloader, self._ranges, query, span, slicer, stats
            ).run()
        except NotInPiecesError as stopped:
            return stopped.answer


def _own_seconds(stats: RequestStats) -> float:
    return stats.seconds.get("decode", 0.0) + stats.seconds.get("cache", 0.0)
