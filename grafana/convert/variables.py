"""Fills in a query's variables as Grafana does when the dashboard is opened."""

import re
from collections.abc import Callable, Collection

from clearline.grafana.convert.document import text_at
from clearline.grafana.convert.lexing import Language
from clearline.grafana.convert.model import Scope, Variable
from clearline.grafana.convert.time_range import TimeRange

Labels = dict[str, str]
ListSeries = Callable[[Language, str, TimeRange], list[Labels]]
"""Runs PromQL or InfluxQL and gives each series' labels, or raises NotCountedError."""

_VARIABLE = re.compile(r"\$\{(\w+)(?:[:.][^}]*)?\}|\[\[(\w+)(?::\w+)?\]\]|\$([A-Za-z_]\w*)")
_LABEL_VALUES = re.compile(r"\s*label_values\((?:(.+),)?\s*(\w+)\s*\)\s*", re.S)
_ALL = "$__all"


class NotCountedError(Exception):
    """Why one query could not be counted. The others still can."""


class Interpolator:
    """`list_series` looks up the options of a variable that has no saved value."""

    def __init__(self, span: TimeRange, list_series: ListSeries) -> None:
        self._span = span
        self._list_series = list_series
        self._options: dict[int, list[str]] = {}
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

    def fill(
        self, text: str, language: Language, scope: Scope, repeated: Collection[str] = ()
    ) -> str:
        """Of a variable in `repeated`, only the first value is used."""

        def value_of(match: re.Match[str]) -> str:
            name = match[1] or match[2] or match[3]
            if name not in scope:
                return self._built_in.get(name, match[0])
            return self._value(scope[name], language, scope, only_first=name in repeated)

        return _VARIABLE.sub(value_of, text)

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

    def _value(
        self, variable: Variable, language: Language, scope: Scope, *, only_first: bool
    ) -> str:
        spec, values = variable.spec, list(variable.selected)
        if values and values[0].startswith("$__auto"):
            return self._built_in["__interval"]
        if spec.get("includeAll") and values in ([], [_ALL]):
            if text_at(spec, "allValue") and not only_first:
                return text_at(spec, "allValue")
            values = self.options(variable, language, scope)
        elif values in ([], [_ALL]):  # Shared dashboards come without a selection.
            values = self.options(variable, language, scope)[:1]
        if not values or not (spec.get("multi") or spec.get("includeAll")):
            return values[0] if values else ""
        patterns = [_pattern(value, language) for value in (values[:1] if only_first else values)]
        return patterns[0] if len(patterns) == 1 else f"({'|'.join(patterns)})"

    def _look_up(self, variable: Variable, language: Language, scope: Scope) -> list[str]:
        definition = variable.definition
        if variable.kind in ("constant", "textbox"):
            return [definition]
        if variable.kind != "query":
            return [option.split(" : ")[-1].strip() for option in definition.split(",")]
        if match := _LABEL_VALUES.fullmatch(definition):
            label = match[2]
            selector = match[1] or f'{{{label}!=""}}'
            definition = f"count by ({label}) ({selector})"
        elif definition.lstrip().upper().startswith("SHOW TAG VALUES"):
            label = "value"
        else:
            raise NotCountedError(f"${variable.name} has no saved value; save one in Grafana")
        series = self._list_series(language, self.fill(definition, language, scope), self._span)
        return _filtered(sorted({labels[label] for labels in series if label in labels}), variable)


def _filtered(values: list[str], variable: Variable) -> list[str]:
    """A variable's regex keeps the values that match, cut down to its group if it has one."""
    written = text_at(variable.spec, "regex")
    slashed = re.fullmatch(r"/(.*)/[gimsy]*", written)
    try:
        pattern = re.compile(slashed[1] if slashed else f"^{written or '.*'}$")
    except re.error:
        raise NotCountedError(f"the regex of ${variable.name} cannot be read") from None
    matches = filter(None, map(pattern.search, values))
    return [(pattern.groups and match[1]) or match.string for match in matches]


def _pattern(value: str, language: Language) -> str:
    # In PromQL the pattern stands in a string, and in InfluxQL between slashes.
    if language is Language.PROMQL:
        return re.sub(r"[$^*{}\[\]+?.()|]", r"\\\\\g<0>", value)
    return re.sub(r"[$^*{}\[\]+?.()|/\\]", r"\\\g<0>", value)
