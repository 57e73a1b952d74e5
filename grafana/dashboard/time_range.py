"""The time range that a dashboard opens with, and that of a panel with its own."""

from calendar import MONDAY, SATURDAY, SUNDAY
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from clearline.grafana.dashboard.date_math import Clock
from clearline.grafana.dashboard.document import Json, text_at

_USUAL_RANGE = "now-6h", "now"
_WEEKDAYS = {"saturday": SATURDAY, "sunday": SUNDAY, "monday": MONDAY}
_YEAR_9999 = 253_370_764_800_000


class TimeRange(NamedTuple):
    """In milliseconds since 1970."""

    start: int
    end: int

    @property
    def length(self) -> int:
        return self.end - self.start


@dataclass(frozen=True)
class Period:
    """A range as it is written, such as from `now-6h` to `now`, and the clock that it is read by.

    Making one raises ValueError if it is no range.
    """

    start: str
    end: str
    clock: Clock
    now_delay: str = ""
    is_browser_zone: bool = False

    def __post_init__(self) -> None:
        _checked(*self.span)

    @property
    def span(self) -> TimeRange:
        end = f"now-{self.now_delay}" if self.now_delay and self.end == "now" else self.end
        return TimeRange(self.clock.read(self.start), self.clock.read(end, is_end=True))

    @property
    def is_relative(self) -> bool:
        return self.start.startswith("now") or self.end.startswith("now")

    @property
    def offset(self) -> int:
        """From UTC, of the midnight that Grafana aligns PromQL's steps to."""
        if not self.is_browser_zone:
            return self.clock.offset_at(self.clock.now)
        return self.clock.offset_at(self.span.end) if self.is_relative else 0

    def earlier(self, by: int) -> "Period":
        """As it was read some milliseconds ago, unless the range has begun since."""
        with suppress(ValueError):
            return replace(self, clock=replace(self.clock, now=self.clock.now - by))
        return self

    def of_panel(self, relative: str, shift: str) -> tuple[TimeRange, list[str]]:
        """With a panel's Relative time and Time shift, and a warning if one cannot be read."""
        span, clock = self.span, self.clock
        try:
            if relative and self.is_relative:
                span = _checked(*map(clock.read, _relative_ends(relative)))
        except ValueError:
            return span, [f"its relative time {relative!r} cannot be read, and is left out"]
        try:
            if shift:
                steps = f"-{shift}"
                span = _checked(
                    clock.moved(span.start, steps), clock.moved(span.end, steps, is_end=True)
                )
        except ValueError:
            return span, [f"its time shift {shift!r} cannot be read, and is left out"]
        return span, []


def opening_period(settings: Json, now: int, browser_zone: str = "") -> tuple[Period, list[str]]:
    """From `Dashboard.time_settings`, with a warning for each that cannot be read."""
    warnings = []
    name = text_at(settings, "timezone")
    is_browser_zone = name in ("", "browser")
    zone = _zone(browser_zone) or UTC if is_browser_zone else _zone(name)
    if zone is None:
        warnings.append(f"the time zone {name!r} is not known here, so days are those of UTC")
    month = settings.get("fiscalYearStartMonth")
    weekday = _WEEKDAYS.get(text_at(settings, "weekStart"), SUNDAY)
    clock = Clock(now, zone or UTC, weekday, month if isinstance(month, int) else 0)
    start = str(settings.get("from") or _USUAL_RANGE[0])
    end = str(settings.get("to") or _USUAL_RANGE[1])
    try:
        return Period(start, end, clock, text_at(settings, "nowDelay"), is_browser_zone), warnings
    except ValueError:
        unread = f"the saved range from {start!r} to {end!r} cannot be read"
        usual = Period(*_USUAL_RANGE, clock, "", is_browser_zone)
        return usual, [*warnings, f"{unread}, so the last 6h are used"]


def _relative_ends(relative: str) -> tuple[str, str]:
    if relative.startswith("+"):
        return "now", f"now{relative}"
    return relative if relative.startswith("now") else f"now-{relative}", "now"


def _checked(start: int, end: int) -> TimeRange:
    if not 0 <= start < end < _YEAR_9999:
        raise ValueError("a range starts after 1970, and before it ends")
    return TimeRange(start, end)


def _zone(name: str) -> tzinfo | None:
    with suppress(LookupError, ValueError, OSError):
        return UTC if name.lower() == "utc" else ZoneInfo(name)
    return None
