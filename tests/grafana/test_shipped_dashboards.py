import json
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml

from clearline.grafana.heatmap import density_options
from clearline.proxy.views.registry import VIEWS
from tests.support.data import ROOT
from tests.support.grafana_js import grafana_js
from tests.support.proxy import Clearline, client_for, facts, query_range, series_of
from tests.support.servers import Prometheus, free_port
from tests.support.viewer import open_dashboard

FOLDER = ROOT / "grafana" / "dashboards"
SHOWCASE, COST = (json.loads((FOLDER / f"{n}.json").read_text()) for n in ("showcase", "cost"))


def has_data(shown):
    assert "warnings" not in shown.reply.json()  # A view that fails falls back to raw data.
    return any(np.isfinite(values).any() for _, _, values in series_of(shown.reply))


@pytest.fixture(scope="module")
def showcase():
    [patterns] = SHOWCASE["templating"]["list"]
    with Clearline() as demo, client_for(demo.url) as client:
        return open_dashboard(client, SHOWCASE, {"pattern": patterns["query"].split(",")})


@pytest.mark.parametrize("builder", ["scripts.dashboards", "clearline.grafana.builder"])
def test_the_files_are_what_the_builder_writes(tmp_path, builder):
    subprocess.run([sys.executable, "-m", builder, tmp_path], check=True, cwd=ROOT)
    shipped, built = ({p.name: p.read_text() for p in top.iterdir()} for top in (FOLDER, tmp_path))
    assert shipped == built, "run: python -m scripts.dashboards"


def test_panel_options_fit_grafanas_schema():
    panels = [panel for panel in SHOWCASE["panels"] + COST["panels"] if panel["type"] != "row"]
    added = {"type": "heatmap", "title": "added by convert", "options": density_options("bytes")}
    assert grafana_js("schemaErrors", [*panels, added]) == []


def test_the_schema_check_notices_a_wrong_type_value_or_name():
    wrong = [{"cellGap": "0"}, {"rowsFrame": {"layout": "lower"}}, {"cellgap": 0}]
    panels = [{"type": "heatmap", "title": "wrong", "options": options} for options in wrong]
    assert len(grafana_js("schemaErrors", panels)) == len(wrong)


def test_the_showcase_reads_the_provisioned_demo():
    provisioned = FOLDER.parent / "provisioning" / "datasources" / "demo.yaml"
    [source] = yaml.safe_load(provisioned.read_text())["datasources"]
    used = {panel["datasource"]["uid"] for panel in SHOWCASE["panels"] if "targets" in panel}
    assert used == {source["uid"]}


def test_every_query_of_the_showcase_returns_data(showcase):
    assert [shown.panel["title"] for shown in showcase if not has_data(shown)] == []


def test_the_showcase_has_every_view(showcase):
    applied = {facts(shown.reply).get("view", "raw") for shown in showcase}
    assert applied == VIEWS.keys() - {"auto"}


def test_legends_and_overrides_name_series_that_the_replies_have(showcase):
    named = [shown for shown in showcase if shown.target["legendFormat"] != "__auto"]
    queries = [
        (shown.target["legendFormat"], [labels for labels, _, _ in series_of(shown.reply)])
        for shown in named
    ]
    for shown, names in zip(named, grafana_js("legends", queries), strict=True):
        assert len(set(names)) == len(names), shown.panel["title"]
        overrides = shown.panel.get("fieldConfig", {}).get("overrides", [])
        assert {override["matcher"]["options"] for override in overrides} <= set(names)


def test_every_query_of_the_cost_dashboard_returns_data():
    port = free_port()
    scrape = {"job_name": "clearline", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
    prometheus = Prometheus(
        config={"global": {"scrape_interval": "1s"}, "scrape_configs": [scrape]}
    )
    clearline = Clearline(prometheus)
    clearline.port = port
    variables = {"instance": clearline.address, "__rate_interval": "10s"}
    with prometheus, clearline, client_for(clearline.url) as client:
        deadline = time.monotonic() + 90
        while True:
            for view in ("smooth", "density"):
                now = time.time() // 1
                query = f"sin(vector(time())) + vector(time() % 7) # view: {view}"
                assert query_range(client, query, now - 3600, now, 1).is_success
            shown = open_dashboard(client, COST, variables, duration="1m", floor="1s")
            empty = [item.target["expr"] for item in shown if not has_data(item)]
            if not empty or time.monotonic() > deadline:
                break
        assert empty == []
        assert not any(facts(item.reply) for item in shown)
        instances = client.get("/api/v1/label/instance/values?match[]=clearline_build_info")
        assert instances.json()["data"] == [clearline.address]


def test_a_stray_series_in_a_density_can_be_seen_on_both_themes():
    colour = density_options()["color"]
    # The Heatmap panel runs these forwards on the dark theme, and backwards on the light one.
    assert colour["scheme"] in ("Turbo", "Cividis", "Viridis", "Plasma", "Warm", "Cool")
    assert not colour["reverse"]
    own, viridis = (grafana_js("contrasts", name) for name in (colour["scheme"], "Viridis"))
    assert viridis["dark"][0] < 2 <= own["dark"][0] < own["dark"][1]
    assert viridis["light"][1] <= own["light"][1] < own["light"][0]
