"""The names and the settings of a panel's series, judged by @grafana/data where it has the rule."""

import random
from functools import partial

import numpy as np
import pytest

from clearline.grafana.dashboard import names
from clearline.grafana.dashboard.names import Series, display_names
from clearline.grafana.dashboard.overrides import field_config, stack_of
from clearline.grafana.dashboard.reducers import reduced
from tests.support.dashboards import dashboard, panel
from tests.support.field_configs import MODES, frame_of, generated_config, in_grafana, override
from tests.support.sending import custom, opened

UP = [{"__name__": "up", "job": "a", "host": host} for host in "xy"]


def applied(shown, series, values=None):
    queries = opened(dashboard(shown, variables=[custom("zone", "eu")]))
    config, values = field_config(queries.panel), values or [[1.0, 2.0]] * len(series)
    return [
        config.applied(one, name, partial(reduced, np.array(own)), queries.filler)
        for one, name, own in zip(series, display_names(series), values, strict=True)
    ]


def test_overrides_apply_as_in_grafana():
    generator = random.Random(0)
    series = [Series("AB"[n // 2], {"mode": mode}, name=mode) for n, mode in enumerate(MODES)]
    values = [[0.0, 0.0], [1.0, 5.0], [4.0, 2.0], [9.0, 9.0]]
    configs = [generated_config(generator) for _ in range(300)]
    for config in configs[::3]:
        reducer = generator.choice(["allIsZero", "max", "mean", "last"])
        by_value = {"reducer": reducer, "op": generator.choice(["gte", "lt", "eq"]), "value": 3}
        config["overrides"].append(override("byValue", by_value, unit="hertz"))
    frames = list(map(frame_of, series, values))
    keys = ("transform", "fillOpacity", "hideFrom")
    for config, theirs in zip(configs, in_grafana([(frames, c) for c in configs]), strict=True):
        assert [
            (own["displayName"], own["unit"], *(own.get(f"custom.{key}") for key in keys))
            for own in applied(panel(fieldConfig=config), series, values)
        ] == [(own["name"], own["unit"], *map(own["custom"].get, keys)) for own in theirs], config


def test_series_without_a_name_are_named_as_in_grafana():
    generator = random.Random(0)

    def series():
        labels = dict.fromkeys(generator.sample("ab", generator.randint(0, 2)), "x")
        return Series("A", labels, *map(generator.choice, (["Value", "used"], ["", "mem", "cpu"])))

    panels = [[series() for _ in range(generator.randint(1, 3))] for _ in range(300)]
    theirs = in_grafana([(list(map(frame_of, own)), {"defaults": {}}) for own in panels])
    assert list(map(display_names, panels)) == [[one["name"] for one in own] for own in theirs]


@pytest.mark.parametrize(
    ("legend", "reply", "named"),
    [
        ("{{ host }}/{{none}}", UP, ["x/", "y/"]),
        ("", UP, ['up{host="x", job="a"}', 'up{host="y", job="a"}']),
        ("__auto", UP, ['{host="x"}', '{host="y"}']),
        ("__auto", UP[:1], ['{__name__="up", host="x", job="a"}']),
        ("__auto", [{"host": "x"}], ["x"]),
        ("__auto", [{}], ["sum(up)"]),
        ("", [{}], ["sum(up)"]),
    ],
)
def test_prometheus_names_a_series_by_its_legend(legend, reply, named):
    assert display_names(names.prometheus_series("A", legend, "sum(up)", reply)) == named


def test_influxdb_names_a_series_by_its_alias_or_its_columns():
    series = [
        names.influxql_series("A", "", "cpu", "mean", {"host": "x"}),
        names.influxql_series("A", "$1 $col [[tag_host]] $tag_no", "a.b", "mean", {"host": "x"}),
    ]
    assert display_names(series) == ["cpu.mean { host: x }", "b mean x $tag_no"]
    group = {"_measurement": "cpu", "_field": "busy", "host": "x"}
    assert display_names([names.flux_series("A", "_value", group)]) == ["busy x"]


def test_a_display_name_may_hold_the_dashboards_variables():
    config = {"defaults": {"displayName": "$zone ${__field.displayName}"}}
    [own] = applied(panel(fieldConfig=config), [Series("A", {}, name="idle")])
    assert own["displayName"] == "eu idle"


@pytest.mark.parametrize(
    ("path", "name"),
    [('labels["k8s.pod"]', "web-1"), ("labels['zone']", "eu"), ("labels.zone", "eu")],
)
def test_a_display_name_may_name_a_label_in_brackets(path, name):
    config = {"defaults": {"displayName": f"on ${{__field.{path}}}"}}
    [own] = applied(panel(fieldConfig=config), [Series("A", {"k8s.pod": "web-1", "zone": "eu"})])
    assert own["displayName"] == f"on {name}"


def test_an_old_graph_panel_has_the_settings_that_it_becomes():
    overrides = [
        {"alias": "total", "stack": False, "fill": 0, "yaxis": 2},
        {"alias": "/^tx/", "transform": "negative-Y", "legend": False},
    ]
    axes = [{"format": "bytes", "min": "0"}, {"format": "percent"}]
    old = panel(kind="graph", stack=True, fill=3, yaxes=axes, seriesOverrides=overrides)
    used, total, sent = applied(old, [Series("A", {}, name=n) for n in ("used", "total", "tx 0")])
    keys = ("unit", "min", "custom.fillOpacity")
    assert [*map(used.get, keys), stack_of(used["custom.stacking"])] == ["bytes", 0, 30, "A"]
    assert [*map(total.get, keys), stack_of(total["custom.stacking"])] == ["percent", None, 0, ""]
    assert (sent["custom.transform"], sent["custom.hideFrom"]["legend"]) == ("negative-Y", True)
