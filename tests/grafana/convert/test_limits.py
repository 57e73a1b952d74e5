"""Small files that would take long, or all memory, to convert."""

import base64
import gzip
import json

import pytest

from clearline.proxy.model.errors import SetupError
from tests.support.dashboards import dashboard, panel, run_convert
from tests.support.kept_dashboards import config_map, operator, to_yaml

BOARD = to_yaml(dashboard(panel()))


def nested(depth, inner="1"):
    return "[" * depth + inner + "]" * depth


def doubled(first, pattern):
    steps = (f"a{n + 1}: &a{n + 1} {pattern.replace('*', f'*a{n}')}\n" for n in range(60))
    return f"a0: &a0 {first}\n{''.join(steps)}"


def wrapped(times, wrap):
    document = dashboard(panel())
    for _ in range(times):
        document = wrap(document)
    return to_yaml(document)


def zipped(content):
    return to_yaml(operator(gzipJson=base64.b64encode(content).decode()))


REFUSED = {
    "deep YAML": (lambda: f"{BOARD}x: {nested(400)}", "beyond 100 levels"),
    "deep JSON": (lambda: f'{{"panels": [], "x": {nested(100)}}}', "beyond 100 levels"),
    "deep aliases": (lambda: f"{BOARD}x: &x {nested(60)}\nz: {nested(60, '*x')}", "100 levels"),
    "a long alias": (lambda: f"{BOARD}s: &s {'a' * 10**5}\nx: [{'*s,' * 20_000}]", "aliases stand"),
    "doubled lists": (lambda: BOARD + doubled("[]", "[*, *]"), "aliases stand"),
    "doubled merges": (lambda: BOARD + doubled("{a: 1}", "{<<: [*, *]}"), "aliases stand"),
    "3 GB": (lambda: zipped(gzip.compress(b" " * 10**7) * 300), "unpacks to over 32 MiB"),
    "a long number": (lambda: f"{BOARD}x: {'9' * 5000}", "a number that cannot be read"),
    "templates": (
        lambda: wrapped(40, lambda inner: operator("GrafanaManifest", template=inner)),
        "over 3 resources",
    ),
    "config maps": (
        lambda: wrapped(6, lambda inner: config_map({"a.json": json.dumps(inner)})),
        "over 3 resources",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_beyond_a_limit_is_refused_in_one_line(name, tmp_path):
    make, said = REFUSED[name]
    (tmp_path / "board.yaml").write_text(make())
    with pytest.raises(SetupError, match=f"{said}[^\n]*; [^\n]+$"):
        run_convert(tmp_path / "board.yaml", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["board.yaml", "board.json"])
def test_a_file_at_the_limit_of_depth_is_converted(name, tmp_path):
    board = dashboard(panel(), x=json.loads(nested(99)))
    (tmp_path / name).write_text(to_yaml(board) if name.endswith("yaml") else json.dumps(board))
    assert run_convert(tmp_path / name, "--out", tmp_path / "out") == 0
