"""The calls that Grafana's data sources would make for a panel's queries."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from multidict import CIMultiDict

from clearline.grafana.dashboard.document import Json, text_at
from clearline.grafana.dashboard.influxql_builder import built_query
from clearline.grafana.dashboard.model import Panel, Scope
from clearline.grafana.dashboard.steps import rate_interval, spell_interval, step_for
from clearline.grafana.dashboard.targets import Language, returns_lines, text_field
from clearline.grafana.dashboard.time_range import TimeRange, read_range
from clearline.grafana.dashboard.variables import Interpolator, built_in_variables
from clearline.proxy.dialects.base import Dialect, PanelQuery
from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.model.units import MILLISECOND, parse_duration
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form, form_of

SCREEN_WIDTH = 1800  # pixels of Grafana's 24 columns, on which the step depends
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
_FLUX_VARIABLE = re.compile(r"\bv\.\w+")


@dataclass(frozen=True)
class DataSource:
    """The settings of Grafana's data source that shape its calls."""

    db: str = ""
    org: str = ""
    interval: int = 0  # milliseconds: the scrape interval, or the shortest step; 0 for the default

    def call(self, text: str, language: Language, span: TimeRange, step: int) -> Call:
        dialect = _dialect_of(language)
        start, end = 1000 * span.start, 1000 * span.end
        if language is Language.FLUX:
            own = dialect.variables(start, end, spell_interval(step, largest="d"))
            text = _FLUX_VARIABLE.sub(lambda match: own.get(match[0], match[0]), text)
        given = {"db": self.db, "org": self.org}
        fields = {name: given[name] for name in dialect.payload_fields if given.get(name)}
        caller = Call("POST", "", CIMultiDict(_FORM), Form(()))
        return dialect.panel_call(PanelQuery(text, start, end, step, fields), caller)


def instant_call(text: str, time: int) -> Call:
    form = form_of(query=text, time=str(time))
    return Call("POST", "/api/v1/query", CIMultiDict(_FORM), Form(()), form)


def get_call(path: str, parameters: Mapping[str, str] | None = None) -> Call:
    return Call("GET", path, CIMultiDict(), form_of(**parameters or {}))


class Asked(NamedTuple):
    """One target, with its variables filled in."""

    text: str
    step: int  # milliseconds
    calls: list[Call]  # two for a PromQL query of the type Both, the range first


@dataclass(frozen=True)
class Asker:
    """Makes calls as the dashboard would at one moment."""

    source: DataSource
    variables: Interpolator
    times: tuple[str, str]
    now: float

    def span(self, panel: Panel, scope: Scope) -> TimeRange:
        """A panel may have a relative time and a time shift of its own."""
        own, shift = (
            self.variables.fill(text_at(panel.settings, key), Language.PROMQL, scope).strip()
            for key in ("timeFrom", "timeShift")
        )
        span = read_range(*self.times, self.now)
        assert span is not None
        if own and self.times[0].startswith("now"):
            start = own if own.startswith("now") else f"now-{own}"
            span = read_range(start, "now", self.now) or span
        if shift and (moved := read_range(f"now-{shift}", "now", self.now)):
            length = moved.end - moved.start
            span = TimeRange(span.start - length, span.end - length)
        return span

    def ask(
        self, target: Json, language: Language, panel: Panel, scope: Scope, columns: float
    ) -> Asked:
        """`columns` is the panel's width on Grafana's grid."""
        if language is Language.INFLUXQL_BUILDER:
            language, text = Language.INFLUXQL, built_query(target)
        else:
            text = text_at(target, text_field(language))
        span = self.span(panel, scope)
        points = _whole(panel.settings.get("maxDataPoints")) or round(SCREEN_WIDTH * columns / 24)
        step, rate = self._intervals(target, language, panel, scope, span, max(1, points))
        text = self.variables.fill(text, language, scope, (), built_in_variables(span, step, rate))
        calls = [self.source.call(text, language, span, step)] if returns_lines(target) else []
        if language is Language.PROMQL and target.get("instant"):
            calls.append(instant_call(text, span.end))
        return Asked(text, step, calls)

    def _intervals(
        self,
        target: Json,
        language: Language,
        panel: Panel,
        scope: Scope,
        span: TimeRange,
        points: int,
    ) -> tuple[int, int]:
        """The step and `$__rate_interval`, in milliseconds."""
        length = 1000 * (span.end - span.start)
        scrape = self.source.interval or _dialect_of(language).shortest_step
        interval = step_for(length, points, self._shortest(panel.settings, scope) or scrape)
        if language is not Language.PROMQL:
            return interval, interval
        own = self._shortest(target, scope)
        rate = rate_interval(interval, own or scrape)
        if "__rate_interval" in text_at(target, "interval"):
            return rate, rate
        factor = _whole(target.get("intervalFactor")) or 1
        return step_for(length, points, own or interval) * factor, rate

    def _shortest(self, settings: Json, scope: Scope) -> int:
        """A panel's Min interval or a query's Min step, or 0."""
        unset = {"__interval": "0"}  # An automatic interval sets no limit.
        text = self.variables.fill(text_at(settings, "interval"), Language.PROMQL, scope, (), unset)
        text = text.strip("<> ")
        with suppress(ValueError):
            return parse_duration(f"{text}s" if text.isdecimal() else text) // MILLISECOND
        return 0


def _dialect_of(language: Language) -> Dialect:
    return next(dialect for dialect in DIALECTS if dialect.language == language.value.lower())


def _whole(value: object) -> int:
    """Old dashboards hold some numbers as text."""
    return int(str(value)) if str(value).isdecimal() else 0
