"""The HTTP API of Prometheus, which Thanos, Mimir and VictoriaMetrics speak too."""

import re

import orjson

from clearline.proxy.cache.recent import Timing
from clearline.proxy.dialects.base import (
    Decoder,
    Exchange,
    Opening,
    PanelQuery,
    Ping,
    Query,
    Span,
)
from clearline.proxy.dialects.probing import Ask, Finding
from clearline.proxy.dialects.prometheus.decode import MatrixDecoder
from clearline.proxy.dialects.prometheus.opening import RangeOpening
from clearline.proxy.dialects.prometheus.probe import recognize
from clearline.proxy.dialects.prometheus.promql import read_promql, selects_nothing
from clearline.proxy.dialects.prometheus.recent import is_plain_success, without_times
from clearline.proxy.dialects.prometheus.slicing import RangeSlicing
from clearline.proxy.dialects.prometheus.times import read_duration, read_span, with_span
from clearline.proxy.dialects.scrubbing import coarse_length
from clearline.proxy.dialects.slicing import Slicing, SlicingDialect
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of
from clearline.proxy.web.paths import SAFE_METHODS

RANGE_ROUTE = "/api/v1/query_range"
_QUERY_ROUTES = tuple(
    f"/api/v1/{name}"
    for name in (
        "query", "query_range", "query_exemplars", "series", "labels", "format_query", "parse_query"
    )
)  # fmt: skip
_ERROR_TYPES = {400: "bad_data", 401: "unauthorized", 403: "forbidden", 404: "not_found"}
_ERROR_TYPES |= {413: "bad_data", 422: "execution", 500: "internal", 504: "timeout"}
_LABEL_NAME = re.compile(r"(?<=/api/v1/label/)[^/]+(?=/values$)")


class Prometheus(SlicingDialect):
    """PromQL over Prometheus's HTTP API."""

    name = "prometheus"
    database = "Prometheus"
    warm_up_sample = Exchange(
        RANGE_ROUTE,
        {"query": "x"},
        b'{"status":"success","data":{"resultType":"matrix","result":[{"values":[[1,"1"]]}]}}',
    )
    ping = Ping("/api/v1/query", {"query": "1"}, b"unsupported path")  # VictoriaMetrics's
    first_segments = ("api", "federate")
    write_routes = (
        "-/(reload|quit)|admin|debug/pprof|write|api/v1/otlp",
        "push|receive|otlp",  # Mimir and Thanos
        # VictoriaMetrics, which takes many other databases' writes too
        r"internal|snapshot|api/v1/import|(insert|delete)/(\d+(:\d+)?|multitenant)",
        "api/put|opentsdb|opentelemetry|datadog|newrelic|zabbixconnector",
        "tags/(delseries|tagseries|tagmultiseries)",
    )
    managed_routes = ("config/v1/", "api/v1/(rules|alerts)")
    language = "promql"
    shortest_step = 15_000  # the scrape interval that Grafana assumes

    def serves(self, route: str) -> bool:
        return True

    def needs_body(self, route: str) -> bool | None:
        return True if route.endswith(RANGE_ROUTE) else None  # It may be sent more than once.

    def read(self, call: Call, route: str) -> Query:
        cleaned = call.edited(_without_pseudo_label) if call.mentions("__view__") else call
        is_query = route.endswith(_QUERY_ROUTES)
        if not is_query:
            return Query(self, cleaned, is_read=call.method in SAFE_METHODS)
        timeout = read_duration(call.parameter("timeout") or "")
        text = call.parameter("query")
        viewable = route.endswith(RANGE_ROUTE) and call.method in ("GET", "POST")
        statement = None if text is None else read_promql(text)
        return Query(
            self,
            cleaned,
            is_read=True,
            is_query=True,
            statements=(statement,) if viewable and statement else (),
            instant=None if viewable else statement,
            timeout=timeout * MILLISECOND if timeout else None,
        )

    def subject(self, query: Query) -> Call:
        span = read_span(query.call)
        length = coarse_length(span.steps) if span else 0
        return query.call.with_parameters(start=None, end=str(length), timeout=None)

    def loggable(self, query: Query) -> str:
        return query.call.parameter("query") or ""

    def decoder(self, query: Query, max_samples: int) -> Decoder:
        return MatrixDecoder(read_span(query.call), max_samples)

    def slicing(self, query: Query, oversample: int) -> Slicing | None:
        span = read_span(query.call)
        return RangeSlicing(query, span, oversample) if span else None

    def opening(self, query: Query) -> Opening | None:
        span = read_span(query.call)
        if span is None or query.call.parameter("limit") not in (None, "", "0"):
            return None  # A limit would cut the operands short.
        return RangeOpening(query, span, query.statements[0].text)

    def without_times(self, query: Query) -> tuple[Call, Timing] | None:
        return without_times(query.call)

    def is_plain_success(self, body: bytearray) -> bool:
        return is_plain_success(body)

    def without_names(self, route: str) -> str:
        return _LABEL_NAME.sub("_", route)

    def recognize(self, ask: Ask) -> Finding | None:
        return recognize(ask)

    def panel_call(self, panel: PanelQuery, caller: Call) -> Call:
        form = form_of(query=panel.text, start="", end="", step="")
        start = panel.start // panel.step * panel.step
        span = Span(start, panel.step, (panel.end - start) // panel.step + 1)
        return with_span(Call("POST", RANGE_ROUTE, caller.headers, caller.url, form), span)

    def error(self, error: ClearlineError) -> bytes:
        kind = _ERROR_TYPES.get(error.status, "unavailable")
        return orjson.dumps({"status": "error", "errorType": kind, "error": error.message})


def _without_pseudo_label(name: str, value: str) -> str | None:
    if name not in ("query", "match[]", "match"):
        return value
    text = read_promql(value).text
    # An ad hoc filter alone makes a selector that Prometheus refuses once it is emptied.
    return None if name != "query" and text != value and selects_nothing(text) else text
