import json
import random
import subprocess
import sys
from copy import deepcopy

import pytest

from clearline.grafana.convert.conversion import Plan, convert
from clearline.grafana.convert.forms import Rewriter
from clearline.grafana.convert.syntax import Documents
from clearline.grafana.dashboard.document import all_panels
from clearline.proxy.model.errors import SetupError
from tests.support.dashboards import INFLUXDB, PROMETHEUS, converted, dashboard, panel, run_convert
from tests.support.data import data_file
from tests.support.kept_dashboards import config_map, operator
from tests.support.v2_dashboards import as_v2, auto_grid, grid, tabs, variable

ORIGINAL = dashboard(panel(custom={"drawStyle": "bars"}, title="Größe"))


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "fleet.json"
    path.write_text(json.dumps(ORIGINAL))
    return path


def copy_of(path):
    return json.loads((path.parent / "out" / path.name).read_bytes())


def changed_keys(before, after, key=None):
    if isinstance(before, dict) and isinstance(after, dict) and key != "datasource":
        assert list(before) == [name for name in after if name in before]
        return set().union(*(changed_keys(before.get(name), after[name], name) for name in after))
    if isinstance(before, list) and isinstance(after, list):
        return set().union(*(changed_keys(*pair, key) for pair in zip(before, after, strict=True)))
    return set() if before == after else {key}


def test_the_command_writes_a_copy_and_says_why(file, capsys):
    assert run_convert("fleet.json", "--out", "out") == 0
    assert json.loads(file.read_text()) == ORIGINAL
    assert [copy_of(file)[key] for key in ("id", "uid", "title")] == [
        None,
        "fleet-clearline",
        "Fleet (Clearline)",
    ]
    assert capsys.readouterr().out.splitlines() == [
        "fleet.json: wrote out/fleet.json",
        "  data source 'prom' is replaced by 'clearline'",
        "  panel 1 'Größe': marked 'raw cache=on' (each bar stands for one sample)",
    ]


def test_a_dry_run_writes_nothing(file, capsys):
    run_convert(file, "--out", "out", "--dry-run")
    assert "would write" in capsys.readouterr().out
    assert list(file.parent.iterdir()) == [file]


def test_a_second_run_changes_nothing_until_the_original_changes(file, capsys):
    run_convert(file, "--out", "out")
    run_convert(file, "--out", "out")
    assert "is up to date" in capsys.readouterr().out
    file.write_text(json.dumps(ORIGINAL | {"refresh": "5s"}))
    run_convert(file, "--out", "out")
    assert copy_of(file)["refresh"] == "5s"


def test_an_original_is_never_overwritten(file):
    (file.parent / "link").symlink_to(file.parent)
    other = file.parent / "other" / file.name
    other.parent.mkdir()
    other.write_text(json.dumps(ORIGINAL))
    for out, problem in [(".", "an original"), ("link", "an original"), ("other", "not a copy")]:
        with pytest.raises(SetupError, match=f"is {problem}.*choose another --out"):
            run_convert(file, "--out", out)
    assert json.loads(file.read_text()) == json.loads(other.read_text()) == ORIGINAL


def test_one_bad_file_does_not_stop_the_others(file, capsys):
    assert run_convert("absent.json", file, file, "--out", "out") == 1
    absent, twice = capsys.readouterr().err.splitlines()
    assert "absent.json: no such file" in absent
    assert "taken by another input" in twice
    assert copy_of(file) == converted(ORIGINAL)


def test_long_and_missing_uids_give_distinct_valid_ones():
    names = [{"uid": "a" * 39 + "b"}, {"uid": "a" * 40}, {"uid": ""}, {"uid": None, "title": "B"}]
    uids = {converted(ORIGINAL | name)["uid"] for name in names}
    assert len(uids) == 4
    assert max(map(len, uids)) == 40


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(ORIGINAL, indent=2, ensure_ascii=False).replace("\n", "\r\n").encode("utf-16"),
        json.dumps(ORIGINAL, ensure_ascii=False).encode("utf-8-sig"),
        json.dumps({"meta": {"slug": "fleet"}, "dashboard": ORIGINAL}).encode(),
        json.dumps({"apiVersion": "dashboard.grafana.app/v1beta1", "spec": ORIGINAL}).encode(),
    ],
    ids=["powershell", "notepad", "api", "resource"],
)
def test_a_dashboard_converts_the_same_however_it_was_saved(file, content):
    file.write_bytes(content)
    run_convert(file, "--out", "out")
    assert copy_of(file) == converted(ORIGINAL)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ('{\n"panels": [,]}', "line 2, column 12: not JSON"),
        ("[]", "not a dashboard"),
        ('{"panels": "many"}', '"panels" must be a list'),
        ("[" * 100_000, "too deeply nested"),
        ('{"apiVersion": "dashboard.grafana.app/v3"}', "schema 'dashboard.grafana.app/v3'"),
        ('{"apiVersion": "dashboard.grafana.app/v2beta1"}', "schema v2 needs"),
        ('{"elements": {}, "timeSettings": {}}', "schema v2 needs"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_converted_is_refused_in_one_line(file, content, message):
    file.write_text(content)
    with pytest.raises(SetupError, match=f"^fleet.json: {message}[^\n]*; [^\n]+$"):
        run_convert("fleet.json", "--out", "out")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fleet.json"], "give --out"),
        (["--out", "out"], "nothing to convert"),
        (["fleet.json", "--out", "fleet.json"], "cannot write"),
        (["fleet.json", "--dry-run", "--upstream", "ftp://localhost"], "not a server's address"),
    ],
)
def test_a_wrong_flag_says_what_to_give(words, message):
    with pytest.raises(SetupError, match=message):
        run_convert(*words)


def classic_to_damage():
    builder = {"measurement": "cpu", "tags": [{"key": "a", "value": "$a"}], "select": [[{}]]}
    return dashboard(
        {"type": "row", "panels": [panel(builder, kind="graph", stack=True, datasource=INFLUXDB)]},
        panel("cpu{a='$a'}", {"expr": "x", "datasource": "$ds"}, datasource="-- Mixed --"),
        {"libraryPanel": {"uid": "lib"}},
        variables=[
            {"type": "datasource", "name": "ds", "query": "prometheus", "current": {"value": "x"}},
            {"type": "query", "name": "a", "query": "label_values(a)", "regex": "/.+/"},
        ],
        __elements={"lib": {"model": panel(custom={"stacking": {"mode": "normal"}})}},
        __inputs=[{"name": "DS"}],
        time={"from": "now-1h", "to": "now"},
    )


def v2_to_damage(version):
    job = {"type": "query", "name": "a", "query": "label_values(a)", "datasource": PROMETHEUS}
    shown = panel("cpu{a='$a'}", options={"legend": {"calcs": ["max"]}})
    classic = dashboard(shown, panel("load"), {"libraryPanel": {"uid": "lib"}}, variables=[job])
    layout = tabs({"layout": grid(1, 3), "variables": [variable(job)]}, {"layout": auto_grid(2)})
    return as_v2(classic, version, layout)


def resources_to_damage():
    text = json.dumps(ORIGINAL)
    items = [config_map({"a.json": text}), operator(json=text, uid="a")]
    items += [operator(configMapRef={"name": "boards", "key": "a.json"})]
    items += [{"apiVersion": "dashboard.grafana.app/v1", "metadata": {}, "spec": ORIGINAL}]
    return {"kind": "List", "items": items}


@pytest.mark.parametrize(
    "original",
    [classic_to_damage(), v2_to_damage("v2"), v2_to_damage("v2alpha1"), resources_to_damage()],
    ids=["classic", "v2", "v2alpha1", "resources"],
)
def test_a_field_of_any_wrong_shape_never_gives_a_traceback(original):
    sources = ["influx", "default", "ds", "prom"]
    library = {"fetch_library_panel": lambda _: panel(options={})}
    plan = Plan("clearline", sources, lambda *_: [{"a": "b"}] * 40, **library)
    rewriter = Rewriter(lambda _, board: convert(board, plan).dashboard, lambda _: None)
    generator = random.Random(1)
    for _ in range(600):
        damaged = parent = deepcopy(original)
        while True:
            key = generator.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if generator.random() < 0.15 or not (
                isinstance(parent[key], dict | list) and parent[key]
            ):
                break
            parent = parent[key]
        parent[key] = generator.choice([None, 3, True, "", "text", [], [None], {}, {"a": []}])
        rewriter.rewrite(Documents([damaged]), "damaged")


def test_every_file_is_converted_even_if_nobody_reads_the_report(file):
    second = file.with_name("second.json")
    second.write_bytes(file.read_bytes())
    command = [sys.executable, "-m", "clearline.proxy", "dashboards", "convert", file, second]
    command += ["--datasource", "clearline", "--out", "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert copy_of(second) == converted(ORIGINAL)


def test_the_command_loads_no_kernels():
    code = "import sys, clearline.proxy.commands.convert; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "name",
    [
        "influxql-telegraf-admin",
        "prom-k8s-system-coredns",
        "prom-k8s-views-global",
        "prom-node-exporter-full",
    ],
)
def test_a_published_dashboard_converts_and_keeps_every_other_field(name, tmp_path, capsys):
    path = data_file(f"dashboards/{name}.json")
    assert run_convert(path, "--out", "out") == 0
    original, copy = json.loads(path.read_bytes()), copy_of(tmp_path / path.name)
    assert copy == converted(original)
    assert not copy.get("__inputs")
    changed = changed_keys(original | {"__inputs": []}, copy | {"__inputs": []}) - {
        "id",
        "uid",
        "title",
    }
    assert changed & {"expr", "query"}
    assert changed <= {"datasource", "expr", "query", "selected", "text", "value"}
    report = capsys.readouterr().out
    assert "left as it is" not in report
    assert report.count("\n  panel ") == sum(p["type"] != "row" for p in all_panels(copy))


@pytest.mark.parametrize(
    ("view", "is_refused"),
    [("smoth", True), ("smooth window=soon", True), ("smooth window=5m", False), ("$view", False)],
)
def test_a_mark_that_the_proxy_will_refuse_is_pointed_out(file, capsys, view, is_refused):
    file.write_text(json.dumps(dashboard(panel(f"cpu # view: {view}"))))
    assert run_convert("fleet.json", "--out", "out") == 0
    assert ("which Clearline will refuse" in capsys.readouterr().out) == is_refused
