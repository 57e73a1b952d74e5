"""Imports go one way, so a view works with every dialect and the library needs no server."""

import ast
from importlib.util import resolve_name

import pytest

from tests.support.data import ROOT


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
        ("proxy/views", "clearline.proxy.dialects"),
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
