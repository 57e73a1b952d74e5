"""The time range that a dashboard opens with."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from clearline.grafana.dashboard.model import Dashboard

_HOUR = 3600
_SECONDS = {"s": 1, "m": 60, "h": _HOUR, "d": 86400, "w": 604800, "M": 2592000, "y": 31536000}
_RELATIVE = re.compile(r"now(?:([-+]\d{1,9})([smhdwMy]))?(?:/([smhdwMy]))?")
_A_MONDAY = 4 * 86400
# Enough to notice series that come and go, and few enough to cost the database little.
_STEPS = 12


@dataclass(frozen=True)
class TimeRange:
    """In whole seconds."""

    start: int
    end: int

    @property
    def step(self) -> int:
        return max(1, (self.end - self.start) // _STEPS)


def opening_range(dashboard: Dashboard, now: float) -> TimeRange:
    """The last hour, where the dashboard's own range cannot be read."""
    return read_range(*dashboard.time_range(), now) or TimeRange(int(now) - _HOUR, int(now))


def read_range(start: str, end: str, now: float) -> TimeRange | None:
    """Times as Grafana writes them, such as `now-6h`, `now/d` or a date. Days are those of UTC."""
    try:
        first, last = _moment(start, now, is_end=False), _moment(end, now, is_end=True)
    except (ValueError, OverflowError, OSError):
        return None
    return TimeRange(int(first), int(last)) if 0 <= int(first) < int(last) else None


def _moment(text: str, now: float, *, is_end: bool) -> float:
    if relative := _RELATIVE.fullmatch(text):
        moment = now + int(relative[1] or 0) * _SECONDS[relative[2] or "s"]
        if not relative[3]:
            return moment
        start = _start_of(relative[3], moment)
        # One and a half units later is inside the next one, whatever the length of the month.
        return _start_of(relative[3], start + 1.5 * _SECONDS[relative[3]]) if is_end else start
    if re.fullmatch("[0-9]{11,13}", text):
        return int(text) / 1000
    written = datetime.fromisoformat(text)
    return written.replace(tzinfo=written.tzinfo or UTC).timestamp()


def _start_of(unit: str, moment: float) -> float:
    if unit in "My":
        day = datetime.fromtimestamp(moment, UTC)
        return datetime(day.year, day.month if unit == "M" else 1, 1, tzinfo=UTC).timestamp()
    origin = _A_MONDAY if unit == "w" else 0
    return moment - (moment - origin) % _SECONDS[unit]
