"""The parts of an InfluxQL reply: its series, and how it spells their times and values."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from clearline.proxy.dialects.tables import Table
from clearline.proxy.model.units import HOUR, MILLISECOND, MINUTE, SECOND
from clearline.proxy.wire.dates import spell_dates
from clearline.proxy.wire.writer import Phrases, integer_phrases
from clearline.transforms.inputs import Integers

_UNITS = {"u": 1000, "ms": MILLISECOND, "s": SECOND, "m": MINUTE, "h": HOUR}


class Clock:
    """How one result spells its times: as numbers in some unit, or as dates in some zone.

    `zones` holds minutes east of UTC, by the time from which they hold. Numbers have none.
    """

    def __init__(self, epoch: str | None, zones: Mapping[int, int]) -> None:
        self.unit = 1 if zones else _UNITS.get(epoch or "", 1)
        self._since = np.array(sorted(zones), np.int64)
        self._east = np.array([zones[time] for time in sorted(zones)], np.int64)

    def is_like(self, other: "Clock") -> bool:
        """Whether both have the same unit, and the same zones."""
        return self.unit == other.unit and set(self._east) == set(other._east)

    def spell(self, times: Integers) -> Phrases:
        """`times` are in the reply's unit."""
        if len(self._since):
            east = self._east[np.maximum(np.searchsorted(self._since, times, "right") - 1, 0)]
            return Phrases(*spell_dates(times, east, b'"'))
        return integer_phrases(times)


def as_dates(times: Integers, east: int) -> list[str]:
    text, starts = spell_dates(times, np.full(len(times), east), b"")
    spelt = text.tobytes().decode()
    return [spelt[start:stop] for start, stop in pairwise(starts.tolist())]


class Series(NamedTuple):
    """One entry of a result's `series`."""

    head: dict[str, Any]  # every member but `values` and `partial`
    partial: bool
    table: Table | None  # its columns of numbers
    numeric: Sequence[int] = ()  # their places among all columns
    rows: list[list[Any]] | None = None  # all of it, if it has other columns too


class StatementResult(NamedTuple):
    """What one statement gave, with its chunks joined."""

    statement: int
    head: dict[str, Any]  # every member but `series`
    series: list[Series]
    clock: Clock

    def tables(self, with_text: bool = True) -> dict[int, Table]:
        """The numbers of its series, by their place. `with_text` takes in those that have both."""
        return {
            number: series.table
            for number, series in enumerate(self.series)
            if series.table and (with_text or series.rows is None)
        }


def as_cell(value: float) -> float | int | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
