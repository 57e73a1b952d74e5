"""InfluxQL on /query, as InfluxDB 1, 2 and 3 serve it."""

from contextlib import suppress
from dataclasses import replace

import orjson

from clearline.proxy.dialects.base import Decoder, Notice, Query, meta_headers
from clearline.proxy.dialects.influxql.decode import ResultsDecoder
from clearline.proxy.dialects.influxql.statements import Script, lex, read_influxql
from clearline.proxy.dialects.lexing import timeless, without_literals
from clearline.proxy.errors import ClearlineError
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import to_bytes, to_text
from clearline.proxy.web.paths import SAFE_METHODS

_OTHER_FORMATS = ("application/csv", "text/csv", "application/x-msgpack")


class InfluxQL:
    name = "influxql"
    media_type = "application/json"

    def serves(self, route: str) -> bool:
        return route.endswith(("/query", "/write", "/ping")) and "/api/v1/" not in route

    def needs_body(self, route: str) -> bool | None:
        return route.endswith("/query")

    def read(self, call: Call, route: str) -> Query:
        if not route.endswith("/query"):
            return Query(self, call, is_read=call.method in SAFE_METHODS)
        bound, scripts = _bound_values(call), dict[str, Script]()

        def clean(name: str, text: str) -> str:
            return (
                scripts.setdefault(text, read_influxql(text, bound)).text if name == "q" else text
            )

        cleaned, asked = call.edited(clean), _text_of(call)
        if (body := _body_text(call)) is not None:
            cleaned = replace(cleaned, body=to_bytes(clean("q", body)))
        # Versions differ in which of several `q` they run, so each one counts.
        writes = next((script.writes for script in scripts.values() if script.writes), "")
        viewable = (
            asked in scripts
            and not writes
            and call.method in ("GET", "POST")
            and not call.headers.get("Accept", "").startswith(_OTHER_FORMATS)
            and call.parameter("epoch") not in ("d", "w")  # Only version 3 reads them as they look.
        )
        statements = scripts[asked].statements if viewable else ()
        return Query(self, cleaned, not writes, True, statements, writes)

    def subject(self, query: Query) -> Call:
        text = f"{_text_of(query.call)} {query.call.parameter('params')}"
        return replace(
            query.call.with_parameters(q=None, params=None), body=to_bytes(timeless(text))
        )

    def loggable(self, query: Query) -> str:
        return query.writes or without_literals(lex(_text_of(query.call)[:2000]))

    def decoder(self, query: Query, max_samples: int) -> Decoder:
        return ResultsDecoder(query, max_samples)

    def headers(self, notice: Notice) -> dict[str, str]:
        return meta_headers(notice)

    def error(self, error: ClearlineError) -> bytes:
        return orjson.dumps({"error": error.message})


def _body_text(call: Call) -> str | None:
    plain = call.headers.get("Content-Type", "").lower().startswith("application/vnd.influxql")
    return to_text(call.body) if plain and isinstance(call.body, bytes) else None


def _text_of(call: Call) -> str:
    return call.parameter("q") or _body_text(call) or ""


def _bound_values(call: Call) -> dict[str, object]:
    with suppress(ValueError):
        if isinstance(values := orjson.loads(call.parameter("params") or "{}"), dict):
            return values
    return {}
