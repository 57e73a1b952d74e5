"""Timestamps the way one result spells them: numbers in some unit, or dates in some zone."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from clearline.proxy.model.units import HOUR, MILLISECOND, MINUTE, SECOND
from clearline.proxy.wire.dates import spell_dates
from clearline.proxy.wire.writer import Phrases, integer_phrases
from clearline.transforms.inputs import Integers

_UNITS = {"u": 1000, "ms": MILLISECOND, "s": SECOND, "m": MINUTE, "h": HOUR}


class Clock:
    """The way that one result spells its times.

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
