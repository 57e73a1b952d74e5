"""`--raw-behind`. What Grafana would draw is judged by `applyFieldOverrides` of @grafana/data."""

import json
import random

import numpy as np
import pytest

from clearline.grafana.convert.conversion import Plan, convert
from clearline.grafana.dashboard.names import prometheus_series
from clearline.grafana.dashboard.schemas import open_dashboard
from tests.support.dashboards import INFLUXDB, converted, dashboard, panel, run_convert
from tests.support.fake_upstream import matrix, scripted
from tests.support.field_configs import MODES, frame_of, generated_config, in_grafana, override
from tests.support.grafana_js import grafana_js
from tests.support.proxy import proxy_for, query_range, series_of
from tests.support.servers import Prometheus
from tests.support.v2_dashboards import VERSIONS, as_v2

NAMED = {"expr": "cpu", "legendFormat": "{{mode}}"}
RED = {"defaults": {}, "overrides": [override("byName", "idle", unit="s")]}
LINES = {"X-Panel-Plugin-Id": "timeseries"}


def copy_of(shown):
    return converted(dashboard(shown), raw_behind=True)["panels"][0]


def drawn(shown, replies):
    """The frames that Grafana makes of each target's labels, and the panel's settings."""
    series = [
        one
        for target, reply in zip(shown["targets"], replies, strict=True)
        for one in prometheus_series(target["refId"], target["legendFormat"], "query", reply)
    ]
    return list(map(frame_of, series)), shown["fieldConfig"]


def with_samples(reply):
    return reply + [labels | {"overlay": "raw"} for labels in reply]


def without_name(config):
    return {key: value for key, value in config.items() if key != "displayName"}


def test_under_any_overrides_lines_stay_as_they_were_and_samples_follow_them_faintly():
    generator = random.Random(0)
    replies = [[{"mode": mode} for mode in modes] for modes in (MODES[:2], MODES[2:])]
    originals = [panel(NAMED, NAMED, fieldConfig=generated_config(generator)) for _ in range(300)]
    before = in_grafana([drawn(shown, replies) for shown in originals])
    after = in_grafana([drawn(copy_of(shown), map(with_samples, replies)) for shown in originals])
    hidden = 0
    for shown, old, new in zip(originals, before, after, strict=True):
        lines, samples = new[:2] + new[4:6], new[2:4] + new[6:]
        assert list(map(without_name, lines)) == list(map(without_name, old)), shown
        for line, own in zip(lines, samples, strict=True):
            is_hidden = line["custom"].get("hideFrom", {}).get("viz", False)
            hidden += is_hidden
            assert own["custom"]["hideFrom"] == {"legend": True, "tooltip": True, "viz": is_hidden}
            assert own["color"] == {"mode": "fixed", "fixedColor": "rgba(128, 128, 128, 0.35)"}
            assert (own["custom"]["lineWidth"], own["custom"]["fillOpacity"]) == (1, 0)
            assert own["unit"] == line["unit"]
            assert own["custom"].get("transform") == line["custom"].get("transform")
    assert 100 < hidden < 1000


@pytest.mark.parametrize(
    ("query", "legend", "config", "labels", "name"),
    [
        ("sum by (mode) (rate(cpu[5m])) * 100", "__auto", RED, {"mode": "idle"}, "idle"),
        ("avg(cpu{a=')'}) BY (mode) # why", "__auto", RED, {"mode": "idle"}, "idle"),
        ("sum by (mode) (cpu)", "", RED, {"mode": "idle"}, '{mode="idle"}'),
        ("cpu", "", {}, {"__name__": "cpu", "mode": "idle"}, 'cpu{mode="idle"}'),
        ("cpu", "__auto", {}, {"__name__": "cpu", "mode": "idle"}, "cpu"),
        ("rate(cpu[5m])", "__auto", {}, {"a": "1", "b": "2"}, '{a="1", b="2"}'),
    ],
)
def test_a_line_without_a_legend_of_its_own_keeps_a_name(query, legend, config, labels, name):
    copy = copy_of(panel({"expr": query, "legendFormat": legend}, fieldConfig=config))
    [(line, samples)] = in_grafana([drawn(copy, [with_samples([labels])])])
    assert line["name"] == name
    assert samples.get("unit") == line.get("unit")
    assert samples["custom"]["hideFrom"]["legend"]


@pytest.mark.parametrize(
    ("panels", "said"),
    [
        ([panel(NAMED, kind="graph")], "an old Graph panel"),
        ([panel(NAMED, transformations=[{"id": "calculateField"}])], "its transformations"),
        ([panel("cpu", fieldConfig=RED)], "give query A a legend"),
        ([panel("sum by (a) (x) * on (a) group_left (b) y", fieldConfig=RED)], "give query A"),
        ([panel(NAMED), panel({"panelId": 1}, datasource="-- Dashboard --")], "another panel"),
        ([panel(NAMED, custom={"stacking": {"mode": "normal"}})], "stacked series"),
        ([panel(NAMED, custom={"drawStyle": "bars"})], "each bar"),
        ([panel("cpu # view: outliers")], "already marked"),
        ([panel('cpu{__view__="smooth"}')], "already marked"),
        ([panel(NAMED, kind="stat")], "draws no lines"),
    ],
)
def test_a_panel_that_samples_would_spoil_is_left_without_and_says_why(panels, said):
    conversion = convert(dashboard(*panels), Plan("clearline", raw_behind=True))
    assert conversion.dashboard == converted(dashboard(*panels))
    assert said in conversion.report[1]


def test_the_flag_marks_each_language_and_keeps_a_querys_own_options(tmp_path):
    raw = {"rawQuery": True, "query": "SELECT a FROM b -- view: smooth rhythm=keep"}
    shown = panel(raw, {"measurement": "cpu"}, {"query": "a |> b()"}, datasource=INFLUXDB)
    (tmp_path / "a.json").write_text(json.dumps(dashboard(shown)))
    assert run_convert(tmp_path / "a.json", "--raw-behind", "--out", tmp_path / "out") == 0
    raw, built, flux = json.loads((tmp_path / "out/a.json").read_text())["panels"][0]["targets"]
    assert raw["query"] == "SELECT a FROM b\n-- view: smooth rhythm=keep overlay=raw\n"
    assert built["tags"][-1]["value"] == "auto overlay=raw"
    assert flux["query"] == "// view: auto overlay=raw\na |> b()"


def test_a_copy_in_schema_v2_has_the_same_overrides_and_fits_grafanas_types():
    original = dashboard(panel(NAMED, fieldConfig=RED))
    copies = [converted(as_v2(original, version), raw_behind=True) for version in VERSIONS]
    assert grafana_js("dashboardErrors", copies) == [[]] * len(VERSIONS)
    for copy in copies:
        [shown] = open_dashboard(copy).panels()
        assert shown.settings["fieldConfig"] == copy_of(original["panels"][0])["fieldConfig"]


def test_one_reply_holds_the_default_line_and_the_samples():
    seconds = 1704067200 + 60 * np.arange(600)
    values = np.random.default_rng(0).normal(50, 5, 600).round(2)
    marked = copy_of(panel(NAMED))["targets"][0]["expr"]
    with (
        Prometheus([({"__name__": "cpu"}, seconds, values)]) as server,
        proxy_for(server) as client,
    ):
        replies = [query_range(client, q, *seconds[[0, -1]], 60, LINES) for q in ("cpu", marked)]
    [[(_, _, default)], [(_, _, line), (labels, _, samples)]] = map(series_of, replies)
    assert line.tolist() == default.tolist() != values.tolist()
    assert (labels["overlay"], samples.tolist()) == ("raw", values.tolist())


def test_the_upstream_is_asked_once():
    [target] = copy_of(panel(NAMED))["targets"]
    with scripted(lambda exchange: exchange.reply(matrix(exchange, 1))) as (upstream, client):
        reply = query_range(client, target["expr"], 1_500_000_000, 1_500_003_000, 15, LINES)
    assert len(series_of(reply)) == 2
    assert sum(seen.route.endswith("query_range") for seen in upstream.seen) == 1
