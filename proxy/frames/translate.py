"""Make from a target the call that Grafana's own data source would have made."""

import re
from dataclasses import replace
from typing import NamedTuple

from clearline.grafana.dashboard.built_ins import Timing, fill_built_ins
from clearline.grafana.dashboard.steps import (
    MOST_STEPS,
    rate_interval,
    read_interval,
    spell_interval,
    step_for,
)
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange
from clearline.proxy.dialects.base import PanelQuery, Query
from clearline.proxy.frames.request import PanelRequest, Target
from clearline.proxy.web.call import Call

_LANGUAGES = {language.value.lower(): language for language in Language}


class Translated(NamedTuple):
    """A target as a query of its dialect."""

    query: Query
    text: str  # with the variables filled in
    step: int  # milliseconds
    warning: str


def translate(panel: PanelRequest, target: Target, caller: Call) -> Translated:
    """The call carries the caller's own headers and URL parameters, and so the caller's rights."""
    dialect = target.dialect
    language = _LANGUAGES[dialect.language]
    scrape = target.interval or language.shortest_step
    step, warning = _step(panel, target, scrape)
    timing = Timing(TimeRange(panel.start, panel.end), step, rate_interval(step, scrape))
    text = fill_built_ins(target.text("query"), language, timing, exact=True)
    headers = caller.headers.copy()
    headers["Accept"], headers["Content-Type"] = "*/*", "application/x-www-form-urlencoded"
    fields = {name: target.text(name) for name in dialect.payload_fields}
    asked = PanelQuery(text, panel.start, panel.end, step, fields)
    call = dialect.panel_call(asked, replace(caller, headers=headers, body=b""))
    return Translated(dialect.read(call, call.path), text, step, warning)


def _step(panel: PanelRequest, target: Target, scrape: int) -> tuple[int, str]:
    """A window of $__interval must be one step long, or it would skip samples or count them twice.

    The browser has filled that variable in already, so the step follows it where it can.
    """
    length, theirs = panel.end - panel.start, _filled_in_interval(panel, target.text("query"))
    if not theirs:
        return _at_least(max(scrape, panel.interval), panel), ""
    if theirs >= (target.interval or 0) and length / theirs < MOST_STEPS:
        return theirs, ""
    step = _at_least(max(scrape, theirs), panel)
    return step, (
        f"Clearline: Grafana's $__interval is {spell_interval(theirs)} but the step is "
        f"{spell_interval(step)}; set the panel's Min interval to {spell_interval(step)}"
    )


def _at_least(floor: int, panel: PanelRequest) -> int:
    return max(floor, step_for(panel.end - panel.start, panel.points, floor))


def _filled_in_interval(panel: PanelRequest, query: str) -> int:
    """The browser's $__interval or $__interval_ms, if the query holds it. Otherwise 0."""
    if not panel.interval_text:
        return 0
    words = set(re.findall(r"[\w.]+", query))
    if panel.interval_text in words:
        return read_interval(panel.interval_text) or 0
    return panel.interval if str(panel.interval) in words else 0
