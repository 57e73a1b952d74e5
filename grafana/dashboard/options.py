"""What a variable offers: its own list, or the answer to its query after its regex and its sort."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from clearline.grafana.dashboard.document import Json, QueryError, as_text, objects_at, text_at
from clearline.grafana.dashboard.js_regex import JsRegex, js_regex
from clearline.grafana.dashboard.model import AUTO, Variable

# In the order of their numbers in the classic schema, from 1. Each ascends, and then descends.
_SORTS: Mapping[str, Callable[[str], Any]] = {
    "alphabetical": str,
    "numerical": lambda text: float(next(iter(re.findall("[0-9]+", text)), -1)),
    "alphabeticalCaseInsensitive": str.lower,
    "natural": lambda text: re.sub("[0-9]+", lambda digits: digits[0].zfill(30), text.lower()),
}
_SORT_NAMES = [f"{name}{direction}" for name in _SORTS for direction in ("Asc", "Desc")]


class Option(NamedTuple):
    """A query gets its value, and a title its text."""

    value: str
    text: str
    fields: Json | None = None  # for `${name.field}`


def plain(value: str) -> Option:
    return Option(value, "auto" if value == AUTO else value)


def custom_options(variable: Variable, definition: str) -> list[Option]:
    if variable.spec.get("valuesFormat") == "json":
        return _json_options(definition)
    options = []
    for item in re.findall(r"(?:\\,|[^,])+", definition):
        item = item.replace("\\,", ",")
        pair = re.fullmatch(r"(.+)\s:\s(.+)", item.lstrip())
        options.append(Option(pair[2].strip(), pair[1].strip()) if pair else plain(item.strip()))
    return options


def interval_options(variable: Variable) -> list[Option]:
    intervals = re.findall(r"""[^\s,"']+""", variable.definition)
    is_auto = variable.spec.get("auto") or AUTO in variable.selected
    return [plain(value) for value in intervals + ([AUTO] if is_auto else [])]


def switch_options(variable: Variable) -> list[Option]:
    """Off comes first, as that is what a switch without a value is."""
    spec = variable.spec
    listed = [as_text(option.get("value")) for option in objects_at(spec, "options")]
    on, off = listed if len(listed) == 2 else ("true", "false")
    off, on = text_at(spec, "disabledValue") or off, text_at(spec, "enabledValue") or on
    return [plain(off), plain(on)]


def query_options(variable: Variable, found: list[str], regex: str) -> list[Option]:
    """`found` is the answer to its query, and `regex` has other variables filled in."""
    options = list(map(plain, found))
    if regex:
        compiled = js_regex(regex)
        if compiled is None:
            raise QueryError(f"its regex {regex[:80]!r} cannot be read")
        options = [option for text in found for option in _matched(text, compiled)]
    fixed = [_from_json(item) for item in objects_at(variable.spec, "staticOptions")]
    match variable.spec.get("staticOptionsOrder"):
        case "sorted":
            return _sorted(_distinct(options + fixed), variable)
        case "after":
            return _distinct(_sorted(options, variable) + fixed)
    return _distinct(fixed + _sorted(options, variable))


def _matched(text: str, regex: JsRegex) -> Iterator[Option]:
    matches = list(regex.pattern.finditer(text))[: None if regex.is_global else 1]
    value, label = (
        next(filter(None, (match.groupdict().get(name) for match in matches)), "")
        for name in ("value", "text")
    )
    if value or label:
        yield Option(value or label, label or value)
    elif regex.pattern.groups:
        yield from (plain(match[1] or "") for match in matches)
    elif matches:
        yield plain(text)


def _sorted(options: list[Option], variable: Variable) -> list[Option]:
    order = variable.spec.get("sort")
    if isinstance(order, int) and 1 <= order <= len(_SORT_NAMES):
        order = _SORT_NAMES[order - 1]
    if order not in _SORT_NAMES:
        return options
    key = _SORTS[re.sub("Asc$|Desc$", "", order)]
    ascending = sorted(_distinct(options), key=lambda option: key(option.text))
    return ascending[::-1] if order.endswith("Desc") else ascending


def _distinct(options: list[Option]) -> list[Option]:
    first: dict[str, Option] = {}
    for option in options:
        first.setdefault(option.value, option)
    return list(first.values())


def _json_options(definition: str) -> list[Option]:
    try:
        items = json.loads(definition)
    except (ValueError, RecursionError):
        items = None
    if not isinstance(items, list):
        raise QueryError("its options are not a list in JSON")
    return [_from_json(one) if isinstance(one, dict) else plain(as_text(one)) for one in items]


def _from_json(item: Json) -> Option:
    value = as_text(item.get("value")).strip()
    return Option(value, as_text(item.get("text")).strip() or value, item)
