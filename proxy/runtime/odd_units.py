"""Sizes and durations that are valid, but were probably meant in another unit."""

import logging
import math
from collections.abc import Callable, Iterator
from itertools import permutations
from typing import NamedTuple

from clearline.proxy.model.units import format_duration, format_size, parse_duration, parse_size
from clearline.proxy.runtime.logs import event
from clearline.proxy.runtime.settings import Settings


class _Quantity(NamedTuple):
    """How a size or a duration is read and written, and the units that get mixed up."""

    parse: Callable[[str], int]
    spell: Callable[[int], str]
    units: tuple[str, ...]


_SIZE = _Quantity(parse_size, format_size, ("B", "KiB", "MiB", "GiB", "TiB"))
_DURATION = _Quantity(parse_duration, format_duration, ("ms", "s", "m", "h", "d"))
# The least, a usual and the greatest value that people are likely to mean.
_LIKELY = {
    "cache_size": (_SIZE, "1MiB", "256MiB", "100GiB"),
    "seed_cache_size": (_SIZE, "64KiB", "32MiB", "8GiB"),
    "max_request_body": (_SIZE, "4KiB", "10MiB", "2GiB"),
    "max_decompressed_size": (_SIZE, "1MiB", "2GiB", "200GiB"),
    "max_memory": (_SIZE, "16MiB", "2GiB", "500GiB"),
    "timeout": (_DURATION, "1s", "2m", "1h"),
    "connect_timeout": (_DURATION, "50ms", "5s", "2m"),
    "drain_timeout": (_DURATION, "500ms", "25s", "15m"),
    "cache_fresh": (_DURATION, "1s", "10m", "7d"),
    "cache_ttl": (_DURATION, "1s", "30m", "90d"),
    "redis_timeout": (_DURATION, "2ms", "250ms", "30s"),
    "slow_query": (_DURATION, "10ms", "5s", "15m"),
}


def warn_of_odd_units(settings: Settings) -> None:
    for problem in odd_units(settings):
        event(logging.WARNING, "A setting may be in the wrong unit", problem=problem)


def odd_units(settings: Settings) -> Iterator[str]:
    for name, (kind, *bounds) in _LIKELY.items():
        value, (least, usual, greatest) = getattr(settings, name), map(kind.parse, bounds)
        if not value or least <= value <= greatest:
            continue
        units = [kind.parse(f"1{unit}") for unit in kind.units]
        others = [value // old * new for old, new in permutations(units, 2) if value % old == 0]
        if likely := [other for other in others if least <= other <= greatest]:
            _, meant = min((abs(math.log(other / usual)), other) for other in likely)
            yield f"{name} is {kind.spell(value)}; did you mean {kind.spell(meant)}?"
