"""Imports go one way, so a view works with every dialect and the library needs no server."""

import ast
import re
from importlib.util import resolve_name

import pytest

from tests.support.data import ROOT

PROXY = ROOT / "proxy"
# From the top. A folder imports only from rows below its own.
ORDER = (
    ("__main__",),
    ("cli",),
    ("commands",),
    ("demo", "preview"),
    ("client",),
    ("server",),
    ("explorer", "frames"),
    ("pipeline",),
    ("fetch",),
    ("dialects",),
    ("cache", "web"),
    ("wire", "runtime", "views", "ui"),
    ("model",),
    ("__init__", "VERSION"),
)
ROW = {name: row for row, names in enumerate(ORDER) for name in names}
GENERIC = ("pipeline", "fetch", "web", "views", "model", "server", "cache")
DATABASES = re.compile("prometheus|promql|flux|victoria|thanos|mimir|cortex", re.IGNORECASE)


def imports_of(path):
    """The full name of everything that a file imports, be it inside a function or relative."""
    package = ".".join(("clearline", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("transforms", "clearline.proxy"),
        ("transforms", "clearline.grafana"),
        ("grafana", "clearline.proxy"),
        ("grafana", "clearline.transforms"),
        ("proxy/dialects", "clearline.proxy.views"),
    ],
)
def test_a_layer_imports_nothing_that_it_must_not_know(folder, forbidden):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    assert not [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in files
        for name in imports_of(path)
        if f"{name}.".startswith(f"{forbidden}.")
    ]


def test_a_folder_of_the_proxy_imports_only_from_rows_below_its_own():
    wrong = []
    for path in PROXY.rglob("*.py"):
        own = path.relative_to(PROXY).parts[0].removesuffix(".py")
        assert own in ROW, f"give {own} a row here and in docs/contributing/architecture.md"
        for name in imports_of(path):
            if name.startswith("clearline.proxy."):
                other = name.split(".")[2]
                if other != own and ROW[other] <= ROW[own]:
                    wrong.append(f"{path.relative_to(ROOT)} imports {name}")
    assert not wrong


def test_only_the_command_line_lies_loose():
    assert {path.stem for path in PROXY.glob("*.py")} == {"__init__", "__main__", "cli"}


@pytest.mark.parametrize("folder", GENERIC)
def test_generic_code_names_no_database(folder):
    files = list((PROXY / folder).rglob("*.py"))
    assert files
    assert not [path.name for path in files if DATABASES.search(path.read_text())]


def test_the_tests_folders_mirror_the_proxys():
    tests = ROOT / "tests" / "proxy"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert all(folder.parts and (PROXY / folder).is_dir() for folder in folders)
