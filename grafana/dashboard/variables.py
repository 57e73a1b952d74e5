"""Fills in a query's variables as Grafana does when the dashboard is opened."""

import json
import re
from collections.abc import Callable, Collection, Mapping

from clearline.grafana.dashboard.document import text_at
from clearline.grafana.dashboard.model import Scope, Variable
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange

LookUp = Callable[[str, Language], list[str] | None]
"""Runs a variable's query and gives its values, or None for a kind of query that it cannot run."""

ALL = "$__all"
LABEL_VALUES = re.compile(r"\s*label_values\((?:(.+),)?\s*([\w.]+)\s*\)\s*", re.S)
_VARIABLE = re.compile(
    r"\$\{(\w+)(?::([^}]*)|\.[^}]*)?\}|\[\[(\w+)(?::(\w+))?\]\]|\$([A-Za-z_]\w*)"
)
_FORMATS: Mapping[str, Callable[[list[str]], str]] = {
    "raw": ",".join,
    "csv": ",".join,
    "pipe": "|".join,
    "text": " + ".join,
    "singlequote": lambda values: ",".join("'" + v.replace("'", "\\'") + "'" for v in values),
    "doublequote": lambda values: ",".join('"' + v.replace('"', '\\"') + '"' for v in values),
    "regex": lambda values: _alternatives(values, Language.INFLUXQL),
}


class NotCountedError(Exception):
    """Why one query could not be counted, or one variable looked up. The others still can."""


def built_in_variables(span: TimeRange, interval: int, rate_interval: int) -> dict[str, str]:
    """The two intervals are milliseconds."""
    length = span.end - span.start
    return {
        "__interval": _duration(interval),
        "interval": _duration(interval),
        "__interval_ms": str(interval),
        "__rate_interval": _duration(rate_interval),
        "__rate_interval_ms": str(rate_interval),
        "__range": f"{length}s",
        "__range_s": str(length),
        "__range_ms": str(length * 1000),
        "__from": str(span.start * 1000),
        "__to": str(span.end * 1000),
        "timeFilter": f"time >= {span.start}s and time <= {span.end}s",
    }


class Interpolator:
    """`look_up` finds the options of a variable that has no saved value."""

    def __init__(self, built_in: Mapping[str, str], look_up: LookUp) -> None:
        self._built_in, self._run = built_in, look_up
        self._options: dict[int, list[str]] = {}

    def fill(
        self,
        text: str,
        language: Language,
        scope: Scope,
        repeated: Collection[str] = (),
        built_in: Mapping[str, str] | None = None,
    ) -> str:
        """Of a variable in `repeated`, only the first value is used."""
        own = self._built_in if built_in is None else built_in

        def value_of(match: re.Match[str]) -> str:
            name = match[1] or match[3] or match[5]
            if name not in scope:
                return own.get(name, match[0])
            variable, only_first = scope[name], name in repeated
            if variable.selected and variable.selected[0].startswith("$__auto"):
                return own["__interval"]
            all_value = text_at(variable.spec, "allValue")
            if all_value and selects_all(variable) and not only_first:
                return all_value
            values = self.values(variable, language, scope)[: 1 if only_first else None]
            return _spelt(values, variable, language, match[2] or match[4] or "")

        return _VARIABLE.sub(value_of, text)

    def values(self, variable: Variable, language: Language, scope: Scope) -> list[str]:
        """What it selects, with All written out."""
        if selects_all(variable):
            return self.options(variable, language, scope)
        if variable.selected in ((), (ALL,)):  # Shared dashboards come without a selection.
            return self.options(variable, language, scope)[:1]
        return list(variable.selected)

    def options(self, variable: Variable, language: Language, scope: Scope) -> list[str]:
        key = id(variable.spec)  # Its name need not be the only one in the dashboard.
        if key not in self._options:
            self._options[key] = []  # Ends the recursion of variables that refer to each other.
            try:
                self._options[key] = self._look_up(variable, language, scope)
            except NotCountedError:
                del self._options[key]
                raise
        return self._options[key]

    def remember(self, variable: Variable, options: list[str]) -> None:
        """For a variable whose look-up has failed, and is not to be tried for every query."""
        self._options[id(variable.spec)] = options

    def _look_up(self, variable: Variable, language: Language, scope: Scope) -> list[str]:
        definition = variable.definition
        if variable.kind in ("constant", "textbox"):
            return [definition]
        if variable.kind != "query":
            options = re.split(r"(?<!\\),", definition)
            return [option.split(" : ")[-1].strip().replace("\\,", ",") for option in options]
        values = self._run(self.fill(definition, language, scope), language)
        if values is None:
            raise NotCountedError(f"${variable.name} has no saved value; save one in Grafana")
        return _filtered(
            values, variable, self.fill(text_at(variable.spec, "regex"), language, scope)
        )


def names_in(text: str) -> set[str]:
    return {match[1] or match[3] or match[5] for match in _VARIABLE.finditer(text)}


def as_title(text: str, scope: Scope) -> str:
    """A panel's or a row's title, with what its variables select."""

    def shown(match: re.Match[str]) -> str:
        variable = scope.get(match[1] or match[3] or match[5])
        return " + ".join(variable.selected).replace(ALL, "All") if variable else match[0]

    return _VARIABLE.sub(shown, text)


def selects_all(variable: Variable) -> bool:
    return bool(variable.spec.get("includeAll")) and variable.selected in ((), (ALL,))


def _spelt(values: list[str], variable: Variable, language: Language, format_name: str) -> str:
    is_list = variable.spec.get("multi") or variable.spec.get("includeAll")
    if format_name == "json":
        return json.dumps(values if is_list else "".join(values))
    if format_name in _FORMATS:
        return _FORMATS[format_name](values)
    if not values or not is_list:
        return values[0] if values else ""
    return _alternatives(values, language)


def grafana_regex(written: str) -> re.Pattern[str]:
    """Between slashes it may match anywhere, and without them it must match the whole text."""
    slashed = re.fullmatch(r"/(.*)/([gimsy]*)", written)
    source = slashed[1] if slashed else f"^{written}$"
    flags = re.IGNORECASE if slashed and "i" in slashed[2] else re.NOFLAG
    return re.compile(re.sub(r"\(\?<(?=\w)", "(?P<", source), flags)  # JavaScript's named groups


def _filtered(values: list[str], variable: Variable, written: str) -> list[str]:
    """A variable's regex keeps the values that match, cut down to its group if it has one."""
    if not written:
        return values
    try:
        pattern = grafana_regex(written)
    except re.error:
        raise NotCountedError(f"the regex of ${variable.name} cannot be read") from None
    group = pattern.groupindex.get("value", 1)
    matches = filter(None, map(pattern.search, values))
    return list(dict.fromkeys((pattern.groups and m[group]) or m.string for m in matches))


def _alternatives(values: list[str], language: Language) -> str:
    # In PromQL the pattern stands in a string, and in InfluxQL between slashes.
    if language is Language.PROMQL:
        doubled = [value.replace("\\", "\\" * 4) for value in values]
        patterns = [re.sub(r"[$^*{}\[\]+?.()|]", r"\\\\\g<0>", value) for value in doubled]
    else:
        patterns = [re.sub(r"[$^*{}\[\]+?.()|/\\]", r"\\\g<0>", value) for value in values]
    return patterns[0] if len(patterns) == 1 else f"({'|'.join(patterns)})"


def _duration(milliseconds: int) -> str:
    return f"{milliseconds}ms" if milliseconds % 1000 else f"{milliseconds // 1000}s"
