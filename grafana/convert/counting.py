"""Counts the series that a query draws when its dashboard is opened."""

from collections.abc import Callable

from clearline.grafana.convert.marks import without_mark
from clearline.grafana.convert.sources import Query
from clearline.grafana.dashboard.influxql_builder import counting_query
from clearline.grafana.dashboard.model import Panel
from clearline.grafana.dashboard.targets import Language, code_of
from clearline.grafana.dashboard.time_range import TimeRange
from clearline.grafana.dashboard.variables import (
    LABEL_VALUES,
    Interpolator,
    NotCountedError,
    built_in_variables,
)

Labels = dict[str, str]
ListSeries = Callable[[Language, str, TimeRange], list[Labels]]
"""Runs PromQL or InfluxQL and gives each series' labels, or raises NotCountedError."""


class SeriesCounter:
    def __init__(self, span: TimeRange, list_series: ListSeries) -> None:
        self._span = span
        self._list_series = list_series
        built_in = built_in_variables(span, 1000 * span.step, 1000 * max(span.step, 300))
        self._variables = Interpolator(built_in, self._look_up)

    def count(self, query: Query, panel: Panel) -> int:
        language, target = query.language, without_mark(query.target.spec, query.language)
        if language is Language.FLUX:
            raise NotCountedError("Flux queries are not counted")
        if language is Language.INFLUXQL_BUILDER:
            language, text = Language.INFLUXQL, counting_query(target)
        else:
            text = code_of(target, language)
        text = self._variables.fill(text, language, panel.scope, panel.place.repeated)
        series = self._list_series(language, text, self._span)
        if any("le" in labels or "vmrange" in labels for labels in series):
            raise NotCountedError("its series are histogram buckets")
        return len(series)

    def _look_up(self, definition: str, language: Language) -> list[str] | None:
        if match := LABEL_VALUES.fullmatch(definition):
            label = match[2]
            selector = match[1] or f'{{{label}!=""}}'
            definition = f"count by ({label}) ({selector})"
        elif definition.lstrip().upper().startswith("SHOW TAG VALUES"):
            label = "value"
        else:
            return None
        series = self._list_series(language, definition, self._span)
        return sorted({labels[label] for labels in series if label in labels})
