import pytest

from clearline.grafana.convert.conversion import Pick, Plan, convert
from clearline.grafana.dashboard.document import ConversionError
from tests.support.dashboards import (
    CLEARLINE,
    INFLUXDB,
    PROMETHEUS,
    converted,
    dashboard,
    panel,
    targets_of,
)

LOKI = {"type": "loki", "uid": "logs"}
MIXED = {"type": "datasource", "uid": "-- Mixed --"}
STAGING = {"type": "prometheus", "uid": "staging"}
INPUT = {"name": "DS_PROM", "type": "datasource", "pluginId": "prometheus"}


def references(items):
    return [item.get("datasource") for item in items]


@pytest.mark.parametrize("reference", [PROMETHEUS, "Prometheus", None, {"uid": "prom"}])
def test_every_form_of_reference_is_pointed_at_clearline(reference):
    copy = converted(dashboard(panel(datasource=reference)))
    assert references(copy["panels"]) == [CLEARLINE]


def test_panels_in_collapsed_rows_and_in_old_rows_are_converted():
    nested = converted(dashboard({"type": "row", "collapsed": True, "panels": [panel()]}))
    assert references(nested["panels"][0]["panels"]) == [CLEARLINE]
    old = converted({"title": "Old", "rows": [{"panels": [panel(kind="graph")]}]})
    assert references(old["rows"][0]["panels"]) == [CLEARLINE]


def test_a_mixed_panel_keeps_its_other_data_sources():
    targets = [{"expr": "x", "datasource": source} for source in (PROMETHEUS, LOKI)]
    copy = converted(dashboard(panel(*targets, datasource=MIXED, custom={"drawStyle": "bars"})))
    assert references(copy["panels"]) == [MIXED]
    assert references(targets_of(copy)) == [CLEARLINE, LOKI]
    assert [target["expr"] for target in targets_of(copy)] == ["x\n# view: raw cache=on", "x"]


@pytest.mark.parametrize(
    "other",
    [
        panel('rate({app="a"}[1m])', datasource=LOKI),
        panel('rate({app="a"} |= "error" [1m])', datasource="Logs"),
        panel({"target": "servers.*.cpu"}, datasource="Graphite"),
        panel({"query": "status:500", "metrics": []}, datasource="Elastic"),
        panel({"rawSql": "select 1"}, datasource=INFLUXDB),
    ],
)
def test_a_panel_that_clearline_cannot_serve_is_untouched(other):
    original = dashboard(panel(), other)
    assert converted(original)["panels"][1] == original["panels"][1]


@pytest.mark.parametrize("reference", ["$ds", "[[ds]]", {"type": "prometheus", "uid": "${ds}"}])
def test_a_data_source_variable_stays_and_selects_clearline(reference):
    variable = {"type": "datasource", "name": "ds", "query": "prometheus", "regex": "/^prod/"}
    copy = converted(dashboard(panel(datasource=reference), variables=[variable]))
    assert references(copy["panels"]) == [reference]
    [variable] = copy["templating"]["list"]
    assert (variable["current"]["value"], variable["regex"]) == ("clearline", "")


def test_a_variable_that_selects_several_data_sources_is_left_alone():
    current = {"value": ["prom", "staging"]}
    variable = {"type": "datasource", "name": "ds", "query": "prometheus", "current": current}
    original = dashboard(panel(datasource="$ds"), variables=[variable])
    assert not convert(original, Plan("clearline")).replaced


def test_an_input_is_filled_in_and_no_longer_asked_for():
    reference = {"type": "prometheus", "uid": "${DS_PROM}"}
    logs = {"name": "DS_LOKI", "type": "datasource", "pluginId": "loki"}
    panels = panel(datasource=reference), panel(datasource="${DS_LOKI}")
    copy = converted(dashboard(*panels, __inputs=[INPUT, logs]))
    assert references(copy["panels"]) == [CLEARLINE, "${DS_LOKI}"]
    assert copy["__inputs"] == [logs]


@pytest.mark.parametrize("reference", ["${DS_PROM}", "$ds"])
@pytest.mark.parametrize(
    "idle",
    [
        {},
        {"type": "row", "datasource": "${DS_PROM}"},
        {"type": "text", "targets": [{"refId": "A", "datasource": {"uid": "${DS_PROM}"}}]},
    ],
)
def test_an_input_that_nothing_reads_is_not_asked_for(idle, reference):
    picker = {"type": "datasource", "name": "ds", "query": "prometheus"}
    period = {"type": "interval", "name": "period", "datasource": "${DS_PROM}"}
    shown = panel("cpu", {"datasource": "${DS_PROM}"}, datasource=reference)
    copy = converted(dashboard(shown, idle, variables=[picker, period], __inputs=[INPUT]))
    assert "DS_PROM" not in str(copy)


def test_an_input_does_not_overrule_a_variable_of_the_same_name():
    picker = {"type": "datasource", "name": "DS_PROM", "query": "prometheus"}
    copy = converted(
        dashboard(panel(datasource="${DS_PROM}"), variables=[picker], __inputs=[INPUT])
    )
    assert (copy["__inputs"], references(copy["panels"])) == ([], ["${DS_PROM}"])


def test_an_input_that_a_query_or_a_variable_needs_is_kept():
    inputs = [{"name": "VAR_JOB", "type": "constant"}, {"name": "DS_LOKI", "pluginId": "loki"}]
    app = {"type": "query", "name": "app", "datasource": "${DS_LOKI}"}
    original = dashboard(panel('up{job="${VAR_JOB}"}'), variables=[app], __inputs=inputs)
    assert converted(original)["__inputs"] == inputs


def test_a_panel_with_an_empty_query_moves_as_a_whole():
    assert references(converted(dashboard(panel("cpu", "")))["panels"]) == [CLEARLINE]


def test_variables_ad_hoc_filters_and_annotations_follow_the_panels():
    variables = [
        {"type": "query", "name": "job", "datasource": PROMETHEUS},
        {"type": "adhoc", "name": "filters", "datasource": PROMETHEUS},
        {"type": "query", "name": "app", "datasource": LOKI},
    ]
    annotations = {"list": [{"builtIn": 1}, {"datasource": PROMETHEUS, "expr": "ALERTS"}]}
    copy = converted(dashboard(panel(), variables=variables, annotations=annotations))
    assert references(copy["templating"]["list"]) == [CLEARLINE, CLEARLINE, LOKI]
    assert references(copy["annotations"]["list"]) == [None, CLEARLINE]


def test_two_databases_are_never_merged_into_one():
    original = dashboard(panel(), panel(datasource=STAGING))
    with pytest.raises(ConversionError, match=r"\('prom', 'staging'\).* --from"):
        converted(original)
    copy = converted(original, replaces=["prom"])
    assert references(copy["panels"]) == [CLEARLINE, STAGING]
    assert converted(copy) == copy


def test_a_panel_that_already_reads_clearline_does_not_stop_the_rest():
    copy = converted(dashboard(panel(datasource=CLEARLINE), panel()))
    assert references(copy["panels"]) == [CLEARLINE, CLEARLINE]


@pytest.mark.parametrize("as_list", [False, True])
def test_an_exported_library_panel_becomes_a_panel_of_the_copy(as_list):
    model = panel(datasource="${DS_PROM}", custom={"drawStyle": "bars"}, id=99, gridPos={"x": 5})
    element = {"uid": "lib", "kind": 1, "model": model}
    link = {"libraryPanel": {"uid": "lib", "name": "CPU"}}
    elements = [element] if as_list else {"lib": element}
    original = dashboard(link, link, __elements=elements, __inputs=[INPUT])
    copy = converted(original)
    for before, after in zip(original["panels"], copy["panels"], strict=True):
        assert (after["id"], after["gridPos"]) == (before["id"], before["gridPos"])
        assert (after["datasource"], after.get("libraryPanel")) == (CLEARLINE, None)
        assert after["targets"][0]["expr"] == "cpu\n# view: raw cache=on"
    assert not copy["__elements"]
    assert not copy["__inputs"]


def test_a_library_panel_without_its_model_is_reported():
    original = dashboard(panel(), {"libraryPanel": {"uid": "lib", "name": "Memory"}})
    conversion = convert(original, Plan("clearline"))
    assert conversion.dashboard["panels"][1] == original["panels"][1]
    assert "panel 2 'Memory': left as it is: a library panel" in conversion.report[-1]


BARS = {"drawStyle": "bars"}


@pytest.mark.parametrize("others", [[], [panel(datasource=None, custom=BARS)]])
def test_the_dashboards_own_data_source_can_be_the_one_that_reads_clearline(others):
    original = dashboard(panel(custom=BARS), panel("memory"), *others)
    plan = Plan("prom", picks={1: Pick("outliers")})
    conversion = convert(original, plan)
    copy = conversion.dashboard
    assert conversion.replaced
    assert references(copy["panels"]) == [PROMETHEUS] * (2 + len(others))
    marks = [target["expr"].partition("# view: ")[2] for target in targets_of(copy)]
    assert marks == ["raw cache=on", "outliers", *["raw cache=on"] * len(others)]
    assert convert(copy, Plan("prom")).dashboard == copy


def test_a_variable_that_selects_that_data_source_already_is_left_as_it_is():
    current = {"text": "Production", "value": "prom"}
    picker = {"type": "datasource", "name": "ds", "regex": "/^P/", "current": current}
    original = dashboard(panel(datasource="$ds", custom=BARS), variables=[picker])
    copy = convert(original, Plan("prom")).dashboard
    assert copy["templating"] == original["templating"]
    assert targets_of(copy)[0]["expr"] == "cpu\n# view: raw cache=on"


@pytest.mark.parametrize(
    "other", [panel(datasource=STAGING), panel({"query": "a |> b"}, datasource=None)]
)
def test_another_database_is_not_merged_into_the_dashboards_own(other):
    original = dashboard(panel(), other)
    with pytest.raises(ConversionError, match="--from"):
        convert(original, Plan("prom"))
    assert convert(original, Plan("prom", ["prom"])).dashboard["panels"] == original["panels"]


@pytest.mark.parametrize("reference", [PROMETHEUS, "Prometheus", None, "${DS_PROM}"])
def test_without_a_uid_every_reference_stays(reference):
    original = dashboard(panel(datasource=reference, custom=BARS), __inputs=[INPUT])
    copy = convert(original, Plan("", picks={0: Pick(densities=(0,))})).dashboard
    assert references(copy["panels"]) == [reference, reference or {"type": "prometheus"}]
    assert copy["__inputs"] == [INPUT]
    assert targets_of(copy)[0]["expr"] == "cpu\n# view: raw cache=on"
