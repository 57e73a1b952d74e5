"""The step that Grafana would choose for a range and a width. Times are milliseconds."""

import re
from bisect import bisect_left, bisect_right

_SECOND, _MINUTE, _HOUR, _DAY = 1000, 60_000, 3_600_000, 86_400_000
SCRAPE_INTERVAL = 15 * _SECOND
MOST_STEPS = 11_000
SCREEN_WIDTH = 1800  # pixels of a dashboard's 24 columns, where no browser tells

# Up to the first figure, an interval becomes the second. The server includes that figure, and the
# browser does not.
_ROUNDING = (
    (10, 1), (15, 10), (35, 20), (75, 50), (150, 100), (350, 200), (750, 500),
    (1500, _SECOND), (3500, 2 * _SECOND), (7500, 5 * _SECOND), (12_500, 10 * _SECOND),
    (17_500, 15 * _SECOND), (25 * _SECOND, 20 * _SECOND), (45 * _SECOND, 30 * _SECOND),
    (90 * _SECOND, _MINUTE), (3.5 * _MINUTE, 2 * _MINUTE), (7.5 * _MINUTE, 5 * _MINUTE),
    (12.5 * _MINUTE, 10 * _MINUTE), (17.5 * _MINUTE, 15 * _MINUTE), (25 * _MINUTE, 20 * _MINUTE),
    (45 * _MINUTE, 30 * _MINUTE), (1.5 * _HOUR, _HOUR), (2.5 * _HOUR, 2 * _HOUR),
    (4.5 * _HOUR, 3 * _HOUR), (9 * _HOUR, 6 * _HOUR), (_DAY, 12 * _HOUR), (7 * _DAY, _DAY),
    (21 * _DAY, 7 * _DAY), (42 * _DAY - 1, 30 * _DAY), (float("inf"), 365 * _DAY),
)  # fmt: skip
_UNITS = (("y", 365 * _DAY), ("d", _DAY), ("h", _HOUR), ("m", _MINUTE), ("s", _SECOND), ("ms", 1))
_SIZES = dict(_UNITS) | {"w": 7 * _DAY, "M": 30 * _DAY}
_TERM = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,12})?)(ms|[yMwdhms]|$)")


def browser_interval(length: int, points: int, floor: int) -> int:
    """What the browser asks for: InfluxDB's step, and the value of an interval variable on auto."""
    return max(floor, _ROUNDING[bisect_right(_ROUNDING, length / points, key=_limit)][1])


def step_for(length: int, points: int, floor: int) -> int:
    """The step of a range query. Unlike Grafana's, it never makes more than Prometheus takes."""
    wanted = length / points
    step = max(floor if wanted < floor else _rounded(wanted), _rounded(length / MOST_STEPS))
    longer = (size for _, size in _ROUNDING if size > step)
    return next(size for size in (step, *longer) if length / size < MOST_STEPS)


def rate_interval(step: int, scrape: int) -> int:
    return max(step + scrape, 4 * scrape)


def read_interval(text: str) -> int | None:
    """A Min interval such as `>5m`, or `30` for seconds. It is 0 if empty, and None if wrong."""
    text = text.strip("<> ")
    if _TERM.sub("", text):
        return None
    return round(sum(float(count) * _SIZES[unit or "s"] for count, unit in _TERM.findall(text)))


def spell_interval(interval: int, largest: str = "y") -> str:
    """In one unit, the largest that it is a whole number of."""
    units = _UNITS[[name for name, _ in _UNITS].index(largest) :]
    return next(f"{interval // size}{name}" for name, size in units if interval % size == 0)


def cut_interval(interval: int) -> str:
    """As Grafana writes `$__interval`: cut down to its largest unit, so that 90s reads 1m."""
    return next(f"{interval // size}{name}" for name, size in _UNITS if interval >= size)


def go_duration(interval: int) -> str:
    """As Grafana's server writes `$__rate_interval`, such as 4m0s."""
    hours, minutes = interval // _HOUR, interval % _HOUR // _MINUTE
    if interval % _SECOND:  # Go would write a fraction, which no query language reads.
        return f"{interval}ms"
    seconds = f"{interval % _MINUTE // _SECOND}s"
    if hours:
        return f"{hours}h{minutes}m{seconds}"
    return f"{minutes}m{seconds}" if minutes else seconds


def _rounded(interval: float) -> int:
    return _ROUNDING[bisect_left(_ROUNDING, interval, key=_limit)][1]


def _limit(row: tuple[float, int]) -> float:
    return row[0]
