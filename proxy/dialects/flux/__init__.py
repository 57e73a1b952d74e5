"""Flux on /api/v2/query, whose replies are annotated CSV."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import MappingProxyType
from typing import Any

import orjson

from clearline.grafana.languages.flux import lex
from clearline.proxy.dialects.base import (
    Decoder,
    Dialect,
    Exchange,
    Notice,
    PanelQuery,
    Query,
    meta_headers,
)
from clearline.proxy.dialects.flux.decode import CsvDecoder
from clearline.proxy.dialects.flux.probe import recognize
from clearline.proxy.dialects.flux.script import might_write, read_flux
from clearline.proxy.dialects.probing import Ask, Finding
from clearline.proxy.dialects.scrubbing import timeless, without_literals
from clearline.proxy.model.errors import BadRequestError, ClearlineError
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form, to_bytes, to_text, with_first
from clearline.proxy.web.paths import SAFE_METHODS

_ROUTE = "/api/v2/query"
_CODES = {400: "invalid", 401: "unauthorized", 403: "forbidden", 404: "not found"}
_CODES |= {413: "request too large", 422: "unprocessable entity", 500: "internal error"}
_USUAL_CSV = {"header": True, "delimiter": ",", "commentPrefix": "#"}


class Flux(Dialect):
    """Flux over InfluxDB's HTTP API of version 2."""

    name = "flux"
    database = "InfluxDB"
    media_type = "text/csv"
    warm_up_sample = Exchange(
        _ROUTE,
        {},
        b",result,table,_time,_value\r\n,,0,1970-01-01T00:00:00Z,1\r\n,,0,1970-01-01T00:00:01Z,\r\n",
    )
    write_routes = ("api/v2/(write|delete)",)
    # Buckets, users, tasks and so on, and the passwords for version 1's API.
    managed_routes = ("api/v2/(?!query|signin|signout)", "private/legacy/")
    language = "flux"
    payload_fields = MappingProxyType({"org": "Flux: the organization."})

    def serves(self, route: str) -> bool:
        return "/api/v2/" in route

    def needs_body(self, route: str) -> bool | None:
        return route.endswith(_ROUTE)

    def read(self, call: Call, route: str) -> Query:
        if not route.endswith(_ROUTE):
            return Query(self, call, is_read=call.method in SAFE_METHODS)
        text, request = _request_of(call)
        statement, writes = read_flux(text)
        width = request.pop("maxDataPoints", None) if request else None
        if statement.text != text or width is not None:
            body = orjson.dumps({**request, "query": statement.text}) if request else None
            call = replace(call, body=body or to_bytes(statement.text))
        layout = (request or {}).get("dialect") or {}
        usual = isinstance(layout, dict) and all(
            layout.get(name) in (None, "", value) for name, value in _USUAL_CSV.items()
        )
        viewable = usual and not writes and call.method == "POST"
        statements = (statement,) if viewable else ()
        points = None if width is None else str(width)
        return Query(self, call, not writes, True, statements, writes, width=points)

    def subject(self, query: Query) -> Call:
        return replace(query.call, body=to_bytes(timeless(to_text(_body_of(query.call)))))

    def loggable(self, query: Query) -> str:
        return query.writes or without_literals(lex(_request_of(query.call)[0][:2000]))

    def decoder(self, query: Query, max_samples: int) -> Decoder:
        return CsvDecoder(query.statements[0].even, max_samples)

    def might_write(self, call: Call) -> bool:
        return might_write(_request_of(call)[0])

    def headers(self, notice: Notice) -> dict[str, str]:
        return meta_headers(notice)

    def recognize(self, ask: Ask) -> Finding | None:
        return recognize(ask)

    def variables(self, start: int, end: int, interval: str) -> dict[str, str]:
        return {
            "v.windowPeriod": interval,
            "v.timeRangeStart": _date(start),
            "v.timeRangeStop": _date(end),
        }

    def panel_call(self, panel: PanelQuery, caller: Call) -> Call:
        headers = caller.headers.copy()
        headers["Content-Type"] = "application/json"
        body = {"query": panel.text, "dialect": {"annotations": ["datatype", "group", "default"]}}
        url = with_first(caller.url, **panel.fields)
        return Call("POST", _ROUTE, headers, url, orjson.dumps(body))

    def error(self, error: ClearlineError) -> bytes:
        code = _CODES.get(error.status, "unavailable")
        return orjson.dumps({"code": code, "message": error.message})


def _date(time: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=time)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _body_of(call: Call) -> bytes:
    if isinstance(call.body, Form):  # What curl says that a body is, unless it is told otherwise.
        return call.body.encode()
    return call.body if isinstance(call.body, bytes) else b""


def _request_of(call: Call) -> tuple[str, dict[str, Any] | None]:
    """The script, and the JSON around it if there is any."""
    body = _body_of(call)
    with suppress(ValueError):
        if isinstance(request := orjson.loads(body), dict):
            # Go reads a JSON member's name in any case.
            names = [name for name in request if name.lower() == "query"]
            if names not in ([], ["query"]):
                raise BadRequestError('give the script once, in a member spelt "query"')
            return str(request.get("query") or ""), request
    if body.lstrip().startswith(b"{"):
        raise BadRequestError("the body is not valid JSON; send JSON, or application/vnd.flux")
    return to_text(body), None
