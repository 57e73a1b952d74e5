"""The query that Grafana sends for one target of a panel: its text, its range and its step."""

from dataclasses import dataclass
from typing import NamedTuple

from clearline.grafana.dashboard.built_ins import Timing, fill_built_ins
from clearline.grafana.dashboard.document import Json, as_text, text_at, whole_at
from clearline.grafana.dashboard.formats import variable_name
from clearline.grafana.dashboard.influxql_builder import built_query, with_variables
from clearline.grafana.dashboard.model import COLUMNS, Panel
from clearline.grafana.dashboard.steps import (
    SCREEN_WIDTH,
    browser_interval,
    rate_interval,
    read_interval,
    step_for,
)
from clearline.grafana.dashboard.targets import Language, returns_lines, text_field
from clearline.grafana.dashboard.time_range import Period, TimeRange
from clearline.grafana.dashboard.variables import Filler

_STEP_VARIABLES = ("__interval", "__interval_ms")
_RATE_VARIABLES = ("__rate_interval", "__rate_interval_ms")


class SentQuery(NamedTuple):
    language: Language  # never the builder's
    text: str
    timing: Timing
    is_range: bool
    is_instant: bool  # A PromQL query of the type Both is sent twice.
    warnings: list[str]


@dataclass(frozen=True)
class PanelQueries:
    """One repeat of a panel, at one moment."""

    panel: Panel
    filler: Filler
    period: Period
    columns: float = COLUMNS  # its width on the grid
    scrape: int = 0  # the data source's Scrape interval or Min time interval; 0 for its default

    def span(self) -> tuple[TimeRange, list[str]]:
        settings = self.panel.settings
        return self.period.of_panel(
            self._setting(settings, "timeFrom"), self._setting(settings, "timeShift")
        )

    def sent(self, target: Json, language: Language) -> SentQuery:
        if language is Language.INFLUXQL_BUILDER:
            language, text = Language.INFLUXQL, built_query(with_variables(target, self.filler))
        else:
            text = self.filler.query(text_at(target, text_field(language)), language)
        span, warnings = self.span()
        timing = self._timing(target, language, span, warnings)._replace(offset=self.period.offset)
        is_instant = language is Language.PROMQL and bool(target.get("instant"))
        text = fill_built_ins(text, language, timing)
        return SentQuery(language, text, timing, returns_lines(target), is_instant, warnings)

    def _timing(
        self, target: Json, language: Language, span: TimeRange, warnings: list[str]
    ) -> Timing:
        settings, scrape = self.panel.settings, self.scrape or language.shortest_step
        pixels = max(1, round(SCREEN_WIDTH * self.columns / COLUMNS))
        points = whole_at(settings, "maxDataPoints") or pixels
        floor = _shortest(self._setting(settings, "interval"), "Min interval", warnings)
        interval = browser_interval(span.length, points, floor or scrape)
        if language is not Language.PROMQL:
            return Timing(span, interval, interval)

        min_step = self._setting(target, "interval")
        own = _shortest(min_step, "Min step", warnings)
        step = step_for(span.length, points, own or interval)
        if variable_name(min_step) in _RATE_VARIABLES:
            rate = rate_interval(step, scrape)
            return Timing(span, rate, rate)
        step *= whole_at(target, "intervalFactor") or 1
        # A Min step stands in for the scrape interval, and `$__interval` is the step itself.
        own = step if variable_name(min_step) in _STEP_VARIABLES else own
        return Timing(span, step, rate_interval(interval, own or scrape))

    def _setting(self, settings: Json, key: str) -> str:
        return self.filler.fill(as_text(settings.get(key) or "")).strip()


def _shortest(text: str, name: str, warnings: list[str]) -> int:
    """0 if it sets no limit."""
    interval = read_interval(text)
    if interval is None and variable_name(text) not in _STEP_VARIABLES + _RATE_VARIABLES:
        warnings.append(f"its {name} {text!r} cannot be read, and is left out")
    return interval or 0
