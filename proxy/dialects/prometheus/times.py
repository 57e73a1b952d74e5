"""Times and durations as Prometheus reads them, in milliseconds. None is for it to judge."""

import math
import re
from datetime import datetime
from functools import lru_cache

from clearline.proxy.dialects.base import Span
from clearline.proxy.web.call import Call

_FLOAT = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_RFC3339 = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:[.,](\d+))?(Z|[+-]\d\d:\d\d)", re.ASCII)
_UNITS = {"y": 31_536_000_000, "w": 604_800_000, "d": 86_400_000, "h": 3_600_000}
_UNITS |= {"m": 60_000, "s": 1000, "ms": 1}
_DURATION = re.compile("".join(f"(?:([0-9]{{1,15}}){unit})?" for unit in _UNITS))
# Nanoseconds since 1970 fit 64 bits up to here, which is the year 2255.
LATEST = 9 * 10**12
_LONGEST_TEXT = 200


def read_time(text: str) -> int | None:
    if len(text) <= 10 and text.isascii() and text.isdigit():  # whole seconds, as Grafana sends
        return int(text) * 1000 if int(text) * 1000 <= LATEST else None
    if len(text) < 64 and _FLOAT.fullmatch(text):
        if abs(float(text)) * 1000 > LATEST:
            return None
        fraction, whole = math.modf(float(text))
        return int(whole) * 1000 + int(math.copysign(abs(fraction) * 1000 + 0.5, fraction))
    match = _RFC3339.fullmatch(text)
    if not match:
        return None
    try:
        seconds = int(datetime.fromisoformat(match[1] + match[3]).timestamp())
    except ValueError:
        return None
    time = seconds * 1000 + int((match[2] or "")[:3].ljust(3, "0"))
    return time if abs(time) <= LATEST else None


def read_duration(text: str) -> int | None:
    if len(text) < 64 and _FLOAT.fullmatch(text):
        seconds = float(text)
        return int(seconds * 1e9) // 10**6 if 0 <= seconds * 1000 <= LATEST else None
    match = _DURATION.fullmatch(text)
    if not text or not match:
        return None
    total = sum(int(n or 0) * unit for n, unit in zip(match.groups(), _UNITS.values(), strict=True))
    return total if total <= LATEST else None


def read_span(call: Call) -> Span | None:
    texts = [call.parameter(name) or "" for name in ("start", "end", "step")]
    return _span_of(*texts) if max(map(len, texts)) <= _LONGEST_TEXT else None


@lru_cache(maxsize=256)  # The panels of a dashboard ask for the same one.
def _span_of(start_text: str, end_text: str, step_text: str) -> Span | None:
    start, end, step = read_time(start_text), read_time(end_text), read_duration(step_text)
    if start is None or end is None or not step or end < start:
        return None
    return Span(start, step, (end - start) // step + 1)


def with_span(call: Call, span: Span) -> Call:
    """The step goes in milliseconds: Prometheus cuts float seconds short, as 1.001 to 1.000."""
    end = span.start + (span.steps - 1) * span.step
    step = f"{span.step}ms" if span.step % 1000 else str(span.step // 1000)
    return call.with_parameters(start=spell_time(span.start), end=spell_time(end), step=step)


def spell_time(time: int) -> str:
    seconds, rest = divmod(abs(time), 1000)
    sign = "-" if time < 0 else ""
    return f"{sign}{seconds}.{rest:03}" if rest else f"{sign}{seconds}"
