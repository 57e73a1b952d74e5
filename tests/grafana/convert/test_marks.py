"""Users store converted dashboards, so the marks are spelt out here: they must keep working."""

import pytest

from tests.support.dashboards import INFLUXDB, converted, dashboard, panel, targets_of

RAW = "cpu\n# view: raw cache=on"
SHARED = "cpu\n# view: auto window=shared"
STACKED = {"stacking": {"mode": "normal"}}
BARS = {"drawStyle": "bars"}


def overridden(matcher, option, name, value, **custom):
    override = {
        "matcher": {"id": matcher, "options": option},
        "properties": [{"id": f"custom.{name}", "value": value}],
    }
    config = {"defaults": {"custom": custom}, "overrides": [override]}
    return panel("cpu", "cpu", fieldConfig=config)


def expressions(*panels):
    return [target.get("expr") for target in targets_of(converted(dashboard(*panels)))]


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (panel(), "cpu"),
        (panel(kind="stat"), "cpu"),
        (panel({"expr": "cpu", "instant": True}, custom=BARS), "cpu"),
        (panel({"expr": "cpu", "instant": True, "range": True}, custom=BARS), RAW),
        (panel(custom=STACKED), SHARED),
        (panel(custom={"stacking": {"mode": "percent"}}), SHARED),
        (panel(custom={"stacking": {"mode": "none"}}), "cpu"),
        (panel(custom=BARS | STACKED), RAW),
        (panel(kind=" TimeSeries", custom=BARS), RAW),
        (panel(custom={"drawStyle": "points"}), RAW),
        (panel(kind="heatmap", options={"calculate": True}), RAW),
        (panel(kind="heatmap", options={"calculate": False}), RAW),
        (panel(kind="heatmap", dataFormat="timeseries"), RAW),
        (panel(kind="graph", lines=True, points=True), "cpu"),
        (panel(kind="graph", lines=False, points=True), RAW),
        (panel(kind="graph", bars=True), RAW),
        (panel(kind="graph", stack=True), SHARED),
        (panel(kind="graph", seriesOverrides=[{"alias": "x", "bars": True}]), RAW),
        (panel(kind="graph", xaxis={"mode": "histogram"}), RAW),
    ],
)
def test_a_target_is_marked_with_what_suits_its_panel(shown, expected):
    assert expressions(shown) == [expected]


def test_an_override_marks_the_queries_that_it_can_reach():
    assert expressions(overridden("byFrameRefID", "B", "drawStyle", "bars")) == ["cpu", RAW]
    assert expressions(overridden("byFrameRefID", "B", "drawStyle", "line", **BARS)) == [RAW, "cpu"]
    assert expressions(overridden("byName", "errors", "drawStyle", "bars")) == [RAW, RAW]


def test_a_stack_of_several_queries_stays_raw():
    normal = {"mode": "normal"}
    assert expressions(panel("cpu", "cpu", custom=STACKED)) == [RAW, RAW]
    assert expressions(panel("cpu", "cpu", kind="graph", stack=True)) == [RAW, RAW]
    assert expressions(overridden("byRegexp", ".*", "stacking", normal)) == [RAW, RAW]


def test_a_query_that_is_alone_in_its_stack_shares_one_window():
    second = {"mode": "normal", "group": "B"}
    assert expressions(overridden("byFrameRefID", "B", "stacking", second)) == ["cpu", SHARED]
    both = overridden("byFrameRefID", "B", "stacking", second, **STACKED)
    assert expressions(both) == [SHARED, SHARED]
    assert expressions(panel("cpu", {"expr": "cpu", "hide": True}, custom=STACKED))[0] == SHARED


def test_data_that_something_else_computes_from_stays_raw():
    expression = {"datasource": {"type": "__expr__", "uid": "__expr__"}, "expression": "$A * 2"}
    assert expressions(panel("cpu", expression)) == [RAW, None]
    reuser = panel({"panelId": 1}, kind="stat", datasource={"uid": "-- Dashboard --"})
    assert expressions(panel(), panel(), reuser) == [RAW, "cpu", None]
    built_in = panel({}, kind="stat", datasource={"type": "datasource", "uid": "grafana"})
    assert expressions(panel(id=None), built_in) == ["cpu", None]


@pytest.mark.parametrize("query", ["# view: smooth\ncpu", "cpu #View:cells", 'cpu{__view__="raw"}'])
def test_a_view_that_the_author_chose_is_kept(query):
    assert expressions(panel(query, custom=BARS)) == [query]


def test_a_mark_inside_a_string_is_not_a_mark():
    query = 'cpu{note="# view: smooth"}'
    assert expressions(panel(query, custom=BARS)) == [f"{query}\n# view: raw cache=on"]


def test_only_a_marked_builder_query_moves_to_code_mode():
    target = {"expr": "cpu", "editorMode": "builder"}
    copy = converted(dashboard(panel(target, custom=BARS), panel(target)))
    assert [target["editorMode"] for target in targets_of(copy)] == ["code", "builder"]


def test_each_influxdb_language_gets_its_own_kind_of_mark():
    host = {"key": "host", "operator": "=", "value": "a"}
    raw = {"rawQuery": True, "query": "SELECT 1 -- note"}
    builder = {"measurement": "cpu", "tags": [host], "query": "left over"}
    flux = {"query": 'from(bucket: "b") |> range(start: -1h)'}
    copy = converted(dashboard(panel(raw, builder, flux, custom=BARS, datasource=INFLUXDB)))
    raw, builder, flux = targets_of(copy)
    assert raw["query"] == "SELECT 1 -- note\n-- view: raw cache=on\n"
    tag = {"condition": "AND", "key": "__view__", "operator": "=", "value": "raw cache=on"}
    assert (builder["tags"], builder["query"]) == ([host, tag], "left over")
    assert flux["query"] == '// view: raw cache=on\nfrom(bucket: "b") |> range(start: -1h)'
