"""Where peaks are the point, the mark keeps the daily rhythm."""

import pytest

from clearline.grafana.convert.conversion import Pick, Plan, convert
from clearline.proxy.views.grammar import parse_view
from tests.support.dashboards import INFLUXDB, converted, dashboard, panel, targets_of

MAX = {"legend": {"calcs": ["mean", "max"]}}
STEPS = {"steps": [{"value": None}, {"value": 80, "color": "red"}]}


def mark_of(shown, **plan):
    [target] = targets_of(converted(dashboard(shown), **plan))
    texts = [target.get("expr", ""), target.get("query", "")]
    lines = [line for text in texts for line in text.splitlines() if " view: " in line]
    marks = [line.partition("view: ")[2] for line in lines]
    marks += [tag["value"] for tag in target.get("tags", [])]
    assert all(map(parse_view, marks))
    return "".join(marks)


def with_thresholds(mode):
    defaults = {"thresholds": STEPS, "custom": {"thresholdsStyle": {"mode": mode}}}
    return panel(fieldConfig={"defaults": defaults})


def influx(query):
    return panel({"rawQuery": True, "query": query}, datasource=INFLUXDB)


def built(function):
    select = [[{"type": "field", "params": ["load"]}, {"type": function, "params": []}]]
    return panel({"measurement": "cpu", "select": select}, datasource=INFLUXDB)


@pytest.mark.parametrize(
    "shown",
    [
        with_thresholds("line"),
        panel(kind="graph", thresholds=[{"value": 5}]),
        panel(options=MAX),
        panel(kind="graph", legend={"values": True, "max": True}),
        panel("MAX without (pod) (rate(x[5m]))"),
        panel("sum by (job) (max_over_time(x[$__interval])) / 1024"),
        panel("1000 * histogram_quantile(0.99, sum by (le) (rate(x_bucket[5m])))"),
        panel("${scale} * quantile_over_time($q, x[5m])"),
        panel('avg(gc_seconds{job="$job", quantile="0.99"})'),
        panel("job:request_seconds:p99"),
        panel('cluster_quantile:apiserver_request_duration_seconds:histogram_quantile{verb="GET"}'),
        panel("http_server_requests_seconds_max"),
        influx("SELECT percentile(wait, 95) FROM http WHERE $timeFilter GROUP BY time(1m)"),
        influx('SELECT mean("upper_95") FROM http'),
        influx('from(bucket: "b") |> aggregateWindow(every: 1m, fn: max)'),
        built("max"),
    ],
)
def test_the_rhythm_is_kept_where_peaks_are_the_point(shown):
    assert mark_of(shown) == "auto rhythm=keep"


@pytest.mark.parametrize(
    "shown",
    [
        with_thresholds("off"),
        panel(options={"legend": {"calcs": ["max"], "showLegend": False}}),
        panel(options=MAX, kind="stat"),
        panel({"expr": "max(x)", "instant": True}),
        panel("sum(rate(x[5m]) * on (pod) group_left (node) max by (pod, node) (kube_pod_info))"),
        panel('sum(used{job="a"}) / max(limit)'),
        panel("clamp_max(x, 1) # the max"),
        panel('sum by (max) (x{mode="max"})'),
        panel("process_max_fds"),
        influx("SELECT mean(load) FROM cpu WHERE kind = 'max'"),
        built("mean"),
    ],
)
def test_other_lines_get_no_mark(shown):
    assert mark_of(shown) == ""


def test_it_joins_the_other_marks_and_gives_way_to_raw_and_to_a_named_view():
    stacked, bars = {"stacking": {"mode": "normal"}}, {"drawStyle": "bars"}
    assert mark_of(panel(options=MAX, custom=stacked)) == "auto window=shared rhythm=keep"
    assert mark_of(panel(options=MAX), raw_behind=True) == "auto rhythm=keep overlay=raw"
    assert mark_of(panel(options=MAX, custom=bars)) == "raw cache=on"
    assert mark_of(panel(options=MAX), picks={0: Pick("smooth")}) == "smooth"
    assert mark_of(panel("max(x)\n# view: smooth")) == "smooth"


def test_a_copy_that_was_made_without_this_mark_does_not_get_it():
    copy = converted(dashboard(panel()))
    copy["panels"][0]["options"] = MAX
    assert convert(copy, Plan("clearline")).dashboard == copy
