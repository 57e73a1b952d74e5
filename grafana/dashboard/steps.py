"""The step that Grafana would choose for a range and a width. Times are milliseconds."""

from bisect import bisect_left

_SECOND, _MINUTE, _HOUR, _DAY = 1000, 60_000, 3_600_000, 86_400_000
SCRAPE_INTERVAL = 15 * _SECOND
MOST_STEPS = 11_000

# Up to and including the first figure, an interval becomes the second.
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


def round_interval(interval: float) -> int:
    return _ROUNDING[bisect_left(_ROUNDING, interval, key=lambda row: row[0])][1]


def step_for(length: int, max_data_points: int, floor: int = SCRAPE_INTERVAL) -> int:
    """The step of a range query. Unlike Grafana's, it never makes more than Prometheus takes."""
    wanted = length / max_data_points
    step = floor if wanted < floor else max(floor, round_interval(wanted))
    step = max(step, round_interval(length / MOST_STEPS))
    return next(
        s for s in (step, *(s for _, s in _ROUNDING)) if s >= step and length / s < MOST_STEPS
    )


def rate_interval(step: int, scrape: int) -> int:
    return max(step + scrape, 4 * scrape)


def spell_interval(interval: int, largest: str = "y") -> str:
    """In one unit, the largest that it is a whole number of."""
    units = _UNITS[[name for name, _ in _UNITS].index(largest) :]
    return next(f"{interval // size}{name}" for name, size in units if interval % size == 0)
