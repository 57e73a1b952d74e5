"""Times as Grafana writes them, such as `now-1M/M` or `now/d+8h`. They are milliseconds."""

import re
from calendar import SUNDAY, monthrange
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

_STEP = re.compile(r"([-+/])([0-9]{0,9})(f?)([yQMwdhms])")
_MONTHS = {"y": 12, "Q": 3, "M": 1}
_DAYS = {"w": 7, "d": 1}
_MILLISECONDS = {"h": 3_600_000, "m": 60_000, "s": 1000}


@dataclass(frozen=True)
class Clock:
    """A moment, and the calendar that it is read in.

    The end of a range rounds up, to the last millisecond of a unit. The methods raise ValueError.
    """

    now: int
    zone: tzinfo = UTC
    first_weekday: int = SUNDAY
    fiscal_month: int = 0  # in which the fiscal year starts, from 0 for January

    def read(self, text: str, *, is_end: bool = False) -> int:
        text = text.strip()
        if text.startswith("now"):
            return self.moved(self.now, text.removeprefix("now"), is_end=is_end)
        if re.fullmatch("[0-9]{11,13}", text):
            return int(text)
        date, _, steps = text.partition("||")
        written = datetime.fromisoformat(date)
        time = _time_of(written.replace(tzinfo=written.tzinfo or self.zone))
        return self.moved(time, steps, is_end=is_end)

    def moved(self, time: int, steps: str, *, is_end: bool = False) -> int:
        """`steps` are such as `-1d/d+8h`, and are taken from left to right."""
        steps = "".join(steps.split())
        if _STEP.sub("", steps):
            raise ValueError(f"{steps!r} is not a list of steps")
        try:
            for sign, digits, fiscal, unit in _STEP.findall(steps):
                count = int(digits or 1)
                if sign != "/":
                    time = self._plus(time, count if sign == "+" else -count, unit)
                elif count != 1:
                    raise ValueError("a time is rounded to one unit")
                elif not fiscal or unit in "yQ":
                    first_month = self.fiscal_month if fiscal else 0
                    time = self._rounded(time, unit, first_month, is_end)
        except (OverflowError, OSError):
            raise ValueError(f"{steps!r} leads beyond the calendar") from None
        return time

    def offset_at(self, time: int) -> int:
        return (self._local(time).utcoffset() or timedelta()) // timedelta(milliseconds=1)

    def _plus(self, time: int, count: int, unit: str) -> int:
        """A day or more later is the same time of day, even if the clocks have changed."""
        if unit in _MILLISECONDS:
            return time + count * _MILLISECONDS[unit]
        return _time_of(_later(self._local(time), count, unit)) if count else time

    def _rounded(self, time: int, unit: str, first_month: int, is_end: bool) -> int:
        local = self._local(time)
        midnight = local.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        if unit in _MILLISECONDS:
            since_midnight = (local - midnight) // timedelta(milliseconds=1)
            start = time - since_midnight % _MILLISECONDS[unit]
            return start + _MILLISECONDS[unit] - 1 if is_end else start
        if unit in _DAYS:
            days = (local.weekday() - self.first_weekday) % _DAYS[unit]
            first = _later(midnight, -days, "d")
        else:
            months = (local.month - 1 - first_month) % _MONTHS[unit]
            first = _later(midnight.replace(day=1), -months, "M")
        return _time_of(_later(first, 1, unit)) - 1 if is_end else _time_of(first)

    def _local(self, time: int) -> datetime:
        whole = datetime.fromtimestamp(time // 1000, self.zone)
        return whole.replace(microsecond=time % 1000 * 1000)


def _later(local: datetime, count: int, unit: str) -> datetime:
    if unit in _DAYS:
        return local + timedelta(days=count * _DAYS[unit])
    year, month = divmod(12 * local.year + local.month - 1 + count * _MONTHS[unit], 12)
    day = min(local.day, monthrange(year, month + 1)[1])  # A month before 31 March is in February.
    return local.replace(year=year, month=month + 1, day=day, fold=0)


def _time_of(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)
