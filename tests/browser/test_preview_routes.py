"""From the preview to a served dashboard, with the same data source and with a new one."""

import time

import numpy as np
import pytest

from clearline.proxy.client.client import Client
from tests.browser.preview_driver import PreviewPage
from tests.support.dashboards import dashboard, panel
from tests.support.preview import END, Preview, service_dashboard, service_panel, service_series
from tests.support.proxy import Clearline, client_for, grid_of, series_of
from tests.support.servers import Prometheus
from tests.support.viewer import open_dashboard

MAX = {"legend": {"calcs": ["max"]}}
BOARD = service_dashboard(
    service_panel("By default", "shop_requests", (0, 24, 12, 8), datasource=None, options=MAX)
)
PICKS = {"Requests": "raw", "Latency, p99": "raw-behind", "CPU by host": "density"}


@pytest.fixture(scope="module")
def prometheus():
    with Prometheus(service_series()) as server:
        yield server


@pytest.fixture(scope="module")
def running(prometheus):
    with Preview(BOARD, prometheus) as preview:
        yield preview


@pytest.fixture(scope="module")
def served(prometheus):
    with Clearline(prometheus) as server, client_for(server.url) as client:
        while Client(client, "serve").is_compiling():
            time.sleep(0.2)
        yield client


@pytest.mark.parametrize(("uid", "route"), [("prom", "It keeps the"), ("mine", "It reads the")])
def test_the_served_copy_gets_what_the_preview_showed(shown, served, uid, route):
    field = shown.page.get_by_label("Data source uid")
    assert field.input_value() == "prom"
    if uid != "prom":
        field.fill(uid)
    for title, view in PICKS.items():
        shown.choose(f"View of {title}", view)
    shown.reload()
    _, copy = shown.download()
    assert shown.text("#picks").endswith("on 3 panels, and 1 density panel added.")
    assert shown.text("#route").startswith(route)
    readers = [*copy["panels"], *copy["templating"]["list"]]
    assert {item["datasource"]["uid"] for item in readers} == {uid}

    opened = open_dashboard(served, copy, {"region": "eu"}, duration="6h", end=END)
    replies = {item.panel["title"]: series_of(item.reply) for item in opened}
    for title in ("Requests", "Latency, p99", "CPU by mode", "Restarts", "By default"):
        values = np.array([own for _, _, own in replies[title]])
        values = values.cumsum(axis=0) if title == "CPU by mode" else values
        drawn = [line["y"] for line in shown.scenes(title)[1]["lines"]]
        assert np.array(sorted(drawn)) == pytest.approx(np.array(sorted(values.tolist()))), title
    cells = np.array(shown.scenes("CPU by host")[1]["heatmaps"][0]["cells"], float)
    assert np.nan_to_num(cells) == pytest.approx(grid_of(replies["CPU by host (density)"])[1])


def test_a_dashboard_that_tells_no_uid_keeps_its_data_source_as_it_is(visit, prometheus):
    picker = {"type": "datasource", "name": "ds", "query": "prometheus", "regex": "/^prod/"}
    board = dashboard(panel("shop_replicas", datasource="$ds"), variables=[picker])
    with Preview(board, prometheus) as preview:
        shown = PreviewPage(visit("").page, preview.page_url)
        assert shown.page.get_by_label("Data source uid").input_value() == ""
        assert shown.download()[1]["templating"] == board["templating"]
