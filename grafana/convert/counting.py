"""Counts the series that a query draws when its dashboard is opened."""

import re
from collections.abc import Callable

from clearline.grafana.convert.document import Json, dig, objects_at, text_at
from clearline.grafana.convert.influxql_builder import counting_query
from clearline.grafana.convert.queries import Language, code_of, without_mark
from clearline.grafana.convert.sources import Query
from clearline.grafana.convert.time_range import TimeRange

Labels = dict[str, str]
ListSeries = Callable[[Language, str, TimeRange], list[Labels]]
"""Runs PromQL or InfluxQL and gives each series' labels, or raises NotCountedError."""

_VARIABLE = re.compile(r"\$\{(\w+)(?:[:.][^}]*)?\}|\[\[(\w+)(?::\w+)?\]\]|\$([A-Za-z_]\w*)")
_LABEL_VALUES = re.compile(r"\s*label_values\((?:(.+),)?\s*(\w+)\s*\)\s*", re.S)
_ALL = "$__all"


class NotCountedError(Exception):
    """Why one query could not be counted. The others still can."""


class SeriesCounter:
    def __init__(self, dashboard: Json, span: TimeRange, list_series: ListSeries) -> None:
        self._span = span
        self._list_series = list_series
        self._variables = {
            text_at(variable, "name"): variable
            for variable in objects_at(dashboard, "templating", "list")
        }
        self._options: dict[str, list[str]] = {}
        length = span.end - span.start
        self._built_in = {
            "__interval": f"{span.step}s",
            "interval": f"{span.step}s",
            "__interval_ms": str(span.step * 1000),
            "__rate_interval": f"{max(span.step, 300)}s",
            "__rate_interval_ms": str(max(span.step, 300) * 1000),
            "__range": f"{length}s",
            "__range_s": str(length),
            "__range_ms": str(length * 1000),
            "__from": str(span.start * 1000),
            "__to": str(span.end * 1000),
            "timeFilter": f"time >= {span.start}s and time <= {span.end}s",
        }

    def count(self, query: Query, repeated: set[str]) -> int:
        """`repeated` names the variables of which each repeat of the panel sees one value."""
        language, target = query.language, without_mark(query.target, query.language)
        if language is Language.FLUX:
            raise NotCountedError("Flux queries are not counted")
        if language is Language.INFLUXQL_BUILDER:
            language, text = Language.INFLUXQL, counting_query(target)
        else:
            text = code_of(target, language)
        series = self._list_series(language, self._fill(text, language, repeated), self._span)
        if any("le" in labels or "vmrange" in labels for labels in series):
            raise NotCountedError("its series are histogram buckets")
        return len(series)

    def _fill(self, text: str, language: Language, repeated: set[str]) -> str:
        def value_of(match: re.Match[str]) -> str:
            name = match[1] or match[2] or match[3]
            if name not in self._variables:
                return self._built_in.get(name, match[0])
            return self._value(name, language, only_first=name in repeated)

        return _VARIABLE.sub(value_of, text)

    def _value(self, name: str, language: Language, *, only_first: bool) -> str:
        variable = self._variables[name]
        saved = dig(variable, "current", "value")
        values = [str(value) for value in (saved if isinstance(saved, list) else [saved]) if value]
        if values and values[0].startswith("$__auto"):
            return self._built_in["__interval"]
        if variable.get("includeAll") and values in ([], [_ALL]):
            if text_at(variable, "allValue") and not only_first:
                return text_at(variable, "allValue")
            values = self._options_of(name, language)
        elif values in ([], [_ALL]):  # Shared dashboards come without a selection.
            values = self._options_of(name, language)[:1]
        if not values or not (variable.get("multi") or variable.get("includeAll")):
            return values[0] if values else ""
        patterns = [_pattern(value, language) for value in (values[:1] if only_first else values)]
        return patterns[0] if len(patterns) == 1 else f"({'|'.join(patterns)})"

    def _options_of(self, name: str, language: Language) -> list[str]:
        if name not in self._options:
            self._options[name] = []  # Ends the recursion of variables that refer to each other.
            try:
                self._options[name] = self._look_up(self._variables[name], language)
            except NotCountedError:
                del self._options[name]
                raise
        return self._options[name]

    def _look_up(self, variable: Json, language: Language) -> list[str]:
        definition = text_at(variable, "query") or text_at(variable, "query", "query")
        if variable.get("type") in ("constant", "textbox"):
            return [definition]
        if variable.get("type") != "query":
            return [option.split(" : ")[-1].strip() for option in definition.split(",")]
        if match := _LABEL_VALUES.fullmatch(definition):
            label = match[2]
            selector = match[1] or f'{{{label}!=""}}'
            definition = f"count by ({label}) ({selector})"
        elif definition.lstrip().upper().startswith("SHOW TAG VALUES"):
            label = "value"
        else:
            raise NotCountedError(f"${variable['name']} has no saved value; save one in Grafana")
        series = self._list_series(language, self._fill(definition, language, set()), self._span)
        return _filtered(sorted({labels[label] for labels in series if label in labels}), variable)


def _filtered(values: list[str], variable: Json) -> list[str]:
    """A variable's regex keeps the values that match, cut down to its group if it has one."""
    written = text_at(variable, "regex")
    slashed = re.fullmatch(r"/(.*)/[gimsy]*", written)
    try:
        pattern = re.compile(slashed[1] if slashed else f"^{written or '.*'}$")
    except re.error:
        raise NotCountedError(f"the regex of ${variable['name']} cannot be read") from None
    matches = filter(None, map(pattern.search, values))
    return [(pattern.groups and match[1]) or match.string for match in matches]


def _pattern(value: str, language: Language) -> str:
    # In PromQL the pattern stands in a string, and in InfluxQL between slashes.
    if language is Language.PROMQL:
        return re.sub(r"[$^*{}\[\]+?.()|]", r"\\\\\g<0>", value)
    return re.sub(r"[$^*{}\[\]+?.()|/\\]", r"\\\g<0>", value)
