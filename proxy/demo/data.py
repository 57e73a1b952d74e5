"""Generated sample data. A value depends only on its series and its time, as stored data would."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.series import NAME, Labels
from clearline.transforms.inputs import Flags, Floats, Integers

_HOUR, _DAY, _WEEK = 3600, 86_400, 604_800
_SCRAPE = 15
_HOSTS, _SHAPED, _STRAYS = 3000, 600, (42, 777, 1234, 2024, 2718)
_PODS, _CANARIES = 120, 10
_SERVICES = ("cart", "checkout", "search")
_ROLES = ("web", "web", "web", "database", "batch")


class Metric(NamedTuple):
    name: str
    help: str
    series: list[Labels]
    make: Callable[[Integers, Floats], Floats]  # from rows as a column, and seconds as a row

    def values(self, rows: Integers, seconds: Floats) -> Floats:
        made = self.make(rows[:, None], (seconds // _SCRAPE * _SCRAPE)[None, :])
        return np.asarray(np.broadcast_to(made, (len(rows), len(seconds))).round(2))


def _uniform(salt: int, rows: Integers, ticks: Floats | int = 0) -> Floats:
    """A hash of the row and the tick, from 0 to 1."""
    own = (rows.astype(np.uint64) + np.uint64(salt * 1_000_003)) * np.uint64(0x9E3779B97F4A7C15)
    state = own + np.atleast_2d(ticks).astype(np.int64).view(np.uint64) * np.uint64(
        0xD1B54A32D192ED03
    )
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        state ^= state >> np.uint64(29)
        state *= np.uint64(factor)
    return np.asarray((state >> np.uint64(11)) / 2.0**53)


def _noise(salt: int, rows: Integers, ticks: Floats | int = 0) -> Floats:
    """Bell-shaped, with mean 0 and standard deviation 1, from two parts of one hash."""
    first = _uniform(salt, rows, ticks)
    second = first * 2**20
    return np.asarray((first + second - np.floor(second) - 1) * 6**0.5)


def _wave(seconds: Floats, period: float, phase: Floats | float = 0.0) -> Floats:
    return np.asarray(np.sin(2 * np.pi * (seconds / period + phase)))


def _bump(seconds: Floats, every: float, at: float, length: float) -> Floats:
    """1 for about `length` seconds in each period, with soft sides, and 0 between."""
    distance = ((seconds - at + every / 2) % every - every / 2) / (length / 2)
    return np.asarray(np.exp(-(distance**6)))


def _requests(rows: Integers, seconds: Floats) -> Floats:
    """Busy days, quiet nights, livelier weekends, and a lull of some days every 30 days."""
    rhythm = 1000 + 420 * _wave(seconds, _DAY, 0.6) + 150 * _wave(seconds, _DAY / 2, 0.1)
    rhythm += 25 * _wave(seconds, _WEEK)
    lull = 190 * _bump(seconds, 30 * _DAY, 14 * _DAY, 3 * _DAY)
    return np.maximum(0, rhythm - lull + 110 * _noise(1, rows, seconds))


def _latency(rows: Integers, seconds: Floats) -> Floats:
    """Jitter, rare spikes, and a slowdown for a few hours each day."""
    level = 120 + 22 * _bump(seconds, _DAY, 15 * _HOUR, 3 * _HOUR) + 14 * _noise(2, rows, seconds)
    spiking = _uniform(3, rows, seconds) < 0.005
    return np.asarray(level + spiking * (180 + 250 * _uniform(4, rows, seconds)))


def _cpu(rows: Integers, seconds: Floats) -> Floats:
    """Web hosts follow the day, databases stay high, and batch hosts wake twice a day."""
    role, canary = rows % len(_ROLES), rows % 25 == 0
    web = 36 + 16 * _wave(seconds, _DAY, 0.6) + canary * 14 * _bump(seconds, _DAY, 0, 9 * _HOUR)
    database = 74 + 3 * _wave(seconds, _DAY / 3)
    batch = 7 + 83 * _bump(seconds, _DAY / 2, 3 * _HOUR, 2.5 * _HOUR)
    level = np.where(role < 3, web, np.where(role == 3, database, batch))
    strays = np.isin(rows[:, 0], _STRAYS)
    place = np.searchsorted(_STRAYS, rows[strays])
    level[strays] = 58 + 34 * _wave(seconds / (7 + 2 * place), _HOUR, place / 5)
    level += 2.2 * _noise(5, rows) + 1.1 * _noise(6, rows, seconds)
    return np.clip(level, 0, 100)


def memory_shape(rows: Integers) -> Integers:
    """Which of the four shapes each host follows."""
    return np.searchsorted([4, 7, 9], rows % 10, side="right")


def _memory(rows: Integers, seconds: Floats) -> Floats:
    """Four shapes: a leak with restarts, a daily cycle, a cache that fills, and a quick cycle."""
    shapes = np.concatenate(
        [
            25 + 50 * (seconds / (8 * _HOUR) % 1),
            50 + 20 * _wave(seconds, _DAY),
            30 + 45 * _bump(seconds, _DAY, 12 * _HOUR, 8 * _HOUR),
            45 + 15 * _wave(seconds, 6 * _HOUR),
        ]
    )
    kind = memory_shape(rows[:, 0])
    return np.asarray(shapes[kind] + 2 * _noise(7, rows) + 1.2 * _noise(8, rows, seconds))


def _queues(rows: Integers, seconds: Floats) -> Floats:
    """Each queue has its own rhythm. A few follow the first, and one mirrors it."""
    leader = np.where(np.isin(rows, (7, 19, 23, 31)), 0, rows)
    period = _HOUR * (1 + 5 * _uniform(9, leader))
    own = _wave(seconds / period, 1, _uniform(10, leader)) + 0.6 * _wave(seconds / period, 0.37)
    return np.maximum(0, 50 + np.where(rows == 31, -22, 22) * own + 4 * _noise(11, rows, seconds))


def _errors(rows: Integers, seconds: Floats) -> Floats:
    """Each service has its own level. The canaries fail for two hours, twice a day."""
    usual = 0.3 + 0.1 * (rows % len(_SERVICES)) + 0.03 * _noise(12, rows)
    failing = _is_canary(rows) * _bump(seconds, _DAY / 2, 8 * _HOUR, 2 * _HOUR)
    level = usual + failing * (3 + _uniform(13, rows))
    return np.asarray(level * np.exp(0.3 * _noise(14, rows, seconds)))


def _is_canary(rows: Integers) -> Flags:
    """The first few pods of the service checkout."""
    return np.asarray((rows % len(_SERVICES) == 1) & (rows < _CANARIES * len(_SERVICES)))


def _metric(
    name: str, text: str, series: list[dict[str, str]], make: Callable[[Integers, Floats], Floats]
) -> Metric:
    labels: list[Labels] = [{NAME: name, **own, "job": "demo"} for own in series]
    return Metric(name, f"Generated sample data. {text}", labels, make)


def _host(number: int) -> dict[str, str]:
    return {
        "host": f"host-{number:04}",
        "role": _ROLES[number % len(_ROLES)],
        "track": "stable" if number % 25 else "canary",
        "zone": "abc"[number % 3],
    }


def _pod(number: int) -> dict[str, str]:
    service, node = _SERVICES[number % len(_SERVICES)], number % 16
    return {
        "pod": f"{service}-{number:03}",
        "service": service,
        "version": "v8" if _is_canary(np.array(number)) else "v7",
        "node": f"node-{node:02}",
        "zone": "abc"[node % 3],
    }


METRICS = [
    _metric(
        "demo_cpu_percent",
        "A fleet with three roles, canaries that run hot at night, and five strays.",
        [_host(number) for number in range(_HOSTS)],
        _cpu,
    ),
    _metric(
        "demo_error_percent",
        "Pods of three services. Those with version v8 fail twice a day.",
        [_pod(number) for number in range(_PODS)],
        _errors,
    ),
    _metric("demo_latency_milliseconds", "A spiky latency with a daily slowdown.", [{}], _latency),
    _metric(
        "demo_memory_percent",
        "A fleet that follows four shapes.",
        [_host(number) for number in range(_SHAPED)],
        _memory,
    ),
    _metric(
        "demo_queue_depth",
        "Forty queues, four of which move with queue-00.",
        [{"queue": f"queue-{number:02}"} for number in range(40)],
        _queues,
    ),
    _metric(
        "demo_requests_per_second", "Noisy traffic that hides a dip every 30 days.", [{}], _requests
    ),
]
