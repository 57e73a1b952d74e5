"""The time range in a WHERE clause, where it can be read for sure. Times are nanoseconds."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from clearline.grafana.languages.lexing import Token
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.model.units import DAY, HOUR, MILLISECOND, MINUTE, SECOND

_UNITS = {"ns": 1, "u": 1000, "µ": 1000, "ms": MILLISECOND, "s": SECOND, "m": MINUTE, "h": HOUR}
_UNITS |= {"d": DAY, "w": 7 * DAY}
_DURATION = re.compile(r"([0-9]{1,19})(ns|u|µ|ms|s|m|h|d|w)")
_RFC3339 = re.compile(
    r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)", re.ASCII
)
# What makes each comparison one that includes its bound.
_LOWER, _UPPER = {">=": 0, ">": 1}, {"<=": 0, "<": -1}


class Bound(NamedTuple):
    """One end of the range, which is included, and where its operator and value stand."""

    time: int
    start: int
    end: int


def keyword(token: Token) -> str:
    return token.text.lower() if token.kind in ("word", "mark") else ""


def is_time(token: Token) -> bool:
    return token.kind in ("word", "name") and token.content.lower() == "time"


def split_at(tokens: Sequence[Token], separator: str) -> list[list[Token]]:
    """At each such word or mark outside brackets."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        word = keyword(token)
        depth += (word == "(") - (word == ")")
        if depth < 0:
            raise CannotSliceError("query")
        if word == separator and not depth:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def read_duration(text: str) -> int:
    """As `1h30m`. Raises CannotSliceError."""
    if not text or _DURATION.sub("", text):
        raise CannotSliceError("range")
    return sum(int(count) * _UNITS[unit] for count, unit in _DURATION.findall(text))


def read_bounds(condition: Sequence[Token]) -> tuple[Bound, Bound]:
    """Raises CannotSliceError unless it has one fixed lower and one fixed upper bound."""
    lower, upper = [], []
    for _, *rest in _about_time(condition, depth=0):
        operator = "".join(token.text for token in rest[:-1])
        if operator not in _LOWER and operator not in _UPPER:  # as with now(), the server's clock
            raise CannotSliceError("range")
        if rest[-2].end - rest[0].start != len(operator):
            raise CannotSliceError("range")
        time, place = _read_time(rest[-1]), (rest[0].start, rest[-1].end)
        if operator in _LOWER:
            lower.append(Bound(time + _LOWER[operator], *place))
        else:
            upper.append(Bound(time + _UPPER[operator], *place))
    if len(lower) != 1 or len(upper) != 1:
        raise CannotSliceError("range")
    return lower[0], upper[0]


def _about_time(condition: Sequence[Token], depth: int) -> Iterator[list[Token]]:
    """The comparisons of `time`, each of which must hold for every point."""
    if len(split_at(condition, "or")) > 1 or depth > 8:
        raise CannotSliceError("range")
    for part in split_at(condition, "and"):
        if not any(map(is_time, part)):
            continue
        if keyword(part[0]) == "(" and keyword(part[-1]) == ")":
            yield from _about_time(part[1:-1], depth + 1)
        elif is_time(part[0]):
            yield part
        else:
            raise CannotSliceError("range")


def _read_time(token: Token) -> int:
    if token.kind == "number":
        return read_duration(f"{token.text}ns" if token.text.isdigit() else token.text)
    match = _RFC3339.fullmatch(token.content) if token.kind == "string" else None
    if not match:
        raise CannotSliceError("range")
    try:
        seconds = int(datetime.fromisoformat(match[1] + match[3]).timestamp())
    except ValueError:
        raise CannotSliceError("range") from None
    return seconds * SECOND + int((match[2] or "").ljust(9, "0"))
