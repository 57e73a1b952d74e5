"""Which of InfluxQL's replies may be sent again, and for which times."""

from itertools import takewhile

import msgspec

from clearline.grafana.languages.influxql import lex
from clearline.grafana.languages.lexing import spliced
from clearline.proxy.cache.recent import Timing
from clearline.proxy.dialects.influxql.bounds import is_time, keyword, read_bounds, split_at
from clearline.proxy.dialects.influxql.buckets import read_buckets
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.model.units import MILLISECOND

# What SHOW says of the schema. Its other forms report on the server itself.
_LOOK_UPS = ("databases", "field", "measurement", "measurements", "retention", "series", "tag")
_AFTER_THE_CONDITION = ("group", "order", "limit", "offset", "slimit", "soffset", ";")


class _Series(msgspec.Struct):
    partial: bool = False


class _Result(msgspec.Struct, forbid_unknown_fields=True):
    """An error, a message or a partial result is a further member, even under status 200."""

    statement_id: int = 0
    series: tuple[_Series, ...] = ()


class _Envelope(msgspec.Struct, forbid_unknown_fields=True):
    results: list[_Result]


def without_times(text: str) -> tuple[str, Timing] | None:
    try:
        return _look_up(text) if text.lstrip()[:4].lower() == "show" else _range(text)
    except CannotSliceError:
        return None


def _range(text: str) -> tuple[str, Timing] | None:
    """Grafana's ranges begin and end in mid-bucket, so their ends move at every refresh."""
    if (buckets := read_buckets(text)) is None:
        return None
    ends = buckets.lower.time, buckets.upper.time
    first, last = ((end - buckets.phase) // buckets.interval for end in ends)
    times = tuple(end // MILLISECOND for end in ends)
    return buckets.between("start", "end"), Timing("range", times, first, last + 1 - first)


def _look_up(text: str) -> tuple[str, Timing] | None:
    code = [token for token in lex(text) if token.kind != "comment"]
    is_alone = not any(split_at(code, ";")[1:])
    if not is_alone or len(code) < 2 or keyword(code[1]) not in _LOOK_UPS:
        return None
    after_where = split_at(code, "where")[-1]
    if not any(map(is_time, after_where)) or "now" in map(keyword, after_where):
        return text, Timing("look-up")
    condition = takewhile(lambda token: keyword(token) not in _AFTER_THE_CONDITION, after_where)
    lower, upper = read_bounds(list(condition))
    edits = [(lower.start, lower.end, ">= start"), (upper.start, upper.end, "<= end")]
    times = lower.time // MILLISECOND, upper.time // MILLISECOND
    return spliced(text, sorted(edits)), Timing("look-up", times)


def is_plain_success(body: bytearray) -> bool:
    try:
        said = msgspec.json.decode(body, type=_Envelope)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return False
    return not any(series.partial for result in said.results for series in result.series)
