"""Read YAML into text values that remember their line."""

from pathlib import Path
from typing import Any, NamedTuple

import yaml

from clearline.grafana.textfile import read_text
from clearline.proxy.model.errors import SetupError, quoted

_DEEPEST = 4  # a rule of a named upstream


class Given(NamedTuple):
    """A value as it was typed, and the flag, variable or line that gave it."""

    value: Any  # text, or a list or mapping of Given
    place: str


def read_config(file: Path) -> dict[str, Given]:
    document = parse(read_file(file, ""), str(file))
    if document is not None and not isinstance(document.value, dict):
        raise SetupError(f"{document.place}: expected lines like upstream: http://localhost:9090")
    return document.value if document else {}


def read_file(file: Path, place: str) -> str:
    try:
        return read_text(file)
    except ValueError as error:
        raise SetupError(f"{place}{error}") from None


def parse(text: str, source: str, setting: str = "") -> Given | None:
    """Every scalar stays text, so YAML cannot turn `1:30` or a password `no` into another type."""
    try:
        return _entry(yaml.compose(text, yaml.SafeLoader), source, setting, 0)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = f"{error.problem}; indent with spaces, and quote a value that holds : # or *"
        raise SetupError(f"{source}{line}: this is not YAML: {problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise SetupError(f"{source}: this is not YAML; save it as plain UTF-8 text") from None


def _entry(node: yaml.Node | None, source: str, setting: str, depth: int) -> Given | None:
    """`setting` is the key that the node stands under, if that is one of ours."""
    if node is None or node.tag.endswith(":null"):
        return None
    place = f"{source}, line {node.start_mark.line + 1}"
    if isinstance(node, yaml.ScalarNode):
        return Given(node.value.strip(), place) if node.value.strip() else None
    if depth > _DEEPEST:
        raise SetupError(f"{place}: expected a single value; put it in quotes")
    if isinstance(node, yaml.SequenceNode):
        items = (_entry(item, source, "", depth + 1) for item in node.value)
        return Given([item for item in items if item], place)
    entries: dict[str, Given | None] = {}
    entry: Given | None
    for key, value in node.value:
        name = key.value.strip().lower() if isinstance(key.value, str) else "?"
        here = f"{source}, line {key.start_mark.line + 1}"
        if setting == "upstreams":  # The user's own name, which counts even with nothing under it.
            entry = _entry(value, source, "", depth + 1) or Given({}, here)
        else:
            name = name.replace("-", "_")
            entry = _entry(value, source, name, depth + 1)
        if name in entries:
            raise SetupError(f"{here}: {quoted(name)} is given twice; keep one")
        entries[name] = entry and Given(entry.value, here)
    return Given({name: entry for name, entry in entries.items() if entry}, place)
