"""Durations and sizes as people write them. Durations are whole nanoseconds."""

import re
from fractions import Fraction

from clearline.proxy.model.errors import quoted

MILLISECOND = 10**6
SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_TIME_UNITS = {
    "y": 365 * DAY, "w": 7 * DAY, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND,
    "ms": MILLISECOND, "us": 1000, "ns": 1,
}  # fmt: skip
_NUMBER = r"([0-9]{1,20}(?:\.[0-9]{1,12})?)"
_TERM = re.compile(_NUMBER + r" ?(ms|us|ns|[ywdhms]) ?")
_SIZE = re.compile(_NUMBER + r" ?(?:([kmgt])(ib?|b)|b)?")


def parse_duration(text: str) -> int:
    """Read `90s`, `1h30m` or `1.5d`."""
    text = text.strip()
    if re.search(r"[0-9] ?M(?![sS])", text):
        raise ValueError(f"{quoted(text)} could be minutes or months; write m, or days such as 30d")
    if text == "0":
        return 0
    if not text or _TERM.sub("", text.lower()):
        raise ValueError(f"{quoted(text)} is not a duration; write it like 30s, 5m, 1h30m or 7d")
    total = sum(Fraction(count) * _TIME_UNITS[unit] for count, unit in _TERM.findall(text.lower()))
    if total > 200 * _TIME_UNITS["y"]:
        raise ValueError(f"{quoted(text)} is too long; write at most 200y")
    return int(total)


def format_duration(duration: int) -> str:
    """Write a duration exactly, in a form that `parse_duration` reads."""
    terms = []
    for unit in ("d", "h", "m", "s", "ms", "us", "ns"):
        count, duration = divmod(duration, _TIME_UNITS[unit])
        if count:
            terms.append(f"{count}{unit}")
    return "".join(terms) or "0s"


def rough_duration(duration: int) -> str:
    """The two largest units of a duration, for people to read."""
    return "".join(re.findall("[0-9]+[a-z]+", format_duration(duration))[:2])


def parse_size(text: str) -> int:
    """Read a number of bytes. `512MB` is the same as `512MiB`, as is usual in monitoring."""
    match = _SIZE.fullmatch(text.strip().lower())
    if not match or (not match[2] and "." in match[1]):
        raise ValueError(f"{quoted(text)} is not a size; write it like 512MiB or 2GB")
    return int(Fraction(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def format_size(size: int) -> str:
    for power, unit in ((3, "GiB"), (2, "MiB"), (1, "KiB")):
        if size and size % 1024**power == 0:
            return f"{size // 1024**power}{unit}"
    return f"{size}B"
