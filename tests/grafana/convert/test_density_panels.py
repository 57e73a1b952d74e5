"""`--upstream`, against a real Prometheus and a real InfluxDB."""

import json
import random
import re
from itertools import combinations

import numpy as np
import pytest

from clearline.grafana.convert.conversion import Pick, Plan
from clearline.grafana.convert.conversion import convert as convert_once
from clearline.proxy.model.errors import SetupError
from tests.support.dashboards import CLEARLINE, INFLUXDB, converted, dashboard, panel, run_convert
from tests.support.servers import Prometheus

RANGE = {"from": "2024-01-01T00:00:00.000Z", "to": "2024-01-01T01:00:00.000Z"}
SECONDS = 1704067200 + 60 * np.arange(61)
HOSTS = [{"host": f"h{index:02}.lan", "zone": "a" if index < 35 else "b"} for index in range(40)]
BUILDER = {
    "measurement": "cpu",
    "select": [[{"type": "field", "params": ["busy"]}, {"type": "mean", "params": []}]],
    "groupBy": [{"type": "time", "params": ["$__interval"]}, {"type": "tag", "params": ["host"]}],
    "tags": [{"key": "zone::tag", "operator": "=~", "value": "/^$zone$/"}],
}


@pytest.fixture(scope="module")
def prometheus():
    labels = [{"__name__": "cpu", **host} for host in HOSTS]
    labels += [{"__name__": "wait_bucket", "le": str(edge)} for edge in range(40)]
    with Prometheus([(item, SECONDS, np.sin(SECONDS)) for item in labels]) as server:
        yield server


@pytest.fixture(scope="module")
def telegraf(influxdb):
    lines = [f"cpu,host={host['host']},zone={host['zone']} busy=1 {SECONDS[5]}" for host in HOSTS]
    influxdb.write("telegraf", lines, precision="s")
    return influxdb


@pytest.fixture
def convert(tmp_path, capsys):
    def run(server, original, *flags):
        """The copy's panels and the report, having checked that a second pass adds nothing."""
        paths = [tmp_path / name / "board.json" for name in (".", "once", "twice")]
        paths[0].write_text(json.dumps(original | {"time": RANGE}))
        run_convert(paths[0], "--out", paths[1].parent, "--upstream", server.url, *flags)
        report = capsys.readouterr().out
        run_convert(paths[1], "--out", paths[2].parent, "--upstream", server.url, *flags)
        assert paths[1].read_text() == paths[2].read_text()
        return json.loads(paths[1].read_text())["panels"], report

    return run


def test_a_crowded_panel_gets_a_density_panel_beside_it(prometheus, convert):
    crowded = panel({"expr": "cpu", "legendFormat": "{{host}}"}, timeShift="1d")
    crowded["fieldConfig"]["defaults"] = {
        "unit": "percent",
        "custom": {"stacking": {"mode": "normal"}},
    }
    (lines, density, calm), report = convert(prometheus, dashboard(crowded, panel("sum(cpu)")))
    assert "40 series; A is crowded, so density panel 3 is added" in report
    assert lines["gridPos"] == {"h": 8, "w": 12, "x": 0, "y": 0}
    assert density["gridPos"] == {"h": 8, "w": 12, "x": 12, "y": 0}
    assert calm["gridPos"] == {"h": 8, "w": 24, "x": 0, "y": 8}
    assert (density["type"], density["datasource"], density["timeShift"]) == (
        "heatmap",
        CLEARLINE,
        "1d",
    )
    [target] = density["targets"]
    assert (target["expr"], target["legendFormat"]) == ("cpu\n# view: density", "{{bucket}}")
    assert density["options"]["yAxis"]["unit"] == "percent"


def test_an_added_panels_id_is_new_however_the_others_are_written(prometheus, convert):
    panels, _ = convert(prometheus, dashboard(panel(id=1.0), panel("sum(cpu)", id="2")))
    assert [item["id"] for item in panels] == [1.0, 3, "2"]


def test_panels_never_overlap_however_narrow_they_are(prometheus, convert):
    boxes = [(0, 0, 8, 4), (8, 0, 8, 9), (16, 0, 8, 6), (0, 4, 8, 5), (0, 9, 6, 3)]
    original = dashboard(
        *(
            panel(f"cpu * {sum(box) + box[1]}", gridPos=dict(zip("xywh", box, strict=True)))
            for box in boxes
        )
    )
    panels, _ = convert(prometheus, original)
    cells = [
        {(b["x"] + x, b["y"] + y) for x in range(b["w"]) for y in range(b["h"])}
        for b in (item["gridPos"] for item in panels)
    ]
    assert len({item["id"] for item in panels}) == 10
    assert not any(first & second for first, second in combinations(cells, 2))
    assert max(x for area in cells for x, _ in area) < 24


@pytest.mark.parametrize(
    ("variable", "count"),
    [
        ({"current": {"value": "h01.lan"}}, 1),
        ({"multi": True, "current": {"value": ["h01.lan", "h02.lan"]}}, 2),
        ({"includeAll": True, "allValue": "h0.*", "current": {"value": "$__all"}}, 10),
        ({"includeAll": True, "current": {"value": ["$__all"]}}, 35),
        ({"includeAll": True, "regex": "/h1/"}, 10),
        ({"current": {}}, 1),
    ],
)
def test_variables_take_the_values_that_the_dashboard_opens_with(
    prometheus, convert, variable, count
):
    variables = [
        {"type": "query", "name": "zone", "query": {"query": "label_values(zone)"}},
        {"type": "query", "name": "host", "query": 'label_values(cpu{zone="$zone"}, host)'}
        | variable,
    ]
    shown = panel('avg_over_time(cpu{host=~"${host}"}[$__rate_interval])')
    panels, report = convert(prometheus, dashboard(shown, variables=variables))
    assert f"; {count} series" in report
    assert len(panels) == (2 if count >= 30 else 1)


def test_a_repeated_panel_is_counted_for_one_value(prometheus, convert):
    variable = {"type": "query", "name": "host", "query": "label_values(host)", "includeAll": True}
    shown = panel('cpu{host=~"$host"}', repeat="host")
    _, report = convert(prometheus, dashboard(shown, variables=[variable | {"allValue": ".*"}]))
    assert "; 1 series" in report


def test_histograms_broken_queries_and_other_panels_get_no_density(prometheus, convert):
    hidden = panel({"expr": "cpu", "hide": True})
    original = dashboard(panel("wait_bucket"), panel("cpu{"), panel(kind="table"), hidden)
    panels, report = convert(prometheus, original)
    assert len(panels) == 4
    assert "its series are histogram buckets" in report
    assert "parse error" in report


def test_influxql_is_counted_as_text_and_from_the_builder(telegraf, convert):
    query = "SELECT mean(busy) FROM cpu WHERE $timeFilter GROUP BY time($interval), *"
    zone = {"type": "query", "name": "zone", "query": "SHOW TAG VALUES WITH KEY = zone"}
    shown = panel({"rawQuery": True, "query": query}, BUILDER, kind="graph", datasource=INFLUXDB)
    panels, report = convert(telegraf, dashboard(shown, variables=[zone]), "--db", "telegraf")
    assert "40 + 35 series" in report
    targets = {item["targets"][0]["refId"]: item["targets"][0] for item in panels[1:]}
    assert targets["A"]["query"] == f"{query}\n-- view: density"
    assert targets["B"]["tags"][-1]["value"] == "density"
    assert targets["A"]["alias"] == targets["B"]["alias"] == "$tag_bucket"
    # The marked text still runs without Clearline.
    plain = targets["A"]["query"].replace("$timeFilter", "time > 0 and time < now()")
    [result] = telegraf.query(plain.replace("$interval", "1000w"), db="telegraf")
    assert len(result["series"]) == 40


@pytest.mark.parametrize(
    "query",
    ["DROP MEASUREMENT cpu", "SELECT * INTO b FROM cpu", "SHOW SERIES; DROP SERIES FROM cpu"],
)
def test_counting_never_runs_a_statement_that_writes(telegraf, convert, query):
    shown = panel({"rawQuery": True, "query": query}, datasource=INFLUXDB)
    _, report = convert(telegraf, dashboard(shown), "--db", "telegraf")
    assert "changes data, so it was not sent" in report
    [result] = telegraf.query("SHOW MEASUREMENTS", db="telegraf")
    assert result["series"][0]["values"] == [["cpu"]]


def test_the_wrong_kind_of_upstream_is_named(telegraf, convert):
    with pytest.raises(SetupError, match=r"answers 404 .* the dashboard's own database"):
        convert(telegraf, dashboard(panel()))


def test_a_pick_adds_no_second_density_panel_to_a_copy_that_has_one():
    picks = {0: Pick(densities=(0,))}
    once = converted(dashboard(panel()), picks=picks)
    assert [item["type"] for item in once["panels"]] == ["timeseries", "heatmap"]


def test_each_pick_gets_its_density_even_if_two_panels_have_one_query():
    pick = Pick(densities=(0,))
    plan = Plan("clearline", picks={0: pick, 1: pick})
    copy = convert_once(dashboard(panel(), panel()), plan).dashboard
    assert [item["type"] for item in copy["panels"]] == ["timeseries", "heatmap"] * 2


def test_samples_are_fainter_where_the_upstream_counts_more_series(prometheus, convert):
    panels, _ = convert(prometheus, dashboard(panel("sum(cpu)"), panel("cpu")), "--raw-behind")
    few, many = (float(re.search(r"128, ([\d.]+)\)", str(item))[1]) for item in panels[:2])
    assert many < few / 4


def test_however_panels_lie_those_that_are_added_overlap_none():
    generator = random.Random(0)
    for _ in range(200):
        panels, bottoms = [], [0] * 24
        for number in range(12):
            x, h = generator.randrange(20), generator.randint(1, 9)
            w = generator.randint(1, 24 - x)
            y = max(bottoms[x : x + w])
            bottoms[x : x + w] = [y + h] * w
            panels.append(
                panel(f"a{number}", f"b{number}", gridPos={"x": x, "y": y, "w": w, "h": h})
            )
        copy = converted(dashboard(*panels), list_series=lambda *_: [{}] * 40)
        cells = [
            (b["x"] + x, b["y"] + y)
            for b in (item["gridPos"] for item in copy["panels"])
            for x in range(b["w"])
            for y in range(b["h"])
        ]
        assert len(copy["panels"]) == 36
        assert len(cells) == len(set(cells))
