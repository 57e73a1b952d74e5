"""Gather the settings: a flag beats a variable, which beats the file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from clearline.grafana.textfile import read_text
from clearline.proxy.model.errors import ClearlineError, SetupError, quoted
from clearline.proxy.model.validation import FieldError, validate
from clearline.proxy.runtime.rules import Rule
from clearline.proxy.runtime.settings import SECRETS, Settings
from clearline.proxy.views.grammar import parse_view

PREFIX = "CLEARLINE_"
# Kubernetes sets these for every Service whose name starts with "clearline".
_INJECTED = re.compile(r"(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT(_[0-9]+_(TCP|UDP|SCTP)\w*)?)")


class _Given(NamedTuple):
    """A value as it was typed, and the flag, variable or line that gave it."""

    value: Any  # text, or a list or mapping of _Given
    place: str


def load_settings(
    flags: Mapping[str, object], file: Path | None, environment: Mapping[str, str]
) -> Settings:
    if file is None and (name := environment.get(f"{PREFIX}CONFIG")):
        file = Path(name)
    given: dict[str, _Given] = {}
    for layer in (_from_file(file), _from_environment(environment), _from_flags(flags)):
        given |= _with_secrets(layer)
    if "upstream" not in given and given.keys() <= Settings.model_fields.keys():
        raise SetupError(
            "no upstream is set; give --upstream http://localhost:9090, CLEARLINE_UPSTREAM, "
            "or upstream: in the config file"
        )
    if "rules" in given:
        given["rules"] = _Given(_rules(given["rules"]), given["rules"].place)
    settings: Settings = _build(Settings, given, "setting", "")
    return settings


def _build(model: Any, given: Mapping[str, _Given], kind: str, place: str) -> Any:
    try:
        return validate(model, {name: entry.value for name, entry in given.items()}, kind)
    except FieldError as error:
        place = given[error.field].place if error.field in given else place
        raise SetupError(f"{place}: {error}" if place else str(error)) from None


def _from_flags(flags: Mapping[str, object]) -> dict[str, _Given]:
    return {
        name: _Given(str(value), f"--{name.replace('_', '-')}")
        for name, value in flags.items()
        if value is not None
    }


def _from_environment(environment: Mapping[str, str]) -> dict[str, _Given]:
    given = {}
    for variable, text in environment.items():
        name = variable.removeprefix(PREFIX)
        if name == variable or name == "CONFIG" or _INJECTED.fullmatch(name) or not text.strip():
            continue
        entry = _parse(text, variable) if name == "RULES" else _Given(text.strip(), variable)
        if entry is not None:
            given[name.lower()] = entry
    return given


def _from_file(file: Path | None) -> dict[str, _Given]:
    document = None if file is None else _parse(_read(file, ""), str(file))
    if document is not None and not isinstance(document.value, dict):
        raise SetupError(f"{document.place}: expected lines like upstream: http://localhost:9090")
    return document.value if document else {}


def _read(file: Path, place: str) -> str:
    try:
        return read_text(file)
    except ValueError as error:
        raise SetupError(f"{place}{error}") from None


def _parse(text: str, source: str) -> _Given | None:
    """Every scalar stays text, so YAML cannot turn `1:30` or a password `no` into another type."""
    try:
        return _entry(yaml.compose(text, yaml.SafeLoader), source, 0)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = f"{error.problem}; indent with spaces, and quote a value that holds : # or *"
        raise SetupError(f"{source}{line}: this is not YAML: {problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise SetupError(f"{source}: this is not YAML; save it as plain UTF-8 text") from None


def _entry(node: yaml.Node | None, source: str, depth: int) -> _Given | None:
    if node is None or node.tag.endswith(":null"):
        return None
    place = f"{source}, line {node.start_mark.line + 1}"
    if isinstance(node, yaml.ScalarNode):
        return _Given(node.value.strip(), place) if node.value.strip() else None
    if depth > 2:
        raise SetupError(f"{place}: expected a single value; put it in quotes")
    if isinstance(node, yaml.SequenceNode):
        return _Given([e for item in node.value if (e := _entry(item, source, depth + 1))], place)
    entries: dict[str, _Given | None] = {}
    for key, value in node.value:
        name = key.value.lower().replace("-", "_") if isinstance(key.value, str) else "?"
        here = f"{source}, line {key.start_mark.line + 1}"
        if name in entries:
            raise SetupError(f"{here}: {quoted(name)} is given twice; keep one")
        entry = _entry(value, source, depth + 1)
        entries[name] = entry and _Given(entry.value, here)
    return _Given({name: entry for name, entry in entries.items() if entry}, place)


def _with_secrets(layer: dict[str, _Given]) -> dict[str, _Given]:
    for name in SECRETS:
        file = layer.get(f"{name}_file")
        if file and name in layer:
            raise SetupError(f"{file.place}: {name} is set as well; keep one of the two")
        if file and isinstance(file.value, str):
            layer[name] = _Given(_read(Path(file.value), f"{file.place}: ").strip(), file.place)
        secret = layer.get(name)
        if secret and not (secret.value and str(secret.value).isprintable()):
            raise SetupError(f"{secret.place}: {name} must be one line that is not empty")
    return layer


def _rules(given: _Given) -> tuple[Rule, ...]:
    entries = given.value
    if not isinstance(entries, list) or not all(isinstance(e.value, dict) for e in entries):
        raise SetupError(f"{given.place}: rules must be a list like - {{panel: 4, view: smooth}}")
    rules = tuple(_build(Rule, entry.value, "key", entry.place) for entry in entries)
    for rule, entry in zip(rules, entries, strict=True):
        try:
            parse_view(rule.view)
        except ClearlineError as error:
            raise SetupError(f"{entry.value['view'].place}: {error}") from None
    return rules
