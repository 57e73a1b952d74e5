"""A query without its times, for the keys of seeds, or without its literals, for the log."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from clearline.grafana.languages.lexing import Token

_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.\d+)?")
_EPOCH_TIME = re.compile(r"(?<![0-9])[0-9]{9,19}(?![0-9])")


def coarse_length(length: float) -> int:
    """A range's length, so roughly that a step more or less does not change it."""
    return round(4 * math.log2(max(length, 1)))


def timeless(text: str) -> str:
    """A query without the dates and epoch times in it, but with how far apart they are."""
    times = [float(match[0]) for match in _EPOCH_TIME.finditer(text)]
    for match in _DATE.finditer(text):
        with suppress(ValueError):
            times.append(datetime.fromisoformat(f"{match[1]}Z").timestamp())
    length = coarse_length(max(times) - min(times)) if times else 0
    return f"{_EPOCH_TIME.sub('', _DATE.sub('', text))} {length}"


def without_literals(found: Iterable[Token]) -> str:
    """A query for the log. Strings and comments may hold a password or a token."""
    return " ".join("'?'" if t.kind == "string" else t.text for t in found if t.kind != "comment")
