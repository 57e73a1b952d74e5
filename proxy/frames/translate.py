"""Make from a target the call that Grafana's own data source would have made."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import orjson

from clearline.proxy.dialects.base import Query, Span
from clearline.proxy.dialects.prometheus import RANGE_ROUTE
from clearline.proxy.dialects.prometheus.times import with_span
from clearline.proxy.dialects.registry import dialect_for
from clearline.proxy.frames.interval import SCRAPE_INTERVAL, rate_interval, spell_interval, step_for
from clearline.proxy.frames.request import Panel, Target
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form, form_of

_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w+)|\b(v\.\w+)")


class Translated(NamedTuple):
    query: Query
    text: str  # with the variables filled in
    step: int  # milliseconds


def translate(panel: Panel, target: Target, caller: Call) -> Translated:
    """The call carries the caller's own headers and URL parameters, and so the caller's rights."""
    scrape = target.interval or (SCRAPE_INTERVAL if target.language == "promql" else 1)
    step = step_for(panel.end - panel.start, panel.points, max(scrape, panel.interval))
    values = _variables(panel, target.language, step, scrape)
    text = _VARIABLE.sub(lambda m: values.get(m[m.lastindex or 0], m[0]), target.text("query"))
    headers = caller.headers.copy()
    headers["Accept"], headers["Content-Type"] = "*/*", "application/x-www-form-urlencoded"
    if target.language == "promql":
        form, start = form_of(query=text, start="", end="", step=""), panel.start // step * step
        call = Call("POST", RANGE_ROUTE, headers, caller.url, form)
        call = with_span(call, Span(start, step, (panel.end - start) // step + 1))
    elif target.language == "influxql":
        url = _with(caller.url, epoch="ms", db=target.text("db"), rp=target.text("rp"))
        call = Call("POST", "/query", headers, url, form_of(q=text))
    else:
        headers["Content-Type"] = "application/json"
        body = {"query": text, "dialect": {"annotations": ["datatype", "group", "default"]}}
        url = _with(caller.url, org=target.text("org"))
        call = Call("POST", "/api/v2/query", headers, url, orjson.dumps(body))
    return Translated(dialect_for(call.path).read(call, call.path), text, step)


def _with(url: Form, **values: str) -> Form:
    return Form(
        form_of(**{name: value for name, value in values.items() if value}).fields + url.fields
    )


def _variables(panel: Panel, language: str, step: int, scrape: int) -> dict[str, str]:
    length, rate = panel.end - panel.start, rate_interval(step, scrape)
    interval = spell_interval(step, largest="d")  # InfluxQL has no years.
    values = {
        "__interval": interval,
        "__interval_ms": str(step),
        "__rate_interval": spell_interval(rate, largest="d"),
        "__rate_interval_ms": str(rate),
        "__range": f"{round(length / 1000)}s",
        "__range_s": str(round(length / 1000)),
        "__range_ms": str(length),
    }
    if language == "influxql":
        values["interval"] = interval
        values["timeFilter"] = f"time >= {panel.start}ms and time <= {panel.end}ms"
    if language == "flux":
        values["v.windowPeriod"] = interval
        values["v.timeRangeStart"], values["v.timeRangeStop"] = _date(panel.start), _date(panel.end)
    return values


def _date(time: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=time)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
