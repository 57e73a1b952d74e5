"""What `clearline preview` reads, sends and refuses. Its page is tested in tests/browser/."""

import gzip
import json
import re
import signal
import threading
import time
from base64 import b64decode

import httpx
import numpy as np
import pytest
import yaml

from clearline.proxy.cli import main
from tests.support.dashboards import INFLUXDB, PROMETHEUS, dashboard, panel
from tests.support.data import data_file
from tests.support.fake_flux import FakeFlux, series
from tests.support.fake_grafana import TOKEN, FakeGrafana
from tests.support.fake_upstream import FakeUpstream
from tests.support.preview import (
    START,
    TIMES,
    Preview,
    run_preview,
    service_dashboard,
    service_panel,
    service_series,
)
from tests.support.process import free_port
from tests.support.proxy import proxy_for
from tests.support.servers import Prometheus
from tests.support.v2_dashboards import as_v2, auto_grid, grid, tabs


@pytest.fixture(scope="module")
def prometheus():
    with Prometheus(service_series()) as server:
        yield server


@pytest.fixture
def saved(tmp_path):
    def save(board):
        path = tmp_path / "board.json"
        path.write_text(json.dumps(board))
        return path

    return save


@pytest.fixture
def report(tmp_path):
    """Writes one, and gives the first dashboard's outline and its panels by title."""

    def write(*words, **variables):
        path = tmp_path / "report.html"
        done = run_preview(*words, "--out", path, **variables)
        assert done.returncode == 0, done.stderr
        assert "level=error" not in done.stderr
        start = json.loads(re.search(r'id="start"[^>]*>(.*?)</script>', path.read_text())[1])
        outline, views = start["report"][0]["outline"], start["report"][0]["views"]
        tiles = [tile for group in outline["groups"] for tile in group["tiles"]]
        return outline, {tiles[int(n)]["title"]: unpacked(**own[""]) for n, own in views.items()}

    return write


def unpacked(summary, picture):
    return summary | json.loads(gzip.decompress(b64decode(picture))) | {"cost": summary["through"]}


def test_variables_are_looked_up_in_the_order_of_their_needs(prometheus, saved, report):
    repeated = panel('shop_cpu{region="$region", host=~"$host"}', title="On $host", repeat="host")
    board = service_dashboard(repeated)
    [region] = board["templating"]["list"]
    hosts = 'label_values(shop_cpu{region="$region"}, host)'
    modes = {"query": "query_result(shop_cpu_mode)", "regex": '/mode="(?<value>[^"]+)"/'}
    board["templating"]["list"] = [
        {"name": "host", "type": "query", "query": hosts, "includeAll": True},
        region,
        {"name": "mode", "type": "query", "current": {"value": "gone"}, **modes},
        {"name": "bad", "type": "query", "query": "label_values(x{, y)"},
    ]
    outline, panels = report(saved(board), "--upstream", prometheus.url, "--var", "region=us")
    values = {variable["name"]: variable["values"] for variable in outline["variables"]}
    assert values == {"host": ["$__all"], "region": ["us"], "mode": ["iowait"], "bad": []}
    [warning] = outline["warnings"]
    assert re.match(r"\$bad could not be looked up: .*parse error", warning)
    for host in ("web-000", "web-003"):
        assert [line["labels"]["host"] for line in panels[f"On {host}"]["raw"]["lines"]] == [host]


def test_views_that_a_dashboard_names_are_obeyed_and_raw_is_without_them(prometheus, saved, report):
    board = dashboard(
        panel('shop_cpu{region="eu", __view__="outliers top=3"}', title="Label"),
        panel("shop_cpu # view: density buckets=le", title="Heatmap", kind="heatmap"),
        panel("shop_cpu # view: smoth", title="Typo"),
        panel("shop_latency_seconds", {"datasource": {"uid": "__expr__"}}, title="Expression"),
        time=TIMES,
    )
    _, panels = report(saved(board), "--upstream", prometheus.url)
    assert [panels["Label"][side]["series"] for side in ("raw", "through")] == [120, 3]
    [grid] = panels["Heatmap"]["grids"]
    assert np.nansum(np.array(grid["rows"], float), axis=0) == pytest.approx(124, abs=0.01)
    assert panels["Typo"]["raw"]["series"] == 124
    assert '"smooth"' in panels["Typo"]["errors"][0]
    assert panels["Expression"]["note"] == "Unchanged: an expression computes from it"


def test_a_report_does_not_name_a_series_after_its_query(prometheus, saved, report):
    board = dashboard(panel('sum(shop_replicas{key!="secret"})'), time=TIMES)
    _, panels = report(saved(board), "--upstream", prometheus.url)
    assert panels["CPU"]["raw"]["lines"][0]["name"] == "Query A"
    assert "secret" not in json.dumps(panels)


def test_a_report_of_nothing_but_errors_replaces_no_earlier_one(prometheus, saved, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(earlier := "<title>Clearline preview</title>")
    done = run_preview(
        saved(dashboard(panel("rate("))), "--upstream", prometheus.url, "--out", path
    )
    assert (done.returncode, path.read_text()) == (2, earlier)
    assert "no panel could be drawn" in done.stderr


def test_a_dashboard_and_its_library_panel_are_read_from_grafana(prometheus, report):
    with FakeGrafana({"Prometheus": PROMETHEUS}) as grafana:
        grafana.library["shared"] = service_panel("Shared", "shop_replicas", (0, 0, 6, 6))
        grafana.add(service_dashboard({"libraryPanel": {"uid": "shared"}}))
        words = ("shop", "--grafana", grafana.url, "--upstream", prometheus.url)
        _, panels = report(*words, GRAFANA_TOKEN=TOKEN)
        assert grafana.saves == 0
    assert panels["Shared"]["raw"]["series"] == 1


def test_schema_v2_is_shown_tab_by_tab(prometheus, saved, report):
    layout = tabs({"title": "In $region", "layout": grid(1)}, {"layout": auto_grid(2, 3, 4, 5, 6)})
    board = saved(as_v2(service_dashboard(), layout=layout))
    times = ("--start", TIMES["from"], "--end", TIMES["to"])
    outline, panels = report(board, "--upstream", prometheus.url, *times)
    assert outline["groups"][0]["title"] == "In eu"
    assert panels["CPU by host"]["raw"]["series"] == 120
    assert panels["Latency, p99"]["changed"]


def test_a_signal_ends_it_quietly_in_the_middle_of_its_work(prometheus):
    with Preview(service_dashboard(*[panel("shop_cpu")] * 50), prometheus) as preview:
        while not preview.call("progress").json()["news"]:
            time.sleep(0.1)
        preview.process.send_signal(signal.SIGINT)
        assert preview.process.wait(20) == 0
        assert not re.search("Traceback|level=error", preview.log())


def test_a_config_map_comes_back_whole_with_the_picks_of_each_dashboard(prometheus, tmp_path):
    boards = {
        f"{name}.json": json.dumps(dashboard(panel("shop_replicas"), uid=name, time=TIMES))
        for name in ("one", "two")
    }
    path = tmp_path / "boards.yaml"
    config_map = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "boards"}}
    path.write_text(yaml.safe_dump(config_map | {"data": boards}))
    with Preview(path, prometheus) as preview:
        assert preview.call("download", state={"picks": {1: {0: "no"}}}).status_code == 400
        assert "not a uid" in preview.call("download", state={"datasource": "a b"}).json()["error"]
        file = preview.call("download", state={"picks": {1: {0: "raw"}}}).json()
        assert httpx.get(preview.url, trust_env=False).status_code == 404
        assert (
            httpx.post(f"{preview.url}/key/progress", json={}, trust_env=False).status_code == 404
        )
    assert file["choices"] == "Copies of 2 dashboards, with your choice on 1 panel."
    assert file["name"] == "boards-clearline.yaml"
    copies = map(json.loads, yaml.safe_load(file["text"])["data"].values())
    queries = [copy["panels"][0]["targets"][0]["expr"] for copy in copies]
    assert queries == ["shop_replicas", "shop_replicas\n# view: raw cache=on"]


@pytest.mark.parametrize("name", ["k8s-system-coredns", "k8s-views-global", "node-exporter-full"])
def test_prometheus_accepts_every_query_of_a_published_dashboard(prometheus, report, name):
    _, panels = report(data_file(f"dashboards/prom-{name}.json"), "--upstream", prometheus.url)
    assert len(panels) > 10
    assert not [error for own in panels.values() for error in own["errors"]]


def test_one_query_is_under_way_at_a_time_and_both_routes_are_timed(prometheus, saved, report):
    door, crowded = threading.Lock(), []

    def slowly(exchange):
        crowded.append(door.locked())
        with door:
            time.sleep(0.05)
            url = prometheus.url + exchange.route
            reply = httpx.get(url, params=exchange.parameters, trust_env=False)
        if "echo" in exchange.parameters.get("query", ""):
            return exchange.reply({"error": f"not for {exchange.headers['Authorization']}"}, 403)
        return exchange.reply(reply.content, reply.status_code)

    panels = [panel("shop_replicas", "shop_restarts", title="Two"), panel("echo", title="Echo")]
    with FakeUpstream(slowly) as upstream:
        words = (saved(dashboard(*panels, time=TIMES)), "--upstream", upstream.url)
        _, shown = report(*words, "--header", "X-Scope-OrgID: a", UPSTREAM_TOKEN="my-secret")
    assert len(crowded) > 6
    assert not any(crowded)
    assert {seen.headers["X-Scope-OrgID"] for seen in upstream.seen} == {"a"}
    assert shown["Two"]["direct"]["seconds"] > 0.1
    assert shown["Two"]["direct"]["samples"] == shown["Two"]["cost"]["samples"] == 4 * 1441
    assert shown["Echo"]["errors"] == ["not for Bearer ***"]
    assert shown["Echo"]["direct"]["queries"] == 0


@pytest.mark.parametrize(("refresh", "cycle"), [("10s", 3), ("1m", 1)])
def test_recent_replies_count_only_as_often_as_the_refreshes_would_get_them(
    prometheus, saved, report, refresh, cycle
):
    def slowly(exchange):
        time.sleep(0.3 * ("shop" in exchange.parameters.get("query", "")))
        reply = httpx.get(
            prometheus.url + exchange.route, params=exchange.parameters, trust_env=False
        )
        return exchange.reply(reply.content, reply.status_code)

    instant = panel({"expr": "shop_replicas", "instant": True}, kind="stat", title="Now")
    board = saved(dashboard(instant, refresh=refresh))
    with FakeUpstream(slowly) as upstream:
        outline, panels = report(board, "--upstream", upstream.url, CLEARLINE_CACHE_MAX_AGE="30s")
    assert outline["cycle"] == cycle
    assert panels["Now"]["cost"]["recent"] == pytest.approx(1 - 1 / cycle)
    assert panels["Now"]["cost"]["seconds"] > 0.3 / cycle  # The one that asks is not left out.


def test_flux_is_compared_and_never_writes(saved, report):
    times = (START + 60 * np.arange(360)) * 10**9
    values = np.random.default_rng(0).normal(50, 5, 360) - 9 * (abs(np.arange(360) - 200) < 20)
    query = 'from(bucket: "b") |> range(start: v.timeRangeStart)'
    board = dashboard(
        panel({"query": query}, title="Read", datasource=INFLUXDB),
        panel({"query": f'{query} |> to(bucket: "b")'}, title="Write", datasource=INFLUXDB),
        time=TIMES,
    )
    with FakeFlux({"b": {"_result": [series(times, values, host="a")]}}) as upstream:
        words = (saved(board), "--upstream", upstream.url, "--org", "shop")
        _, panels = report(*words, UPSTREAM_TOKEN="secret")
    assert panels["Read"]["raw"]["lines"][0]["values"] == pytest.approx(values)
    assert panels["Read"]["raw"]["lines"][0]["name"] == "v a"
    assert panels["Read"]["note"].startswith("Smoothed")
    assert "so it was not sent" in panels["Write"]["errors"][0]
    bodies = b"".join(seen.body for seen in upstream.seen)
    assert b"start: 2024-03-20T06:00" in bodies
    assert b"to(" not in bodies


@pytest.fixture
def refusal(capsys, monkeypatch):
    monkeypatch.setattr("clearline.proxy.runtime.logs.set_up_logs", lambda _: None)

    def refuse(*words):
        assert main(["preview", *map(str, words)]) == 2
        return capsys.readouterr().err

    return refuse


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--start", "yesterday"], "is not a time range"),
        (["--start", "2024-02-31"], "is not a time range"),
        (["--var", "regoin=eu"], "one of the variables (region)"),
        (["--pick", "Other"], "there are 'Shop'"),
        (["--from", "loki"], "no panel reads 'loki'"),
        (["--demo"], "--demo has its own data"),
        (["--interval", "soon"], "--interval"),
        (["--header", "Authorization: Bearer x"], "UPSTREAM_TOKEN"),
    ],
)
def test_a_wrong_argument_says_what_to_write(prometheus, saved, refusal, words, said):
    assert said in refusal(saved(service_dashboard()), "--upstream", prometheus.url, *words)


def test_a_report_replaces_nothing_but_a_report(prometheus, saved, refusal):
    path = saved(service_dashboard())
    assert "is not a report" in refusal(path, "--upstream", prometheus.url, "--out", path)
    assert json.loads(path.read_text()) == service_dashboard()


def test_a_wrong_upstream_is_refused_at_the_start(prometheus, influxdb, saved, refusal):
    path = saved(service_dashboard())
    assert "cannot be reached" in refusal(path, "--upstream", f"127.0.0.1:{free_port()}")
    assert "without /graph" in refusal(path, "--upstream", f"{prometheus.url}/graph")
    assert "the dashboard reads prometheus" in refusal(path, "--upstream", influxdb.url)
    with proxy_for(prometheus) as proxy:
        assert "is a Clearline" in refusal(path, "--upstream", proxy.base_url)
    influxdb.query("CREATE DATABASE telegraf")
    path = saved(dashboard(panel({"measurement": "cpu"}, datasource=INFLUXDB)))
    assert "--db; there are telegraf" in refusal(path, "--upstream", influxdb.url)
