"""The preview in a real browser, in front of a real Prometheus and a real InfluxDB."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.preview_driver import PreviewPage
from tests.support.dashboards import INFLUXDB, converted, dashboard, panel
from tests.support.influx import points
from tests.support.preview import (
    END,
    HOSTS,
    START,
    TIMES,
    Preview,
    run_preview,
    service_dashboard,
    service_panel,
    service_series,
)
from tests.support.proxy import client_for, proxy_for, query_range, series_of
from tests.support.servers import InfluxDB, Prometheus

MARKUP = "</script><img src=x onerror=document.title=1><b>bold</b>"
BOARD = service_dashboard(
    service_panel("Broken", "rate(", (0, 24, 12, 8)),
    service_panel(MARKUP, "marked", (12, 24, 12, 8), legend="{{note}}"),
    {"type": "text", "title": "Words", "gridPos": {"x": 0, "y": 32, "w": 24, "h": 2}},
)
SECONDS = np.arange(START, END + 1, 30)


@pytest.fixture(scope="module")
def prometheus():
    marked = {"__name__": "marked", "region": "eu", "note": MARKUP}, SECONDS, SECONDS % 2
    with Prometheus([*service_series(), marked]) as server:
        yield server


@pytest.fixture(scope="module")
def running(prometheus):
    with Preview(BOARD, prometheus) as preview:
        yield preview


def values_of(scene):
    return np.array([line["y"] for line in scene["lines"]], float)


def asked(client, query, step, **headers):
    reply = query_range(client, query, START, END, step, headers)
    return np.array([values for _, _, values in series_of(reply)])


def test_a_panel_shows_what_the_downloaded_dashboard_would_get_beside_raw_data(shown, prometheus):
    raw, through = shown.scenes("Requests")
    name, copy = shown.download()
    assert (name, copy) == ("board-clearline.json", converted(BOARD, "prom"))
    query = copy["panels"][0]["targets"][0]["expr"].replace("$region", "eu")
    with client_for(prometheus.url) as direct, proxy_for(prometheus) as proxy:
        assert np.array_equal(values_of(raw), asked(direct, query, 20))
        smoothed = asked(proxy, query, 20, **{"X-Panel-Plugin-Id": "timeseries"})
    assert np.array_equal(values_of(through), smoothed)
    assert np.diff(smoothed).std() < np.diff(values_of(raw)).std() / 2
    assert (raw["x"], raw["y"]) == (through["x"], through["y"])
    assert [line["colour"] for line in raw["lines"]] == [x["colour"] for x in through["lines"]]
    assert shown.note("Requests").startswith("Smoothed over")
    assert shown.note("Restarts") == "Unchanged: each bar stands for one sample"
    expect(shown.panel("Replicas").locator(".values")).to_have_text("16")


def test_the_top_counts_the_panels_and_adds_up_what_was_measured(shown):
    assert shown.text("#verdict") == "4 of 9 panels change"
    assert (
        shown.text("#tally") == "3 unchanged · 1 with a query that fails · 1 not through Clearline"
    )
    samples = 1081 * (2 + 1 + HOSTS + 3 + 1 + 1 + 1)
    assert f"{samples:,}" in shown.text("#costs tr:has-text('Directly')")
    assert "7 queries" in shown.text("#method")
    shown.page.get_by_label("Only the panels that change").check()
    assert shown.page.locator(".panel:visible").count() == 4


def test_a_stack_is_drawn_as_one(shown, prometheus):
    with client_for(prometheus.url) as direct:
        modes = asked(direct, 'shop_cpu_mode{region="eu"}', 20)
    assert values_of(shown.scenes("CPU by mode")[0]) == pytest.approx(modes.cumsum(axis=0))


def test_panels_keep_their_places(shown):
    first, second, third = (
        shown.page.get_by_role("article", name=title).bounding_box()
        for title in ("Requests", "Latency, p99", "CPU by host")
    )
    assert (first["y"], first["x"]) == (second["y"], third["x"])
    assert 550 < first["width"] < second["x"]
    assert third["y"] > first["y"] + first["height"]


def test_picks_are_shown_outlast_a_refresh_and_are_in_the_download(shown):
    shown.choose("View of Requests", "raw")
    shown.choose("View of CPU by mode", "smooth")
    assert shown.panel("Requests").get_by_role("button", name="Add density").is_hidden()
    shown.panel("CPU by host").get_by_role("button", name="Add density").click()
    shown.settle()
    shown.page.get_by_role("button", name="Refresh").click()
    shown.settle()
    raw, through = shown.scenes("Requests")
    assert raw["lines"] == through["lines"]
    lines, density = shown.scenes("CPU by host")
    assert (lines["x"], lines["y"]) == (density["x"], density["y"])
    columns = np.nansum(np.array(density["heatmaps"][0]["cells"], float), axis=0)
    assert columns == pytest.approx(HOSTS, abs=0.01)

    shown.page.get_by_label("Data source uid").fill("mine")
    panels = {item["title"]: item for item in shown.download()[1]["panels"]}
    marks = {
        "Requests": "raw cache=on",
        "CPU by mode": "smooth window=shared",
        "CPU by host (density)": "density",
    }
    for title, view in marks.items():
        assert panels[title]["targets"][0]["expr"].endswith(f"}}\n# view: {view}")
        assert panels[title]["datasource"]["uid"] == "mine"
    for title in ("Requests", "CPU by mode", "CPU by host"):
        shown.choose(f"View of {title}", "")
    assert shown.download()[1] == converted(BOARD, "mine")


def test_variables_and_the_time_range_can_be_changed(shown):
    before = values_of(shown.scenes("Requests")[0]).mean()
    shown.choose("region", "us")
    assert values_of(shown.scenes("Requests")[0]).mean() == pytest.approx(3 * before, rel=0.02)
    assert len(shown.scenes("CPU by host")[0]["lines"]) == 4
    shown.page.get_by_label("From", exact=True).fill("2024-03-20T11:00")
    shown.page.keyboard.press("Enter")
    shown.settle()
    assert shown.scenes("Requests")[1]["x"] == [1000 * (END - 3600), 1000 * END]
    assert shown.page.get_by_label("region").input_value() == "us"


@pytest.mark.parametrize("time", ["yesterday", "2024-02-31"])
def test_a_wrong_time_is_explained_and_the_panels_stay(shown, tab, time):
    shown.page.get_by_label("From", exact=True).fill(time)
    shown.page.keyboard.press("Enter")
    shown.settle()
    assert "is not a time range" in shown.text("#problems")
    assert len(shown.scenes("Requests")) == 2
    tab.complaints.remove(next(text for text in tab.complaints if "status of 400" in text))


def is_all_text(shown):
    expect(shown.panel(MARKUP).locator(".names")).to_have_text(MARKUP)
    expect(shown.panel("Broken").locator(".problem")).to_contain_text("parse error")
    return shown.page.locator("img[src=x], b:text-is('bold')").count() == 0


def test_a_failure_shows_the_upstreams_error_and_markup_stays_text(shown):
    assert is_all_text(shown)
    shown.panel("Broken").get_by_role("button", name="Broken").click()
    assert shown.text("dialog pre") == 'rate({region="eu"}'


def test_the_report_is_one_file_without_a_network_or_credentials(visit, prometheus, tmp_path):
    board, report = tmp_path / "shop.json", tmp_path / "report.html"
    hidden = {"name": "key", "type": "constant", "query": "saved-secret"}
    variables = {"list": [*BOARD["templating"]["list"], hidden]}
    board.write_text(json.dumps(BOARD | {"templating": variables}))
    upstream = prometheus.url.replace("//", "//ada:url-secret@")
    done = run_preview(board, "--upstream", upstream, "--out", report)
    assert done.returncode == 0, done.stderr
    assert "Shop: 8 of 8 panels" in done.stderr
    assert "-secret" not in report.read_text() + done.stderr

    page, requests = visit("").page, []
    page.on("request", lambda request: requests.append(request.url))
    shown = PreviewPage(page, report.as_uri())
    assert shown.text("#verdict") == "4 of 9 panels change"
    assert is_all_text(shown)
    light = shown.scenes("Requests")[1]["lines"][0]["colour"]
    page.get_by_role("button", name="Dark theme").click()
    shown.choose("View of CPU by host", "density")
    assert shown.scenes("CPU by host")[1]["heatmaps"]
    assert shown.scenes("Requests")[1]["lines"][0]["colour"] != light
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def test_a_dashboard_without_any_data_gets_no_verdict_and_no_costs(visit, prometheus, tmp_path):
    board, report = tmp_path / "shop.json", tmp_path / "report.html"
    board.write_text(json.dumps(dashboard(panel("no_such_metric"))))
    done = run_preview(board, "--upstream", prometheus.url, "--out", report)
    assert "No panel has data" in done.stderr
    shown = PreviewPage(visit("").page, report.as_uri())
    assert (shown.text("#verdict"), shown.text("#method")) == ("No panel has data", "")


def test_of_200_panels_only_those_near_the_window_hold_a_picture(visit, prometheus):
    panels = [
        service_panel(f"Panel {n}", "shop_latency_seconds", (n % 2 * 12, n // 2 * 8, 12, 8))
        for n in range(194)
    ]
    with Preview(
        service_dashboard(*panels), prometheus, "--start", "2024-03-20T11:00", "--end", TIMES["to"]
    ) as preview:
        shown = PreviewPage(visit("").page, preview.page_url)
        assert " of 200 panels" in shown.text("#verdict")
        for title in ("Panel 2", "Panel 100", "Panel 193"):
            assert len(shown.scenes(title)) == 2
            assert shown.page.locator("canvas").count() <= 32


def test_influxql_from_text_and_from_the_builder_is_compared_and_never_writes(visit):
    random = np.random.default_rng(0)
    loads = {f"h{n:02}": (50 + n + random.normal(0, 5, len(SECONDS))).round(2) for n in range(32)}

    def influx(title, target):
        return panel(target, title=title, datasource=INFLUXDB, interval="30s")

    def written(query):
        return {"rawQuery": True, "query": query}

    built = {
        "measurement": "cpu",
        "alias": "$tag_host",
        "select": [[{"type": "field", "params": ["load"]}, {"type": "mean", "params": []}]],
        "tags": [{"key": "host::tag", "operator": "=~", "value": "/^$host$/"}],
        "groupBy": [
            {"type": "time", "params": ["$__interval"]},
            {"type": "tag", "params": ["host"]},
        ],
    }
    fleet = "SELECT mean(load) FROM cpu WHERE $timeFilter GROUP BY time($__interval), host"
    host = {"name": "host", "type": "query", "query": "SHOW TAG VALUES WITH KEY = host"}
    board = dashboard(
        influx("Built", built),
        influx("Fleet", written(fleet)),
        influx("Wrong", written("SELECT nosuch(load) FROM cpu")),
        influx("Drop", written("DROP MEASUREMENT cpu")),
        variables=[host | {"multi": True}],
        time=TIMES,
    )
    with InfluxDB(auth=("ada", "secret")) as influxdb:
        for name, values in loads.items():
            influxdb.write("db", points(f"cpu,host={name}", SECONDS, load=values), "s")
        with Preview(board, influxdb.url.replace("//", "//ada:secret@"), "--db", "db") as preview:
            shown = PreviewPage(visit("").page, preview.page_url)
            raw, through = map(values_of, shown.scenes("Built"))
            assert np.array_equal(raw, [loads["h00"]])
            assert np.diff(through).std() < np.diff(raw).std() / 2
            assert shown.note("Built").startswith("Smoothed over")

            shown.page.get_by_label("host", exact=True).click()
            shown.page.get_by_label("h07").check()
            shown.page.click("#verdict")
            names = shown.page.get_by_role("article", name="Built").locator(".names li")
            expect(names).to_have_text(["h00", "h07"])
            shown.settle()
            shown.choose("View of Built", "raw")
            raw, through = shown.scenes("Built")
            assert raw["lines"] == through["lines"]
            shown.choose("View of Fleet", "density")
            cells = np.array(shown.scenes("Fleet")[1]["heatmaps"][0]["cells"], float)
            assert np.nansum(cells, axis=0) == pytest.approx(32, abs=0.01)
            expect(shown.panel("Wrong")).to_contain_text("undefined function nosuch")
            expect(shown.panel("Drop")).to_contain_text("so it was not sent")
        assert influxdb.query("SHOW MEASUREMENTS", db="db")[0]["series"][0]["values"] == [["cpu"]]
