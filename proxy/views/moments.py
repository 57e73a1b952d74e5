"""Points in time as people and Grafana write them."""

import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from clearline.proxy.model.errors import BadRequestError, quoted
from clearline.proxy.model.units import MILLISECOND, SECOND, parse_duration
from clearline.transforms.inputs import Integers

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# As seconds this would be the year 5138, and as milliseconds it is 1973.
_LEAST_MILLISECONDS = 10**11


def parse_moment(text: str, now: int) -> int:
    """Nanoseconds since the epoch. A date without a zone is UTC."""
    if text.lower() == "now":
        return now
    if text.lower().startswith("now-"):
        return now - parse_duration(text[4:])
    if re.fullmatch(r"[0-9]{1,14}(\.[0-9]{1,9})?", text):
        number = Fraction(text)
        return int(number * (SECOND if number < _LEAST_MILLISECONDS else MILLISECOND))
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(
            f"{quoted(text)} is not a time; write it like now-1h, 2025-03-01T12:00:00Z"
            " or seconds or milliseconds since the epoch"
        ) from None
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
    return since // timedelta(microseconds=1) * 1000


def format_moment(moment: int) -> str:
    return f"{_EPOCH + timedelta(seconds=moment // SECOND):%Y-%m-%dT%H:%M:%SZ}"


def steps_between(times: Integers, since: str | None, until: str | None, fewest: int) -> range:
    """The steps from the option `from` to the option `to`, both included."""
    first, now = int(times[0]), int(times[-1])
    start, end = parse_moment(since, now) if since else first, parse_moment(until or "now", now)
    if since and until and start > end:
        raise BadRequestError("from must be before to; swap them")
    low = int(np.searchsorted(times, min(max(start, first), now + 1)))
    high = int(np.searchsorted(times, min(max(end, first - 1), now), side="right"))
    if high - low < fewest:
        taken = f"fewer than {fewest} steps" if fewest > 1 else "no step"
        raise BadRequestError(
            f"from and to take in {taken}; choose a longer interval"
            f" between {format_moment(first)} and {format_moment(now)}"
        )
    return range(low, high)


def _check_moment(text: str) -> str:
    parse_moment(text, 0)
    return text


Moment = Annotated[str, AfterValidator(_check_moment)]
