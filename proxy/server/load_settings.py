"""Gather the settings: a flag beats a variable, which beats the file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clearline.proxy.model.errors import ClearlineError, SetupError, quoted, suggestion
from clearline.proxy.model.validation import FieldError, validate
from clearline.proxy.runtime.rules import Rule
from clearline.proxy.runtime.settings import OWN_SETTINGS, SECRETS, Settings
from clearline.proxy.server.config_file import Given, parse, read_config, read_file
from clearline.proxy.server.upstream_names import name_problem
from clearline.proxy.views.grammar import parse_view

PREFIX = "CLEARLINE_"
# Kubernetes sets these for every Service whose name starts with "clearline".
_INJECTED = re.compile(r"(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT(_[0-9]+_(TCP|UDP|SCTP)\w*)?)")


def load_settings(
    flags: Mapping[str, object], file: Path | None, environment: Mapping[str, str]
) -> Settings:
    if file is None and (name := environment.get(f"{PREFIX}CONFIG")):
        file = Path(name)
    given: dict[str, Given] = {}
    from_file = read_config(file) if file else {}
    for layer in (from_file, _from_environment(environment), _from_flags(flags)):
        given |= _with_secrets(layer)
    named = _named(given.pop("upstreams")) if "upstreams" in given else {}
    settings = _settings(given, "")
    if settings.upstream is None and not named:
        raise SetupError(
            "no upstream is set; give --upstream http://localhost:9090, CLEARLINE_UPSTREAM, "
            "or upstream: in the config file"
        )
    if settings.upstream is None:
        _check_none_is_stranded(settings, given)
    shared = {name: entry for name, entry in given.items() if name not in OWN_SETTINGS}
    upstreams = {name: _settings(shared | own.value, own.place) for name, own in named.items()}
    return settings.model_copy(update={"upstreams": upstreams or None})


def _settings(given: Mapping[str, Given], place: str) -> Settings:
    if "rules" in given:
        given = {**given, "rules": Given(_rules(given["rules"]), given["rules"].place)}
    if (headers := given.get("cache_ignore_headers")) and isinstance(headers.value, list):
        names = [one.value for one in headers.value]
        given = {**given, "cache_ignore_headers": Given(names, headers.place)}
    settings: Settings = _build(Settings, given, "setting", place)
    return settings


def _named(given: Given) -> dict[str, Given]:
    """What each upstream sets for itself, with its secrets read."""
    example = "eu: {upstream: http://localhost:9090}"
    if not isinstance(given.value, dict):
        raise SetupError(f"{given.place}: upstreams must give each a name, like {example}")
    for name, (own, place) in given.value.items():
        if problem := name_problem(name):
            raise SetupError(f"{place}: {problem}")
        for key, entry in own.items() if isinstance(own, dict) else ():
            _check_is_own(key, entry.place)
        if not isinstance(own, dict) or "upstream" not in own:
            raise SetupError(f"{place}: {name} needs the key upstream; write it like {example}")
    return {name: Given(_with_secrets(own), place) for name, (own, place) in given.value.items()}


def _check_is_own(key: str, place: str) -> None:
    if key in OWN_SETTINGS:
        return
    if key in Settings.model_fields:
        raise SetupError(f"{place}: {key} holds for all upstreams; move it to the top level")
    raise SetupError(f"{place}: unknown setting {quoted(key)}; {suggestion(key, OWN_SETTINGS)}")


def _check_none_is_stranded(settings: Settings, given: Mapping[str, Given]) -> None:
    """Named upstreams inherit no rule and no credential, so these would do nothing."""
    for name in OWN_SETTINGS:
        if getattr(settings, name) != Settings.model_fields[name].default:
            raise SetupError(
                f"{given[name].place}: {name} is for the top-level upstream, and there is none; "
                "move it under the name of the upstream that it is for"
            )


def _build(model: Any, given: Mapping[str, Given], kind: str, place: str) -> Any:
    try:
        return validate(model, {name: entry.value for name, entry in given.items()}, kind)
    except FieldError as error:
        place = given[error.field].place if error.field in given else place
        raise SetupError(f"{place}: {error}" if place else str(error)) from None


def _from_flags(flags: Mapping[str, object]) -> dict[str, Given]:
    return {
        name: Given(str(value), f"--{name.replace('_', '-')}")
        for name, value in flags.items()
        if value is not None
    }


def _from_environment(environment: Mapping[str, str]) -> dict[str, Given]:
    given = {}
    for variable, text in environment.items():
        name = variable.removeprefix(PREFIX)
        if name == variable or name == "CONFIG" or _INJECTED.fullmatch(name) or not text.strip():
            continue
        is_yaml = name in ("RULES", "UPSTREAMS")
        entry = parse(text, variable, name.lower()) if is_yaml else Given(text.strip(), variable)
        if entry is not None:
            given[name.lower()] = entry
    return given


def _with_secrets(layer: dict[str, Given]) -> dict[str, Given]:
    for name in SECRETS:
        file = layer.get(f"{name}_file")
        if file and name in layer:
            raise SetupError(f"{file.place}: {name} is set as well; keep one of the two")
        if file and isinstance(file.value, str):
            layer[name] = Given(read_file(Path(file.value), f"{file.place}: ").strip(), file.place)
        secret = layer.get(name)
        if secret and not (secret.value and str(secret.value).isprintable()):
            raise SetupError(f"{secret.place}: {name} must be one line that is not empty")
    return layer


def _rules(given: Given) -> tuple[Rule, ...]:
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
