"""YAML, Kubernetes resources and folders."""

import json
from pathlib import Path

import pytest

from clearline.proxy.model.errors import SetupError
from tests.support.dashboards import INFLUXDB, converted, dashboard, panel, run_convert
from tests.support.data import data_file
from tests.support.kept_dashboards import FORMS, SERVICE, config_map, from_yaml, operator, to_yaml
from tests.support.v2_dashboards import as_v2

ORIGINAL = dashboard(panel(custom={"drawStyle": "bars"}, title="Größe 📈"))
TEXT = json.dumps(ORIGINAL)
OTHER = json.dumps(ORIGINAL | {"uid": "other"})


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def copy_of(text, name="a.yaml"):
    """The copy's text. Converting that again must give the same bytes."""
    write(name, text)
    assert run_convert(name, "--out", "once") == 0
    assert run_convert(f"once/{name}", "--out", "twice") == 0
    assert Path("twice", name).read_text() == Path("once", name).read_text()
    return Path("once", name).read_text()


@pytest.mark.parametrize("original", [ORIGINAL, as_v2(ORIGINAL)], ids=["classic", "v2"])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_copy_comes_out_in_the_form_that_its_original_came_in(form, original, capsys):
    assert form.read(copy_of(form.write(original), form.file)) == converted(original)
    capsys.readouterr()
    run_convert(form.file, "--out", "once")
    assert "is up to date" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["influxql-telegraf-admin", "prom-k8s-system-coredns"])
@pytest.mark.parametrize("form", ["yaml", "config map list", "operator"])
def test_a_published_dashboard_converts_the_same_in_any_form(form, name):
    original, form = json.loads(data_file(f"dashboards/{name}.json").read_bytes()), FORMS[form]
    assert form.read(copy_of(form.write(original), form.file)) == converted(original)


def test_a_config_maps_copy_can_be_applied_beside_the_original(capsys):
    applied = {"kubectl.kubernetes.io/last-applied-configuration": "{}", "grafana_folder": "Ops"}
    data = {"a.json": TEXT, "notes.txt": "Ask: {the team", "b.json": OTHER}
    original = config_map(data, resourceVersion="7", uid="1-2", annotations=applied)
    [copy] = from_yaml(copy_of(to_yaml(original)))
    assert copy["metadata"] == {
        "name": "boards-clearline",
        "namespace": "monitoring",
        "labels": {"grafana_dashboard": "1"},
        "annotations": {"grafana_folder": "Ops"},
    }
    assert list(copy["data"]) == ["a-clearline.json", "b-clearline.json"]
    assert "a.yaml, notes.txt: not a dashboard; passed over\n" in capsys.readouterr().out


def test_a_config_map_whose_name_only_looks_like_a_copys_is_renamed():
    [copy] = from_yaml(copy_of(to_yaml(config_map({"a.json": TEXT}, "ops-clearline"))))
    assert copy["metadata"]["name"] == "ops-clearline-clearline"


def test_a_copy_that_is_kept_beside_its_original_is_not_added_twice():
    data = {"a.json": TEXT, "copy.json": json.dumps(converted(ORIGINAL))}
    [copy] = from_yaml(copy_of(to_yaml(config_map(data))))
    assert list(copy["data"]) == ["a-clearline.json"]


def test_a_config_map_of_copies_keeps_its_name_and_all_its_entries():
    original = config_map({"copy.json": json.dumps(converted(ORIGINAL)), "notes": "text"})
    assert from_yaml(copy_of(to_yaml(original))) == [original]


def test_the_operators_own_uid_and_its_reference_to_a_config_map_follow_the_copy():
    referring = operator(configMapRef={"name": "boards", "key": "a.json"}, uid="fixed")
    first, second = from_yaml(copy_of(to_yaml(referring, config_map({"a.json": TEXT}))))
    assert first["metadata"]["name"] == "board-clearline"
    assert first["spec"]["uid"] == "fixed-clearline"
    reference = first["spec"]["configMapRef"]
    assert reference["name"] == second["metadata"]["name"]
    assert json.loads(second["data"][reference["key"]]) == converted(ORIGINAL)


def test_a_classic_resource_in_yaml_stays_a_resource():
    spec = {key: value for key, value in ORIGINAL.items() if key not in ("id", "uid")}
    kind = {"apiVersion": "dashboard.grafana.app/v1", "kind": "Dashboard"}
    [copy] = from_yaml(copy_of(to_yaml(kind | {"metadata": {"name": "fleet"}, "spec": spec})))
    expected = {key: converted(ORIGINAL)[key] for key in spec}
    assert copy == kind | {"metadata": {"name": "fleet-clearline"}, "spec": expected}


def test_values_that_yaml_readers_disagree_on_are_written_as_they_came():
    values = ["Off", "y", "no", "1:30", "2024-01-01", "1e3", "010", "0o7", "="]
    lines = [f"plain{n}: {value}\nquoted{n}: '{value}'\n" for n, value in enumerate(values)]
    copy = copy_of(to_yaml(ORIGINAL) + "".join(lines))
    assert all(line in copy for line in lines)


def test_a_key_that_kubernetes_would_read_as_true_is_quoted():
    assert "'y': 0" in copy_of(to_yaml(ORIGINAL).replace(" y: 0", ' "y": 0'))


def test_no_and_off_are_read_as_false_where_a_switch_is_expected():
    text = to_yaml(dashboard(panel(kind="graph", bars=False, stack=True)))
    text = text.replace("bars: false", "bars: no").replace("stack: true", "stack: on")
    assert "# view: auto window=shared" in copy_of(text)


def test_a_target_that_two_panels_share_by_an_alias_is_marked_for_each_alone():
    bars, line = panel(custom={"drawStyle": "bars"}), panel()
    line["targets"] = bars["targets"]
    text = to_yaml(dashboard(bars, line))
    assert "*id" in text
    [copy] = from_yaml(copy_of(text))
    assert [item["targets"][0]["expr"] for item in copy["panels"]] == [
        "cpu\n# view: raw cache=on",
        "cpu",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("panels:\n  - a\n b: 1", "line 3, column 2: not YAML"),
        ("panels: []\npanels: []", "line 2, column 1: not YAML .'panels' is given twice"),
        ("panels: &a [*a]", "too deeply nested"),
        ("panels: !!python/name:os.getcwd", "not YAML"),
        ("panels: [!!binary aGk=]", "has no place in JSON"),
        ("panels: \x07", "line 1: not YAML"),
        (to_yaml(config_map({"a.json": '{"panels": [}'})), "a.json: line 1, column 13: not JSON"),
        (to_yaml(config_map({"a.json": {"panels": []}})), "a ConfigMap holds text"),
        (to_yaml(operator(gzipJson="abcd")), "gzipJson cannot be unpacked"),
        (to_yaml(operator(url="https://example.com/a.json")), "its dashboard is not in this file"),
        (to_yaml(SERVICE), "not a dashboard, but 'Service' of 'v1'"),
    ],
    ids=lambda text: text[:24],
)
def test_what_cannot_be_read_is_refused_in_one_line(text, message):
    write("a.yaml", text)
    with pytest.raises(SetupError, match=f"^a.yaml[^\n]*{message}[^\n]*; [^\n]+$"):
        run_convert("a.yaml", "--out", "out")


def test_a_folder_is_mirrored_and_all_else_in_it_gets_one_line(capsys):
    write("ops/a.json", TEXT)
    write("ops/team/a.json", OTHER)
    others = {"README.md": "# Ops", "chart.yaml": "a: {{ .b }}: c", "empty.yml": ""}
    others |= {"package.json": "{}", "service.yaml": to_yaml(SERVICE)}
    for name, text in others.items():
        write(f"ops/{name}", text)
    write("ops/.git/a.json", TEXT)
    for _ in range(2):  # The second run does not take the copies for originals.
        assert run_convert("ops", "--out", "ops/copies") == 0
        lines = capsys.readouterr().out.splitlines()
        passed_over = [line.split(":")[0] for line in lines if line.endswith("; passed over")]
        assert passed_over == [f"ops/{name}" for name in others]
    copies = sorted(str(path) for path in Path("ops/copies").rglob("*.*"))
    assert copies == ["ops/copies/a.json", "ops/copies/team/a.json"]


def test_a_damaged_dashboard_is_an_error_and_stops_no_other(capsys):
    write("ops/a.json", TEXT[:-20])
    write("ops/b.yaml", to_yaml(config_map({"a.json": TEXT[:-20], "b.json": TEXT})))
    assert run_convert("ops", "--out", "out") == 1
    assert ["not JSON" in line for line in capsys.readouterr().err.splitlines()] == [True, True]
    assert list(from_yaml(Path("out/b.yaml").read_text())[0]["data"]) == ["b-clearline.json"]


def test_a_folder_without_dashboards_is_an_error():
    Path("ops").mkdir()
    with pytest.raises(SetupError, match="no dashboard was found"):
        run_convert("ops", "--out", "out")


def test_another_file_of_resources_is_not_overwritten():
    write("a.yaml", to_yaml(config_map({"a.json": TEXT})))
    write("out/a.yaml", to_yaml(SERVICE))
    with pytest.raises(SetupError, match="is not a copy"):
        run_convert("a.yaml", "--out", "out")


def test_files_that_read_different_databases_get_a_warning(capsys):
    write("ops/a.json", TEXT)
    write("ops/b.json", json.dumps(dashboard(panel({"measurement": "cpu"}, datasource=INFLUXDB))))
    run_convert("ops", "--out", "out")
    assert "stands in for 'influx' (influxdb), 'prom' (prometheus)" in capsys.readouterr().out
    run_convert("ops", "--out", "out", "--from", "prom")
    assert "warning" not in capsys.readouterr().out
