"""What Clearline costs and saves, from its own metrics."""

from grafana_foundation_sdk.builders import timeseries
from grafana_foundation_sdk.builders.dashboard import (
    Dashboard,
    DatasourceVariable,
    QueryVariable,
    Row,
)
from grafana_foundation_sdk.models.common import DataSourceRef
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, VariableRefresh

from scripts.dashboards.panels import lines

_SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")


def cost() -> Dashboard:
    instance = (
        QueryVariable("instance")
        .datasource(_SOURCE)
        .query("label_values(clearline_build_info, instance)")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .multi(True)
        .include_all(True)
        .all_value(".*")
    )
    dashboard = (
        Dashboard("Clearline cost")
        .uid("clearline-cost")
        .tags(["clearline"])
        .time("now-1h", "now")
        .refresh("30s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(instance)
    )
    for title, panels in (
        ("Latency", _latency()),
        ("Traffic", _traffic()),
        ("Caches", _caches()),
        ("Process", _process()),
    ):
        dashboard.with_row(Row(title))
        for panel in panels:
            dashboard.with_panel(panel.span(8))
    return dashboard


def _latency() -> list[timeseries.Panel]:
    upstream = 'stage="upstream",view!="raw"'
    return [
        _panel(
            "Added latency against the upstream's",
            "For queries with a view: the wait for the upstream, and all the rest.",
            "s",
            {
                "added, median": _quantile(0.5, "added_seconds"),
                "added, p95": _quantile(0.95, "added_seconds"),
                "upstream, median": _quantile(0.5, "stage_seconds", only=upstream),
                "upstream, p95": _quantile(0.95, "stage_seconds", only=upstream),
            },
        ),
        _panel(
            "Latency by stage",
            "The mean time that a query with a view spends in each stage.",
            "s",
            {
                "{{stage}}": _rate("stage_seconds_sum", "stage", 'view!="raw"')
                + " / "
                + _rate("stage_seconds_count", "stage", 'view!="raw"')
            },
        ),
        _panel(
            "Whole requests, p95",
            "From request to reply. The view raw is everything that no view changes.",
            "s",
            {"{{view}}": _quantile(0.95, "request_seconds", by="view")},
        ),
    ]


def _traffic() -> list[timeseries.Panel]:
    def saved(metric: str) -> dict[str, str]:
        received, sent = (
            _rate(metric, "view", f'direction="{way}",view!="raw"') for way in ("in", "out")
        )
        return {"{{view}}": f"{received} - {sent}"}

    return [
        _panel(
            "Requests",
            "By what became of them.",
            "reqps",
            {"{{outcome}}": _rate("requests_total", "outcome")},
        ),
        _panel(
            "Points saved",
            "Samples given to views, less those sent to Grafana. Smoothing keeps every timestamp.",
            "cps",
            saved("samples_total"),
        ),
        _panel(
            "Bytes saved",
            "Bytes fetched, less those sent. Below 0 if the cache supplies most of a reply.",
            "Bps",
            saved("bytes_total"),
        ),
        _panel(
            "Fallbacks",
            "Views that failed, so that raw data was sent. The log has the cause.",
            "cps",
            {"fallbacks": _rate("fallbacks_total")},
        ),
        _panel(
            "Upstream fetches",
            "Calls made for views and the cache, and requests that joined an identical one.",
            "reqps",
            {"made": _rate("upstream_fetches_total"), "joined": _rate("shared_fetches_total")},
        ),
        _panel(
            "Work in progress",
            "A standing queue calls for more workers or replicas.",
            "short",
            {
                "requests": _sum("requests_in_flight"),
                "views running": _sum("transforms_running"),
                "views queued": _sum("transforms_queued"),
            },
        ),
    ]


def _caches() -> list[timeseries.Panel]:
    hits, misses = _rate("seed_hits_total"), _rate("seed_misses_total")
    served = _rate("cache_requests_total", only='result=~"hit|recent"')
    recent = _rate("cache_requests_total", only='result="recent"')
    requests = _rate("cache_requests_total")
    reused, asked = _rate("cache_steps_reused_total"), _rate("cache_steps_asked_total")
    return [
        _panel(
            "Hit rate",
            "The share of requests that took steps, or a recent reply, from the cache.",
            "percentunit",
            {"hits": f"{served} / {requests}", "recent replies": f"{recent} / {requests}"},
        ),
        _panel(
            "Upstream's work saved",
            "The share of steps that the upstream did not have to work out again.",
            "percentunit",
            {"steps": f"{reused} / {asked}"},
        ),
        _panel(
            "Why the cache was bypassed",
            "docs/scaling.md explains each reason. Writes and deletes outdate all of the cache.",
            "reqps",
            {
                "{{reason}}": _rate("cache_bypasses_total", "reason"),
                "outdated by a write": _rate("cache_outdated_total"),
            },
        ),
        _panel(
            "Range cache hits",
            "Requests by what the cache had for them.",
            "reqps",
            {"{{result}}": _rate("cache_requests_total", "result")},
        ),
        _panel(
            "Samples from the range cache",
            "Samples that the upstream did not have to send again.",
            "cps",
            {"samples": _rate("cache_samples_total")},
        ),
        _panel(
            "Seed hits",
            "The share of views that started from the last refresh's choice.",
            "percentunit",
            {"hits": f"{hits} / ({hits} + {misses})"},
        ),
        _panel(
            "Cache size",
            "Held in memory, over all workers.",
            "bytes",
            {"{{cache}}": _sum("cache_bytes", "cache")},
        ),
        _panel(
            "Evictions",
            "Entries dropped for room. If hits are low too, raise cache_size or seed_cache_size.",
            "cps",
            {"{{cache}}": _rate("cache_evictions_total", "cache")},
        ),
        _panel(
            "Redis errors",
            "Calls that failed or took too long. Queries go on from memory.",
            "short",
            {
                "errors a second": _rate("redis_errors_total"),
                "instances without Redis": _sum("redis_down"),
            },
        ),
    ]


def _process() -> list[timeseries.Panel]:
    return [
        _panel(
            "Memory",
            "Resident, over all workers.",
            "bytes",
            {"{{instance}}": _sum("process_resident_memory_bytes", "instance")},
        ),
        _panel(
            "CPU",
            "100% is one core.",
            "percentunit",
            {"{{instance}}": _rate("process_cpu_seconds_total", "instance")},
        ),
        _panel(
            "Open file descriptors",
            "Mostly connections, to callers and to the upstream.",
            "short",
            {"{{instance}}": _sum("process_open_fds", "instance")},
        ),
    ]


def _panel(title: str, description: str, unit: str, queries: dict[str, str]) -> timeseries.Panel:
    # The data source may be Clearline itself, which should not smooth its own figures.
    raw = {legend: f"{query}\n# view: raw" for legend, query in queries.items()}
    return lines(_SOURCE, title, unit, raw).description(description).axis_soft_min(0)


def _selector(metric: str, only: str = "") -> str:
    return f'clearline_{metric}{{instance=~"$instance"{only and ","}{only}}}'


def _summed(expression: str, by: str) -> str:
    return f"sum by ({by}) ({expression})" if by else f"sum({expression})"


def _sum(metric: str, by: str = "") -> str:
    return _summed(_selector(metric), by)


def _rate(metric: str, by: str = "", only: str = "") -> str:
    return _summed(f"rate({_selector(metric, only)}[$__rate_interval])", by)


def _quantile(share: float, metric: str, by: str = "", only: str = "") -> str:
    buckets = _rate(f"{metric}_bucket", f"le, {by}" if by else "le", only)
    return f"histogram_quantile({share}, {buckets})"
