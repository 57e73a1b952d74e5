"""Make from a target the call that Grafana's own data source would have made."""

import re
from dataclasses import replace
from typing import NamedTuple

from clearline.grafana.dashboard.steps import MOST_STEPS, rate_interval, spell_interval, step_for
from clearline.proxy.dialects.base import Dialect, PanelQuery, Query
from clearline.proxy.frames.request import Panel, Target
from clearline.proxy.model.units import MILLISECOND, parse_duration
from clearline.proxy.web.call import Call

_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w+)|\b(v\.\w+)")


class Translated(NamedTuple):
    """A target as a query of its dialect."""

    query: Query
    text: str  # with the variables filled in
    step: int  # milliseconds
    warning: str


def translate(panel: Panel, target: Target, caller: Call) -> Translated:
    """The call carries the caller's own headers and URL parameters, and so the caller's rights."""
    dialect = target.dialect
    scrape = target.interval or dialect.shortest_step
    step, warning = _step(panel, target, scrape)
    values = _variables(panel, dialect, step, scrape)
    text = _VARIABLE.sub(lambda m: values.get(m[m.lastindex or 0], m[0]), target.text("query"))
    headers = caller.headers.copy()
    headers["Accept"], headers["Content-Type"] = "*/*", "application/x-www-form-urlencoded"
    fields = {name: target.text(name) for name in dialect.payload_fields}
    asked = PanelQuery(text, panel.start, panel.end, step, fields)
    call = dialect.panel_call(asked, replace(caller, headers=headers, body=b""))
    return Translated(dialect.read(call, call.path), text, step, warning)


def _step(panel: Panel, target: Target, scrape: int) -> tuple[int, str]:
    """A window of $__interval must be one step long, or it would skip samples or count them twice.

    The browser has filled that variable in already, so the step follows it where it can.
    """
    length, theirs = panel.end - panel.start, _filled_in_interval(panel, target.text("query"))
    if not theirs:
        return step_for(length, panel.points, max(scrape, panel.interval)), ""
    if theirs >= (target.interval or 0) and length / theirs < MOST_STEPS:
        return theirs, ""
    step = step_for(length, panel.points, max(scrape, theirs))
    return step, (
        f"Clearline: Grafana's $__interval is {spell_interval(theirs)} but the step is "
        f"{spell_interval(step)}; set the panel's Min interval to {spell_interval(step)}"
    )


def _filled_in_interval(panel: Panel, query: str) -> int:
    """The browser's $__interval or $__interval_ms, if the query holds it. Otherwise 0."""
    if not panel.interval_text:
        return 0
    words = set(re.findall(r"[\w.]+", query))
    if panel.interval_text in words:
        return parse_duration(panel.interval_text) // MILLISECOND
    return panel.interval if str(panel.interval) in words else 0


def _variables(panel: Panel, dialect: Dialect, step: int, scrape: int) -> dict[str, str]:
    length, rate = panel.end - panel.start, rate_interval(step, scrape)
    interval = spell_interval(step, largest="d")  # Not every language has years.
    values = {
        "__interval": interval,
        "__interval_ms": str(step),
        "__rate_interval": spell_interval(rate, largest="d"),
        "__rate_interval_ms": str(rate),
        "__range": f"{round(length / 1000)}s",
        "__range_s": str(round(length / 1000)),
        "__range_ms": str(length),
    }
    return values | dialect.variables(panel.start, panel.end, interval)
