"""Read a `GROUP BY time()` query whose buckets stand alone. Anything in doubt is refused."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from clearline.grafana.languages.influxql import lex
from clearline.grafana.languages.lexing import Token, spliced
from clearline.proxy.dialects.influxql.bounds import (
    Bound,
    is_time,
    keyword,
    read_bounds,
    read_duration,
    split_at,
)
from clearline.proxy.dialects.influxql.padding import Padding, read_padding
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.model.units import DAY, MINUTE, SECOND

# The statement as one letter a token, in which its clauses are found.
_LETTERS = {"select": "S", "from": "F", "where": "W", "group": "G", "by": "B", "order": "O"}
_LETTERS |= {"fill": "I", "tz": "Z", "asc": "A", ";": ";"}
_LETTERS |= dict.fromkeys(("into", "limit", "offset", "slimit", "soffset", "desc", "now"), "!")
_STATEMENT = re.compile(
    r"S(?P<fields>x+)F(?P<sources>x+)W(?P<condition>x+)GB(?P<groups>x+)"
    r"(?:Ix(?P<fill>xx?)x)?(?:OB(?P<order>x)A?)?(?:Zx(?P<zone>x)x)?;*"
)
_LONGEST_RANGE, _LATEST = 4000 * DAY, 80_000 * DAY
_BETWEEN_CLOCK_CHANGES = 6 * DAY  # No zone changes its clock twice within this time.


class Buckets(NamedTuple):
    """A query over buckets of equal length. Times are nanoseconds."""

    text: str
    lower: Bound
    upper: Bound
    interval: int
    phase: int  # buckets start at this time, and a whole number of intervals from it
    east: int  # minutes by which its zone is ahead of UTC, throughout the range
    padding: Padding | None
    has_wildcard: bool  # Its tags then depend on the shards that the range touches.

    def between(self, start: object, end: object) -> str:
        """The query for another range, with both ends included."""
        lower, upper = self.lower, self.upper
        edits = [(lower.start, lower.end, f">= {start} "), (upper.start, upper.end, f"<= {end} ")]
        return spliced(self.text, sorted(edits))


def read_buckets(text: str) -> Buckets | None:
    """None if it has no `GROUP BY time()`. Raises CannotSliceError if it must be asked whole."""
    code = [token for token in lex(text) if token.kind != "comment"]
    if not any(is_time(token) and code[i + 1].text == "(" for i, token in enumerate(code[:-1])):
        return None
    letters = "".join(_LETTERS.get(keyword(token), "x") for token in code)
    match = _STATEMENT.fullmatch(letters)
    if not match or any(token.kind == "placeholder" for token in code):
        raise CannotSliceError("range" if "now" in map(keyword, code) else "query")
    clauses = {name: code[slice(*match.span(name))] for name in match.groupdict()}
    if not all(map(is_time, clauses["order"])) or "(" in map(keyword, clauses["sources"]):
        raise CannotSliceError("query")
    fill = "".join(token.text for token in clauses["fill"]).lower() or "null"
    padding = read_padding(clauses["fields"], fill)
    interval, offset = _read_groups(clauses["groups"])
    has_wildcard = "*" in map(keyword, clauses["groups"])
    lower, upper = read_bounds(clauses["condition"])
    is_near = interval + DAY < lower.time <= upper.time < _LATEST - interval
    if not is_near or upper.time - lower.time > _LONGEST_RANGE:
        raise CannotSliceError("range")
    around = lower.time - interval - DAY, upper.time + interval + DAY
    east = _minutes_east(clauses["zone"][0].content, *around) if clauses["zone"] else 0
    phase = (offset - east * MINUTE) % interval
    return Buckets(text, lower, upper, interval, phase, east, padding, has_wildcard)


def _read_groups(tokens: Sequence[Token]) -> tuple[int, int]:
    """The interval and its offset."""
    times = []
    for group in split_at(tokens, ","):
        words = [keyword(token) for token in group]
        is_named = bool(group) and group[0].kind in ("word", "name")
        is_tag = is_named and words[1:] in ([], ["::", "tag"])
        if words[:2] == ["time", "("] and words[-1] == ")":
            times.append(split_at(group[2:-1], ","))
        elif not is_tag and words != ["*"]:
            raise CannotSliceError("query")
    if len(times) != 1 or len(times[0]) > 2:
        raise CannotSliceError("query")
    texts = ["".join(token.text for token in argument) for argument in times[0]]
    interval, offset = read_duration(texts[0]), texts[1] if len(texts) > 1 else "0s"
    if not interval:
        raise CannotSliceError("range")
    sign = -1 if offset.startswith("-") else 1
    return interval, sign * read_duration(offset.removeprefix("-"))


def _minutes_east(name: str, start: int, end: int) -> int:
    """Across a change of the clock, buckets differ in length, and so such a range is refused."""
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise CannotSliceError("range") from None
    times = [*range(start, end, _BETWEEN_CLOCK_CHANGES), end]
    offsets = {datetime.fromtimestamp(time // SECOND, zone).utcoffset() for time in times}
    east, rest = divmod(offsets.pop() or timedelta(0), timedelta(minutes=1))
    if offsets or rest:
        raise CannotSliceError("range")
    return east
