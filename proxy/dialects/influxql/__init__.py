"""InfluxQL on /query, as InfluxDB 1, 2 and 3 serve it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from types import MappingProxyType

import orjson

from clearline.grafana.languages.influxql import lex
from clearline.proxy.cache.recent import Timing
from clearline.proxy.dialects.base import (
    Decoder,
    Exchange,
    Notice,
    PanelQuery,
    Ping,
    Query,
    WrittenTimes,
    meta_headers,
)
from clearline.proxy.dialects.influxql.buckets import read_buckets
from clearline.proxy.dialects.influxql.decode import ResultsDecoder
from clearline.proxy.dialects.influxql.line_protocol import PointTimes, is_line_protocol
from clearline.proxy.dialects.influxql.probe import recognize
from clearline.proxy.dialects.influxql.recent import is_plain_success, without_times
from clearline.proxy.dialects.influxql.slicing import BucketSlicing
from clearline.proxy.dialects.influxql.statements import might_write, read_influxql
from clearline.proxy.dialects.probing import Ask, Finding
from clearline.proxy.dialects.scrubbing import timeless, without_literals
from clearline.proxy.dialects.slicing import CannotSliceError, Slicing, SlicingDialect
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of, to_bytes, to_text, with_first
from clearline.proxy.web.paths import SAFE_METHODS

_OTHER_FORMATS = ("application/csv", "text/csv", "application/x-msgpack")
_LONGEST_QUERY = 20_000  # characters


class InfluxQL(SlicingDialect):
    """InfluxQL over InfluxDB's HTTP API."""

    name = "influxql"
    database = "InfluxDB"
    warm_up_sample = Exchange(
        "/query",
        {"q": "SELECT x"},
        b'{"results":[{"series":[{"columns":["time","x"],"values":[["1970-01-01T00:00:00Z",1],'
        b'["1970-01-01T00:00:00Z",1],["1970-01-01T00:00:01Z",1e300]]}]}]}',
    )
    ping = Ping("/ping")
    signature_header = "X-Influxdb-Version"
    first_segments = ("query", "write", "ping", "health")
    write_routes = ("write|write_lp|debug/pprof", "api/v3/(configure|engine|plugin_test)")
    managed_routes = ("api/v3/(?!query)",)  # plugins' files, and whatever comes next
    language = "influxql"
    payload_fields = MappingProxyType(
        {"db": "InfluxQL: the database.", "rp": "InfluxQL: the retention policy."}
    )

    def serves(self, route: str) -> bool:
        return route.endswith(("/query", "/write", "/ping")) and "/api/v1/" not in route

    def needs_body(self, route: str) -> bool | None:
        return route.endswith("/query")

    def read(self, call: Call, route: str) -> Query:
        if not route.endswith("/query"):
            return Query(self, call, is_read=call.method in SAFE_METHODS)
        read = cache(partial(read_influxql, bound=_bound_values(call)))
        # Versions differ in which of several `q` they run, so each one counts.
        writes = next(filter(None, (read(text).writes for text in _every_text(call))), "")
        viewable = (
            not writes
            and call.method in ("GET", "POST")
            and not call.headers.get("Accept", "").startswith(_OTHER_FORMATS)
            and call.parameter("epoch") not in ("d", "w")  # Only version 3 reads them as they look.
        )
        statements = read(_text_of(call)).statements if viewable else ()
        cleaned = _with_text(call, lambda text: read(text).text)
        return Query(self, cleaned, not writes, True, statements, writes)

    def subject(self, query: Query) -> Call:
        bound = query.call.parameter("params")
        call = query.call.with_parameters(params=None)
        return _with_text(call, lambda text: timeless(f"{text} {bound}"))

    def loggable(self, query: Query) -> str:
        return query.writes or without_literals(lex(_text_of(query.call)[:2000]))

    def decoder(self, query: Query, max_samples: int) -> Decoder:
        return ResultsDecoder(query, max_samples)

    def slicing(self, query: Query, oversample: int) -> Slicing | None:
        call = query.call
        if not (only := _only_text(call)):
            raise CannotSliceError("query")
        if (buckets := read_buckets(only)) is None:
            return None
        return BucketSlicing(
            query, buckets, lambda text: _with_text(call, lambda old: old and text)
        )

    def without_times(self, query: Query) -> tuple[Call, Timing] | None:
        found = without_times(_only_text(query.call)) if query.is_query else None
        if found is None:
            return None
        text, timing = found
        return _with_text(query.call, lambda old: old and text), timing

    def is_plain_success(self, body: bytearray) -> bool:
        return is_plain_success(body)

    def might_write(self, call: Call) -> bool:
        return any(map(might_write, _every_text(call)))

    def written_times(self, call: Call) -> WrittenTimes | None:
        return PointTimes(call) if is_line_protocol(call) else None

    def headers(self, notice: Notice) -> dict[str, str]:
        return meta_headers(notice)

    def recognize(self, ask: Ask) -> Finding | None:
        return recognize(ask)

    def variables(self, start: int, end: int, interval: str) -> dict[str, str]:
        return {"interval": interval, "timeFilter": f"time >= {start}ms and time <= {end}ms"}

    def panel_call(self, panel: PanelQuery, caller: Call) -> Call:
        url = with_first(caller.url, epoch="ms", **panel.fields)
        return Call("POST", "/query", caller.headers, url, form_of(q=panel.text))

    def error(self, error: ClearlineError) -> bytes:
        return orjson.dumps({"error": error.message})


def _body_text(call: Call) -> str | None:
    plain = call.headers.get("Content-Type", "").lower().startswith("application/vnd.influxql")
    return to_text(call.body) if plain and isinstance(call.body, bytes) else None


def _text_of(call: Call) -> str:
    return call.parameter("q") or _body_text(call) or ""


def _every_text(call: Call) -> list[str]:
    return [*(field.value for field in call.fields() if field.name == "q"), _body_text(call) or ""]


def _only_text(call: Call) -> str:
    """Empty if there are several, or if it is too long to be worth reading for the cache."""
    texts = [text for text in _every_text(call) if text]
    return texts[0] if len(texts) == 1 and len(texts[0]) <= _LONGEST_QUERY else ""


def _with_text(call: Call, change: Callable[[str], str]) -> Call:
    """The call with its query changed, wherever that stands."""
    call = call.edited(lambda name, value: change(value) if name == "q" else value)
    body = _body_text(call)
    return call if body is None else replace(call, body=to_bytes(change(body)))


def _bound_values(call: Call) -> dict[str, object]:
    with suppress(ValueError):
        if isinstance(values := orjson.loads(call.parameter("params") or "{}"), dict):
            return values
    return {}
