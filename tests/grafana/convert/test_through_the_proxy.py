"""What the marks of a converted dashboard do once a real Clearline reads them."""

import numpy as np
import pytest

from tests.support.dashboards import INFLUXDB, converted, dashboard, panel, targets_of
from tests.support.proxy import facts, proxy_for, query_range, series_of
from tests.support.servers import Prometheus
from tests.support.viewer import open_dashboard

SECONDS = 1704067200 + 60 * np.arange(1441)
STACKED = {"stacking": {"mode": "normal"}}


@pytest.fixture(scope="module")
def shown():
    random = np.random.default_rng(0)
    cpu = 50 - 9 * (abs(SECONDS - SECONDS[1000]) < 3000) + random.uniform(-9, 9, (40, len(SECONDS)))
    series = [({"__name__": "cpu", "host": n}, SECONDS, values) for n, values in enumerate(cpu)]
    series.append(({"__name__": "active"}, SECONDS, random.integers(0, 2, len(SECONDS))))
    original = dashboard(
        panel('cpu{host="1"}', title="line"),
        panel("cpu", title="stack", custom=STACKED),
        panel("cpu", title="peaks", options={"legend": {"calcs": ["max"]}}),
        panel("active", title="states", custom=STACKED),
        panel("cpu", title="bars", custom={"drawStyle": "bars"}),
        panel("cpu", title="rows", kind="heatmap", options={}),
        panel("cpu", title="stat", kind="stat"),
        panel('cpu{__view__="$view"}\n# view: raw', title="ad hoc"),
    )
    copy = converted(original, list_series=lambda _, query, __: [{}] * 40 * (query == "cpu"))
    with Prometheus(series) as upstream, proxy_for(upstream) as client:
        opened = open_dashboard(client, copy, {"view": "smooth"}, duration="1d", end=SECONDS[-1])
        replies = {item.panel["title"]: item.reply for item in opened}
        [peaks] = [item.target["expr"] for item in opened if item.panel["title"] == "peaks"]
        replies["peaks, in Explore"] = query_range(client, peaks, SECONDS[0], SECONDS[-1], 60)
    return replies


@pytest.mark.parametrize("title", ["states", "bars", "rows", "stat"])
def test_what_smoothing_would_spoil_arrives_unchanged(shown, title):
    assert series_of(shown[title])
    assert "infos" not in shown[title].json()


@pytest.mark.parametrize("title", ["line", "stack", "ad hoc", "peaks", "peaks, in Explore"])
def test_lines_arrive_smoothed(shown, title):
    assert facts(shown[title])["view"] == "smooth"
    assert np.median([np.std(np.diff(values)) for _, _, values in series_of(shown[title])]) < 2


def test_a_crowded_stack_has_one_window(shown):
    assert facts(shown["stack"])["smoothed"] == "40"
    assert ".." not in facts(shown["stack"])["window"]


def test_an_added_panel_gets_density_rows(shown):
    assert all(list(labels) == ["bucket"] for labels, _, _ in series_of(shown["stack (density)"]))


def test_influxql_marks_are_read_in_a_comment_and_in_a_tag(influxdb):
    points = [f"cpu,host=h{n} busy={n + t % 7} {t}" for n in range(40) for t in SECONDS[:60]]
    influxdb.write("telegraf", points, precision="s")
    select = f"SELECT mean(busy) FROM cpu WHERE time >= {SECONDS[0]}s and time <= {SECONDS[59]}s"
    grouping = ' GROUP BY time(1m), "host" fill(null)'
    targets = {"rawQuery": True, "query": select + grouping}, {"measurement": "cpu"}
    original = dashboard(panel(*targets, custom={"drawStyle": "bars"}, datasource=INFLUXDB))
    copy = converted(original, list_series=lambda *_: [{}] * 40)

    def view_and_tags(target):
        # The builder writes each tag as one more condition.
        tags = "".join(f""" AND "{t["key"]}" = '{t["value"]}'""" for t in target.get("tags", []))
        query = {
            "db": "telegraf",
            "epoch": "ms",
            "q": target.get("query", select + tags + grouping),
        }
        reply = client.get("/query", params=query, headers={"X-Panel-Plugin-Id": "timeseries"})
        [result] = reply.json()["results"]
        return facts(reply).get("view", "raw"), *result["series"][0]["tags"]

    with proxy_for(influxdb) as client:
        answers = [view_and_tags(target) for target in targets_of(copy)]
    assert answers == [("raw", "host")] * 2 + [("density", "bucket")] * 2


@pytest.mark.parametrize(
    "ending", ["", ";", " -- a note", ", *", ", /ho/", " fill(none);\n", "; SELECT a FROM other"]
)
def test_a_marked_influxql_query_runs_with_and_without_clearline(influxdb, ending):
    points = [f"pump,host=a flow={t % 7} {t}" for t in SECONDS[:60]]
    influxdb.write("plant", points, precision="s")
    span = f"time >= {SECONDS[0]}s and time <= {SECONDS[59]}s"
    query = f"SELECT mean(flow) FROM pump WHERE {span} GROUP BY time(1m){ending}"
    shown = panel(*[{"rawQuery": True, "query": query}] * 2, custom=STACKED, datasource=INFLUXDB)
    marked = [target["query"] for target in targets_of(converted(dashboard(shown)))]
    assert all("-- view: raw cache=on" in text.splitlines() and "/*" not in text for text in marked)
    direct = influxdb.query(query, db="plant")
    assert influxdb.query(marked[1], db="plant") == direct
    # An older Grafana sends a panel's queries in one request.
    assert len(influxdb.query(";".join(marked), db="plant")) == 2 * len(direct)

    def tags_for(text):
        parameters = {"db": "plant", "epoch": "ms", "q": text}
        reply = client.get("/query", params=parameters, headers={"X-Clearline-View": "density"})
        return list(reply.json()["results"][0]["series"][0].get("tags", []))

    with proxy_for(influxdb) as client:
        assert tags_for(query) == ["bucket"]
        assert all(tags_for(text) != ["bucket"] for text in (*marked, ";".join(marked)))
