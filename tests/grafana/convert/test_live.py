import json
from copy import deepcopy

import pytest

from clearline.grafana.convert import stores
from clearline.proxy.model.errors import SetupError
from tests.support.dashboards import (
    CLEARLINE,
    INFLUXDB,
    PROMETHEUS,
    converted,
    dashboard,
    panel,
    run_convert,
)
from tests.support.fake_grafana import TOKEN, FakeGrafana
from tests.support.servers import free_port
from tests.support.v2_dashboards import VERSIONS, as_v2, grid, tabs

STAGING = {"type": "prometheus", "uid": "staging"}


RESOURCE_API = ("v2", "v2beta1", "v2alpha1", "v1beta1", "v0alpha1")
with_resource_api = pytest.mark.parametrize("grafana", [RESOURCE_API], ids=[""], indirect=True)


@pytest.fixture(params=[(), RESOURCE_API], ids=["old api", "resource api"])
def grafana(monkeypatch, request):
    monkeypatch.setenv("GRAFANA_TOKEN", f"{TOKEN}\n")
    sources = {"Prod": PROMETHEUS, "Staging": STAGING, "Influx": INFLUXDB, "Clearline": CLEARLINE}
    with FakeGrafana(sources, request.param) as server:
        server.add(dashboard(panel()), folder="ops")
        yield server


def test_every_page_of_dashboards_is_copied_into_the_originals_folders(grafana, monkeypatch):
    monkeypatch.setattr(stores, "PAGE_SIZE", 2)
    for index, reference in enumerate(["Prod", None, PROMETHEUS, PROMETHEUS]):
        grafana.add(dashboard(panel(datasource=reference), uid=f"d{index}"), folder=f"f{index}")
    originals = deepcopy(grafana.dashboards)
    assert run_convert("--grafana", grafana.url.removeprefix("http://") + "/") == 0
    assert len(grafana.dashboards) == 10
    for uid, original in originals.items():
        assert grafana.dashboards[uid] == original
        assert grafana.dashboards[f"{uid}-clearline"]["panels"][0]["datasource"] == CLEARLINE
        assert grafana.folders[f"{uid}-clearline"] == grafana.folders[uid]


def test_a_copy_is_saved_again_only_when_its_original_has_changed(grafana):
    run_convert("--grafana", grafana.url)
    run_convert("--grafana", grafana.url)
    assert grafana.saves == 1
    grafana.add(dashboard(panel(), refresh="5s"))
    assert run_convert("--grafana", grafana.url) == 0
    assert grafana.dashboards["fleet-clearline"]["refresh"] == "5s"
    assert len(grafana.dashboards) == 2


def test_a_dry_run_and_an_output_folder_leave_grafana_as_it_is(grafana, tmp_path):
    run_convert("--grafana", grafana.url, "--dry-run")
    run_convert("--grafana", grafana.url, "--out", tmp_path)
    assert grafana.saves == 0
    assert json.loads((tmp_path / "fleet.json").read_text())["uid"] == "fleet-clearline"


def test_a_dashboard_that_has_the_uid_of_the_copy_is_not_overwritten(grafana):
    grafana.add(dashboard(panel(), uid="fleet-clearline", title="Mine"))
    with pytest.raises(SetupError, match="belongs to another dashboard"):
        run_convert("fleet", "--grafana", grafana.url)
    assert grafana.saves == 0


def test_a_library_panel_is_fetched_and_the_library_is_unchanged(grafana):
    grafana.library["lib"] = panel()
    grafana.add(dashboard({"libraryPanel": {"uid": "lib"}}))
    run_convert("--grafana", grafana.url)
    assert grafana.dashboards["fleet-clearline"]["panels"][0]["datasource"] == CLEARLINE
    assert grafana.library["lib"] == panel()


def test_dashboards_of_another_database_are_not_pointed_at_this_one(grafana):
    grafana.add(dashboard(panel(datasource=STAGING), uid="staging"))
    with pytest.raises(SetupError, match="several data sources"):
        run_convert("--grafana", grafana.url)
    run_convert("--grafana", grafana.url, "--from", "Prod")
    assert set(grafana.dashboards) == {"fleet", "fleet-clearline", "staging"}


def test_a_variable_counts_as_the_data_source_that_it_selects(grafana):
    for uid in ("prom", "staging"):
        picker = {
            "type": "datasource",
            "name": "ds",
            "query": "prometheus",
            "current": {"value": uid},
        }
        grafana.add(dashboard(panel(datasource="$ds"), variables=[picker], uid=uid))
    with pytest.raises(SetupError, match="several data sources"):
        run_convert("--grafana", grafana.url)
    run_convert("prom", "staging", "--grafana", grafana.url, "--from", "Prod")
    assert set(grafana.dashboards) == {"fleet", "prom", "prom-clearline", "staging"}


def test_dashboards_in_another_language_get_no_copy(grafana):
    grafana.add(dashboard(panel({"measurement": "cpu"}, datasource="Influx"), uid="telegraf"))
    assert run_convert("--grafana", grafana.url) == 0
    assert set(grafana.dashboards) == {"fleet", "fleet-clearline", "telegraf"}


def test_each_failure_says_what_to_fix(grafana, monkeypatch):
    with pytest.raises(SetupError, match="use one of: prom, staging, influx, clearline"):
        run_convert("--grafana", grafana.url, datasource="Clearline")
    with pytest.raises(SetupError, match="nope: Grafana has no dashboard"):
        run_convert("nope", "--grafana", grafana.url)
    with pytest.raises(SetupError, match="with any sub-path"):
        run_convert("--grafana", grafana.url.removesuffix("/grafana"))
    grafana.read_only = True
    with pytest.raises(SetupError, match="Editor role"):
        run_convert("fleet", "--grafana", grafana.url)
    monkeypatch.delenv("GRAFANA_TOKEN")
    with pytest.raises(SetupError, match="put a token in GRAFANA_TOKEN"):
        run_convert("--grafana", grafana.url)


@with_resource_api
@pytest.mark.parametrize("version", VERSIONS)
def test_a_dashboard_in_schema_v2_is_read_and_saved_in_its_own_version(grafana, version, tmp_path):
    original = as_v2(dashboard(panel(), uid="new"), version, tabs({"layout": grid(1)}))
    grafana.add_resource(original, folder="team")
    for _ in range(2):
        assert run_convert("new", "--grafana", grafana.url) == 0
    assert grafana.saves == 1
    copy = grafana.resource("new-clearline", version)
    assert (copy["spec"], copy["status"]) == (converted(original)["spec"], {})
    assert grafana.folders["new-clearline"] == "team"

    run_convert("new", "--grafana", grafana.url, "--out", tmp_path)
    written = json.loads((tmp_path / "new.json").read_text())
    assert written["spec"] == copy["spec"]
    assert "resourceVersion" not in written["metadata"]


@with_resource_api
def test_only_a_copy_outside_any_folder_asks_for_permissions_of_its_own(grafana):
    grafana.add(dashboard(panel(), uid="top"))
    run_convert("--grafana", grafana.url)
    assert {
        item["metadata"]["name"]: "grafana.app/grant-permissions" in item["metadata"]["annotations"]
        for item in grafana.saved_resources
    } == {"fleet-clearline": False, "top-clearline": True}


@with_resource_api
def test_behind_a_gateway_that_hides_the_resource_api_the_old_one_is_used(grafana, capsys):
    grafana.serves_apis = False
    grafana.add_resource(as_v2(dashboard(panel(), uid="new")))
    assert run_convert("--grafana", grafana.url) == 1
    assert "let requests to /apis/ reach Grafana" in capsys.readouterr().err
    assert set(grafana.dashboards) == {"fleet", "fleet-clearline", "new"}


@with_resource_api
def test_a_first_copy_is_saved_where_a_missing_dashboard_is_answered_with_500(grafana):
    grafana.missing = 500, {"message": "database is locked"}
    with pytest.raises(SetupError, match="try again"):
        run_convert("fleet", "--grafana", grafana.url)
    grafana.missing = 500, {"message": "Dashboard not found"}
    assert run_convert("--grafana", grafana.url) == 0
    assert set(grafana.dashboards) == {"fleet", "fleet-clearline"}
    with pytest.raises(SetupError, match="nope: Grafana has no dashboard"):
        run_convert("nope", "--grafana", grafana.url)


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (400, "folder is managed by a repository, but the dashboard is not managed"),
        (403, "folder is managed by repo:boards, but the resource is not managed"),
    ],
)
def test_a_folder_that_git_sync_manages_is_named_as_the_cause(grafana, status, message):
    grafana.git_sync_refusal = status, {"message": message}
    with pytest.raises(SetupError, match="Git Sync manages its folder, so write the copy with"):
        run_convert("fleet", "--grafana", grafana.url)


def test_a_password_in_the_address_is_not_printed():
    with pytest.raises(SetupError, match="cannot be reached") as error:
        run_convert("--grafana", f"http://admin:hunter2@127.0.0.1:{free_port()}")
    assert "hunter2" not in str(error.value)
