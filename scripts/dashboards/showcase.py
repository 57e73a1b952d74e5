"""Every view on the data of `clearline demo`, with the raw lines on its left."""

from grafana_foundation_sdk.builders import dashboard, timeseries
from grafana_foundation_sdk.builders.dashboard import CustomVariable, Dashboard, Row
from grafana_foundation_sdk.models.common import DataSourceRef
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DynamicConfigValue,
    FieldColorModeId,
    VariableOption,
)

from clearline.grafana.heatmap import COLUMNS, ROW_LABEL, density_options
from scripts.dashboards.panels import lines, rows

_SOURCE = DataSourceRef(type_val="prometheus", uid="clearline-demo")
_REQUESTS = "demo_requests_per_second"
_LATENCY = "demo_latency_milliseconds"
_CPU = "demo_cpu_percent"
_ERRORS = "demo_error_percent"
_MEMORY = "demo_memory_percent"
_QUEUES = "demo_queue_depth"
# A browser cannot draw a whole fleet as lines.
_SOME_HOSTS = '{host=~"host-0[01].."}'

_Panels = list[timeseries.Panel | dashboard.Panel]


def showcase() -> Dashboard:
    patterns = (
        CustomVariable("pattern")
        .label("Patterns")
        .values("1,2,3,4")
        .multi(True)
        .include_all(True)
        .current(VariableOption(text="All", value="$__all"))
    )
    board = (
        Dashboard("Clearline showcase")
        .uid("clearline-showcase")
        .tags(["clearline"])
        .time("now-24h", "now")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(patterns)
    )
    for title, panels in (
        ("smooth: what does the noise hide?", _smooth()),
        ("explain: which pods made the errors rise?", _explain()),
        ("density: what do 3,000 hosts do?", _density()),
        ("outliers: which hosts are the faint lines?", _outliers()),
        ("patterns: which shapes are there, and when?", _patterns()),
        ("cells: which queue is full, and when?", _cells()),
        ("related: what moves with queue-00?", _related()),
    ):
        board.with_row(Row(title))
        for panel in panels:
            board.with_panel(panel)
    return board


def _smooth() -> _Panels:
    return [
        _lines("Requests, raw", "reqps", _REQUESTS, "raw", "requests").time_from("45d"),
        _lines("Dips of a few days", "reqps", _REQUESTS, "smooth", "requests").time_from("45d"),
        _lines("Latency, raw", "ms", _LATENCY, "raw", "latency"),
        _lines("A slowdown, with the spikes kept", "ms", _LATENCY, "smooth", "latency"),
    ]


def _explain() -> _Panels:
    legend = "{{explain}} {{version}}"
    return [
        _crowd("Errors of 120 pods, raw", "percent", _ERRORS),
        _lines("The canaries beside the rest", "percent", _ERRORS, "explain", legend),
    ]


def _density() -> _Panels:
    # The default filter hides negative cells, and 0 belongs in the middle of the colours.
    difference = density_options("percent") | {"filterValues": {"le": -2}}
    difference["color"] |= {"scheme": "RdBu", "min": -0.15, "max": 0.15}
    canaries = "density min=0 max=100 minus=track:canary"
    return [
        _crowd("CPU of 200 hosts, raw", "percent", _CPU + _SOME_HOSTS),
        _heatmap("All 3,000 hosts", _CPU, "density scale=log", density_options("percent")),
        _crowd("CPU of the canaries, raw", "percent", _CPU + '{track="canary"}'),
        _heatmap("Canaries less the other web hosts", _CPU + '{role="web"}', canaries, difference),
    ]


def _outliers() -> _Panels:
    return [
        _crowd("CPU of 200 hosts, raw", "percent", _CPU + _SOME_HOSTS),
        _lines("The five strays among 3,000", "percent", _CPU, "outliers top=5", "{{host}}"),
    ]


def _patterns() -> _Panels:
    view = "patterns segment=6h min_support=40 pattern=$pattern"
    group = (
        _lines("Pattern $pattern", "percent", _MEMORY, view, "{{stat}}")
        .description("A typical host, the band that holds 90% of the group, and its extremes.")
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.FIXED).fixed_color("blue"))
        .max_data_points(COLUMNS)
        .line_width(0)
        .override_by_name("medoid", [DynamicConfigValue("custom.lineWidth", 2)])
        .override_by_name("p95", _band(below="p5", opacity=30))
        .override_by_name("max", _band(below="min", opacity=10))
        .repeat("pattern")
        .repeat_direction("h")
        .max_per_row(4)
    )
    # Repeats fill a whole line, so here the raw panel stands above them.
    raw = _crowd("Memory of 200 of the 600 hosts, raw", "percent", _MEMORY + _SOME_HOSTS)
    return [raw.span(24), group.span(24)]


def _cells() -> _Panels:
    options = density_options() | {"rowsFrame": {"layout": "unknown"}, "filterValues": {"le": -1}}
    return [
        _crowd("40 queues, raw", "short", _QUEUES),
        rows(_SOURCE, "One row a queue", _query(_QUEUES, "cells"), "{{queue}}", options),
    ]


def _related() -> _Panels:
    view, legend = "related like=queue:queue-00 top=4", "{{queue}} ({{correlation}})"
    return [
        _lines("queue-00, raw", "short", _QUEUES + '{queue="queue-00"}', "raw", "{{queue}}"),
        _lines("Three followers and a mirror image", "short", _QUEUES, view, legend),
    ]


def _query(selector: str, view: str) -> str:
    return f"{selector}\n# view: {view}"


def _lines(title: str, unit: str, selector: str, view: str, legend: str) -> timeseries.Panel:
    return lines(_SOURCE, title, unit, {legend: _query(selector, view)})


def _crowd(title: str, unit: str, selector: str) -> timeseries.Panel:
    panel = lines(_SOURCE, title, unit, {"__auto": _query(selector, "raw")}, legend=False)
    return panel.max_data_points(COLUMNS)


def _heatmap(title: str, selector: str, view: str, options: dict[str, object]) -> dashboard.Panel:
    return rows(_SOURCE, title, _query(selector, view), f"{{{{{ROW_LABEL}}}}}", options)


def _band(below: str, opacity: int) -> list[DynamicConfigValue]:
    return [
        DynamicConfigValue("custom.fillBelowTo", below),
        DynamicConfigValue("custom.fillOpacity", opacity),
    ]
