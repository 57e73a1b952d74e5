"""The time range that a dashboard opens with."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from clearline.grafana.convert.model import Dashboard

_HOUR = 3600
_SECONDS = {"s": 1, "m": 60, "h": _HOUR, "d": 86400, "w": 604800, "M": 2592000, "y": 31536000}
_RELATIVE = re.compile(r"now(?:-(\d{1,9})([smhdwMy]))?(?:/[smhdwMy])?")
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
    start, end = (_moment(text, now) for text in dashboard.time_range())
    if start is None or end is None or start >= end:
        return TimeRange(int(now) - _HOUR, int(now))
    return TimeRange(int(start), int(end))


def _moment(text: str, now: float) -> float | None:
    if relative := _RELATIVE.fullmatch(text):
        return now - int(relative[1] or 0) * _SECONDS[relative[2] or "s"]
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
