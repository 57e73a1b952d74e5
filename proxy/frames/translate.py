"""Make from a target the call that Grafana's own data source would have made."""

import re
from dataclasses import replace
from typing import NamedTuple

from clearline.proxy.dialects.base import Dialect, PanelQuery, Query
from clearline.proxy.frames.interval import rate_interval, spell_interval, step_for
from clearline.proxy.frames.request import Panel, Target
from clearline.proxy.web.call import Call

_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w+)|\b(v\.\w+)")


class Translated(NamedTuple):
    """A target as a query of its dialect."""

    query: Query
    text: str  # with the variables filled in
    step: int  # milliseconds


def translate(panel: Panel, target: Target, caller: Call) -> Translated:
    """The call carries the caller's own headers and URL parameters, and so the caller's rights."""
    dialect = target.dialect
    scrape = target.interval or dialect.shortest_step
    step = step_for(panel.end - panel.start, panel.points, max(scrape, panel.interval))
    values = _variables(panel, dialect, step, scrape)
    text = _VARIABLE.sub(lambda m: values.get(m[m.lastindex or 0], m[0]), target.text("query"))
    headers = caller.headers.copy()
    headers["Accept"], headers["Content-Type"] = "*/*", "application/x-www-form-urlencoded"
    fields = {name: target.text(name) for name in dialect.payload_fields}
    asked = PanelQuery(text, panel.start, panel.end, step, fields)
    call = dialect.panel_call(asked, replace(caller, headers=headers, body=b""))
    return Translated(dialect.read(call, call.path), text, step)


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
