"""Schema v2, in each of its versions."""

import json
from copy import deepcopy

import pytest

from clearline.grafana.convert.conversion import Plan, convert
from clearline.grafana.dashboard.document import ConversionError
from clearline.grafana.dashboard.model import Box
from clearline.grafana.dashboard.schemas import open_dashboard
from tests.support.dashboards import (
    CLEARLINE,
    INFLUXDB,
    PROMETHEUS,
    converted,
    dashboard,
    panel,
    targets_of,
)
from tests.support.data import data_file
from tests.support.grafana_js import grafana_js
from tests.support.v2_dashboards import VERSIONS, as_v2, auto_grid, grid, rows, tabs, variable

LOKI = {"type": "loki", "uid": "logs"}
BARS = {"drawStyle": "bars"}
LIBRARY_PANEL = panel(
    custom=BARS, options={}, transformations=[{"id": "merge", "options": {}}], timeShift="1d"
)
CROWDED = {"list_series": lambda _, query, __: [{}] * 40 * query.startswith("cpu")}
EXPORT_LABEL = "grafana.app/export-label"


def picker(value):
    return {"type": "datasource", "name": "ds", "query": "prometheus", "current": {"value": value}}


def everything(version):
    """Each kind of layout, and each thing that names a data source."""
    classic = dashboard(
        panel("cpu", timeShift="1d"),
        panel("cpu * 2"),
        panel("load", {"expr": "logs", "datasource": LOKI}, custom=BARS),
        {"libraryPanel": {"uid": "lib", "name": "CPU"}},
        variables=[
            {"type": "query", "name": "job", "datasource": PROMETHEUS, "query": "label_values(a)"},
            {"type": "adhoc", "name": "filters", "datasource": PROMETHEUS},
            {"type": "query", "name": "app", "datasource": LOKI},
        ],
        annotations={"list": [{"datasource": PROMETHEUS, "expr": "ALERTS"}]},
    )
    repeat = {"mode": "variable", "value": "job"}
    inner = rows({"title": "Top", "layout": grid(1, 3)}, {"collapse": True, "layout": grid(4)})
    layout = tabs({"title": "A", "layout": inner}, {"layout": auto_grid(2, repeat=repeat)})
    return as_v2(classic, version, layout)


def full_copy(version):
    return converted(everything(version), fetch_library_panel=lambda _: LIBRARY_PANEL, **CROWDED)


def query_of(board, number=1):
    return board["spec"]["elements"][f"panel-{number}"]["spec"]["data"]["spec"]["queries"][0][
        "spec"
    ]["query"]


def test_originals_and_copies_fit_grafanas_types_and_a_wrong_version_does_not():
    boards = [make(version) for version in VERSIONS for make in (everything, full_copy)]
    wrong = full_copy("v2alpha1") | {"apiVersion": "dashboard.grafana.app/v2"}
    *fitting, misfit = grafana_js("dashboardErrors", [*boards, wrong])
    assert fitting == [[]] * len(boards)
    assert misfit


@pytest.mark.parametrize("version", VERSIONS)
def test_all_that_read_the_data_source_reads_clearline(version):
    copy = full_copy(version)
    assert copy["apiVersion"] == f"dashboard.grafana.app/{version}"
    assert (copy["metadata"], copy["spec"]["title"]) == (
        {"name": "fleet-clearline"},
        "Fleet (Clearline)",
    )
    assert '"prom"' not in json.dumps(copy)
    model = open_dashboard(copy)
    assert [item.reference for item in model.followers()] == [CLEARLINE, CLEARLINE, LOKI, CLEARLINE]
    assert [
        (item.id, target.spec["expr"], target.reference)
        for item in model.panels()
        for target in item.targets
    ] == [
        (1, "cpu", CLEARLINE),
        (5, "cpu\n# view: density", CLEARLINE),
        (3, "load\n# view: raw cache=on", CLEARLINE),
        (3, "logs", LOKI),
        (4, "cpu\n# view: raw cache=on", CLEARLINE),
        (2, "cpu * 2", CLEARLINE),
        (6, "cpu * 2\n# view: density", CLEARLINE),
    ]


def test_a_density_panel_joins_its_panels_grid_or_auto_grid():
    panels = {item.id: item for item in open_dashboard(full_copy("v2")).panels()}
    assert [(s.kind, s.title) for s in panels[5].place.sections] == [("tab", "A"), ("row", "Top")]
    assert (panels[1].place.box, panels[5].place.box) == (Box(0, 0, 12, 8), Box(12, 0, 12, 8))
    assert panels[5].settings["timeShift"] == "1d"
    assert panels[6].place == panels[2].place
    assert (panels[6].place.box, panels[6].place.repeat) == (None, "job")


def test_a_narrow_panels_density_goes_below_it_and_moves_the_rest_down():
    layout = grid(1, 2, width=8, repeat={"mode": "variable", "value": "a"})
    copy = converted(as_v2(dashboard(panel(), panel("load")), layout=layout), **CROWDED)
    places = [(item.id, item.place.box.y) for item in open_dashboard(copy).panels()]
    assert places == [(1, 0), (3, 8), (2, 16)]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", ["prom-k8s-views-global", "prom-node-exporter-full"])
def test_a_published_dashboard_gets_the_same_marks_and_report_in_both_schemas(name, version):
    classic = json.loads(data_file(f"dashboards/{name}.json").read_bytes())
    first, second = (
        convert(item, Plan("clearline")) for item in (classic, as_v2(classic, version))
    )
    assert second.report == first.report
    panels = open_dashboard(second.dashboard).panels()
    assert [target.spec.get("expr") for item in panels for target in item.targets] == [
        target.get("expr") for target in targets_of(first.dashboard)
    ]


def test_hidden_queries_expressions_and_reuse_are_understood():
    expression = {"datasource": {"type": "__expr__", "uid": "__expr__"}, "expression": "$A"}
    stack = panel("a", {"expr": "b", "hide": True}, custom={"stacking": {"mode": "normal"}})
    reuser = panel({"panelId": 3}, kind="stat", datasource={"type": "datasource"})
    copy = converted(as_v2(dashboard(stack, panel("c", expression), panel("d"), reuser)))
    assert [query_of(copy, number)["spec"]["expr"] for number in (1, 2, 3)] == [
        "a\n# view: auto window=shared",
        "c\n# view: raw cache=on",
        "d\n# view: raw cache=on",
    ]


def test_influxql_is_marked_in_the_querys_own_fields():
    shown = panel({"rawQuery": True, "query": "SELECT 1"}, custom=BARS, datasource=INFLUXDB)
    query = query_of(converted(as_v2(dashboard(shown))))
    assert (query["group"], query["datasource"]) == ("influxdb", {"name": "clearline"})
    assert query["spec"]["query"] == "SELECT 1\n-- view: raw cache=on"


def two_tabs(first, second, **fields):
    layout = tabs(
        {"layout": grid(1), "variables": [variable(first)]},
        {"layout": grid(2), "variables": [variable(second)]},
    )
    return as_v2(
        dashboard(panel("cpu{a='$a'}", **fields), panel("cpu{a='$a'}", **fields)), "v2", layout
    )


def test_two_tabs_data_source_variables_of_one_name_are_kept_apart():
    original = two_tabs(picker("eu"), picker("us"), datasource="${ds}")
    with pytest.raises(ConversionError, match=r"\('eu', 'us'\).* --from"):
        converted(original)
    copy = open_dashboard(converted(original, replaces=["us"]))
    assert [item.selected for item in copy.variables()] == [("eu",), ("clearline",)]
    copy = open_dashboard(converted(two_tabs(picker("eu"), picker("eu"), datasource="${ds}")))
    assert [item.selected for item in copy.variables()] == [("clearline",)] * 2


def test_a_query_is_counted_with_the_variables_of_its_own_tab():
    asked = []
    original = two_tabs(*({"type": "custom", "name": "a", "query": text} for text in ("1,2", "3")))
    plan = Plan("clearline", list_series=lambda _, query, __: asked.append(query) or [{}] * 40)
    assert len(convert(original, plan).dashboard["spec"]["elements"]) == 4
    assert asked == ["cpu{a='1'}", "cpu{a='3'}"]


def test_an_export_for_another_grafana_no_longer_asks_for_the_data_source():
    original = as_v2(dashboard(panel(datasource=None), panel(datasource=None)))
    for number in (1, 2):
        query_of(original, number)["labels"] = {EXPORT_LABEL: f"prometheus-{number}"}
    with pytest.raises(ConversionError, match="'prometheus-1', 'prometheus-2'"):
        converted(original)
    copy = converted(original, replaces=["prometheus-1"])
    assert query_of(copy, 1)["datasource"] == {"name": "clearline"}
    assert "labels" not in query_of(copy, 1)
    assert query_of(copy, 2) == query_of(original, 2)


def test_what_names_only_another_type_is_not_taken_for_the_default_data_source():
    logs = {"type": "query", "name": "app", "datasource": {"type": "loki"}}
    shown = panel(datasource=None), panel(datasource={"type": "loki"})
    original = as_v2(dashboard(*shown, variables=[logs]))
    for installed in ([], [PROMETHEUS | {"name": "Prod", "isDefault": True}]):
        copy = converted(original, installed=installed)
        assert query_of(copy, 1)["datasource"] == {"name": "clearline"}
        assert query_of(copy, 2) == query_of(original, 2)
        assert copy["spec"]["variables"] == original["spec"]["variables"]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_bare_spec_stays_bare(version):
    resource = as_v2(dashboard(panel()), version)
    assert converted(resource["spec"], **CROWDED) == converted(resource, **CROWDED)["spec"]


def test_what_grafana_noted_about_the_original_is_not_copied():
    original = as_v2(dashboard(panel())) | {"status": {}}
    folder = {"grafana.app/folder": "ops"}
    original["metadata"] |= {
        "uid": "1-2",
        "resourceVersion": "5",
        "labels": {"grafana.app/deprecatedInternalID": "7", "team": "a"},
        "annotations": folder | {"grafana.app/managedBy": "repo", "grafana.app/sourcePath": "a"},
    }
    before = deepcopy(original)
    copy = converted(original)
    assert copy["metadata"] == {
        "name": "fleet-clearline",
        "labels": {"team": "a"},
        "annotations": folder,
    }
    assert "status" not in copy
    assert original == before
