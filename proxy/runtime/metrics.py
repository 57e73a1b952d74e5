"""Clearline's own cost. Label values come from the code or the config, never from a request."""

import os
import platform
from functools import cache
from typing import Any, NamedTuple, cast

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
    multiprocess,
)

from clearline.proxy import VERSION
from clearline.proxy.runtime.request_stats import RequestStats

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
# Workers write their figures to files in this folder, and whichever is scraped adds them up.
WORKERS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)
_PROCESS_GAUGES = {
    "resident_memory_bytes": ("Resident memory.", "livesum"),
    "open_fds": ("Open file descriptors.", "livesum"),
    "max_fds": ("The most file descriptors that may be open.", "livesum"),
    "start_time_seconds": ("When the oldest running worker started.", "livemin"),
}
# These describe the process. Every other metric is kept for each upstream.
_PER_WORKER_PREFIXES = ("transforms_", "redis_", "config_", "build_", "process_")

disable_created_metrics()  # type: ignore[no-untyped-call]


class Description(NamedTuple):
    """One metric, as the docs list it."""

    name: str
    kind: str
    labels: tuple[str, ...]
    text: str


def forget_worker(pid: int | None) -> None:
    """Take a dead worker's gauges out of the sums."""
    multiprocess.mark_process_dead(pid)  # type: ignore[no-untyped-call]


class _OfUpstream(NamedTuple):
    """A metric with labels, of which the last, `upstream`, is already filled in."""

    metric: Any
    upstream: str

    def labels(self, *values: str) -> Any:
        return self.metric.labels(*values, self.upstream)


class Metrics:
    """A worker's metrics. `of_upstream` gives the same ones with an upstream's label filled in.

    A process without named upstreams leaves the label `upstream` out. Beside named ones, the
    top-level upstream's is empty, which a scraper stores as if it were left out.
    """

    def __init__(
        self, by_upstream: bool = False, upstream: str = "", root: "Metrics | None" = None
    ) -> None:
        self._by_upstream, self._upstream = by_upstream, upstream
        self.registry: CollectorRegistry = root.registry if root else CollectorRegistry()
        self._families: dict[str, Any] = root._families if root else {}
        self.descriptions: list[Description] = []
        count, gauge, timer = self._counter, self._gauge, self._timer
        kind = ("dialect", "view")
        self._requests = count("requests", "Requests answered.", *kind, "outcome")
        self._request_seconds = timer("request_seconds", "Time from request to reply.", *kind)
        self._stage_seconds = timer(
            "stage_seconds", "Time of a request in a stage.", "stage", "view"
        )
        self._added_seconds = timer(
            "added_seconds",
            "Time of a request with a view, less the wait for the upstream.",
            "view",
        )
        self._samples = count(
            "samples", "Samples given to views and sent back.", "direction", "view"
        )
        self._bytes = count("bytes", "Bytes from the upstream and to callers.", "direction", "view")
        self.in_flight = gauge("requests_in_flight", "Requests being answered.")
        self.queued = gauge("transforms_queued", "Views waiting for their turn.")
        self.running = gauge("transforms_running", "Views being computed.")
        self.windows_tested = count("windows_tested", "Kurtosis tests made by window searches.")
        self.series_mended = count("series_mended", "Lines that broke a guarantee and were mended.")
        self.series_left_raw = count("series_left_raw", "Series sent raw, as mending failed.")
        self.seed_hits = count("seed_hits", "Views that started from the last refresh's choice.")
        self.seed_misses = count("seed_misses", "Views that had no last refresh to start from.")
        self.fallbacks = count("fallbacks", "Faults after which raw data was sent.")
        self.fetches = count("upstream_fetches", "Calls made for views and the cache.")
        self.shared_fetches = count("shared_fetches", "Requests that joined a fetch under way.")
        self.retries = count("upstream_retries", "Reads repeated after a stale connection.")
        self.cache_requests = count(
            "cache_requests", "Requests by what the cache had for them.", "result"
        )
        self.cache_samples = count("cache_samples", "Samples taken from the range cache.")
        self.cache_bypasses = count(
            "cache_bypasses", "Range queries that could not use the cache.", "reason"
        )
        self.cache_steps_asked = count("cache_steps_asked", "Steps asked of the range cache.")
        self.cache_steps_reused = count(
            "cache_steps_reused", "Steps that the upstream did not have to work out again."
        )
        self.cache_outdated = count("cache_outdated", "Writes and deletes that outdated the cache.")
        self.cache_bytes = gauge("cache_bytes", "Bytes held in memory.", "cache")
        self.cache_evictions = count("cache_evictions", "Entries dropped for room.", "cache")
        self.redis_errors = count("redis_errors", "Calls to Redis that failed or took too long.")
        self.redis_down = gauge(
            "redis_down", "1 while Redis is down and is not used.", mode="livemax"
        )
        self.reloads = count("config_reloads", "Reloads of the rules.", "result")
        build = gauge("build_info", "Versions.", "version", "python", mode="livemax")
        build.labels(VERSION, platform.python_version()).set(1)
        self._cpu, self._cpu_seen = count("process_cpu_seconds", "Processor time used."), 0.0
        self._process = {
            f"process_{name}": gauge(f"process_{name}", text, mode=mode)
            for name, (text, mode) in _PROCESS_GAUGES.items()
        }
        self._child = cache(lambda metric, *labels: metric.labels(*labels))
        # A series that starts at 0 lets `rate` see its first event.
        for result in ("recent", "hit", "miss", "stale", "bypass"):
            self.cache_requests.labels(result)
        for result in ("ok", "failed"):
            self.reloads.labels(result)

    def of_upstream(self, name: str) -> "Metrics":
        return Metrics(True, name, self) if name else self

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return cast(Counter, self._metric(Counter, f"{name}_total", text, labels))

    def _gauge(self, name: str, text: str, *labels: str, mode: Any = "livesum") -> Gauge:
        return cast(Gauge, self._metric(Gauge, name, text, labels, multiprocess_mode=mode))

    def _timer(self, name: str, text: str, *labels: str) -> Histogram:
        return cast(Histogram, self._metric(Histogram, name, text, labels, buckets=_SECONDS))

    def _metric(self, kind: Any, name: str, text: str, labels: tuple[str, ...], **more: Any) -> Any:
        is_labelled = self._by_upstream and not name.startswith(_PER_WORKER_PREFIXES)
        every = (*labels, "upstream") if is_labelled else labels
        name = f"clearline_{name}"
        self.descriptions.append(Description(name, kind.__name__.lower(), every, text))
        if name not in self._families:
            self._families[name] = kind(name, text, every, registry=self.registry, **more)
        metric = self._families[name]
        if not is_labelled:
            return metric
        return _OfUpstream(metric, self._upstream) if labels else metric.labels(self._upstream)

    def record(self, stats: RequestStats) -> None:
        child, view, elapsed = self._child, stats.view, stats.elapsed
        child(self._requests, stats.dialect, view, stats.outcome).inc()
        child(self._request_seconds, stats.dialect, view).observe(elapsed)
        child(self._bytes, "in", view).inc(stats.bytes_in)
        child(self._bytes, "out", view).inc(stats.bytes_out)
        for stage, seconds in stats.seconds.items():
            child(self._stage_seconds, stage, view).observe(seconds)
        if "transform" in stats.seconds:
            child(self._added_seconds, view).observe(elapsed - stats.seconds.get("upstream", 0))
            child(self._samples, "in", view).inc(stats.samples_in)
            child(self._samples, "out", view).inc(stats.samples_out)

    def sample_process(self) -> None:
        """Copy the process's figures into metrics of our own, which add up over workers."""
        used = sum(os.times()[:2])
        self._cpu.inc(max(0.0, used - self._cpu_seen))
        self._cpu_seen = used
        for family in ProcessCollector(registry=None).collect():
            if family.name in self._process:
                self._process[family.name].set(family.samples[0].value)

    def render(self) -> bytes:
        if WORKERS_FOLDER not in os.environ:
            return generate_latest(self.registry)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
