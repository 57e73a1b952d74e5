"""Which of Prometheus's replies may be sent again, and for which times."""

import re
import time

import msgspec

from clearline.proxy.cache.recent import Timing
from clearline.proxy.dialects.prometheus.times import read_span, read_time
from clearline.proxy.web.call import Call
from clearline.proxy.web.paths import plain_path

_ROUTE = re.compile(r"/api/v1/(query_range|query|labels|label/[^/]+/values|series|metadata)$")
# These evaluate alerts by instant queries, and say so by nothing but their User-Agent.
_RULER = re.compile("thanos|vmalert|mimir|cortex|prometheus/", re.IGNORECASE)


class _Envelope(msgspec.Struct, rename="camel"):
    status: str
    warnings: list[str] | None = None
    is_partial: bool = False  # VictoriaMetrics's


def without_times(call: Call) -> tuple[Call, Timing] | None:
    route = _ROUTE.search(plain_path(call.path))
    if not route or call.parameter("nocache") or _RULER.match(call.headers.get("User-Agent", "")):
        return None
    if route[1] == "query_range":
        span = read_span(call)
        timing = span and Timing("range", first=span.start, steps=span.steps)
        return timing and (call.with_parameters(start=None, end=None, timeout=None), timing)
    names = ("time",) if route[1] == "query" else ("start", "end")
    given = {name: read_time(text) for name in names if (text := call.parameter(name))}
    times = tuple(moment for moment in given.values() if moment is not None)
    if len(times) < len(given):  # The upstream judges a time that cannot be read.
        return None
    timeless = call.with_parameters(timeout=None, **dict.fromkeys(given, "given"))
    if route[1] == "query":
        return timeless, Timing("instant", times or (int(time.time() * 1000),))
    return timeless, Timing("look-up", times)


def is_plain_success(body: bytearray) -> bool:
    try:
        said = msgspec.json.decode(body, type=_Envelope)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return False
    return said.status == "success" and not said.warnings and not said.is_partial
