"""Timestamps the way one reply spells them: numbers in some unit, or dates in some zone."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import orjson

from clearline.proxy.units import HOUR, MILLISECOND, MINUTE, SECOND
from clearline.proxy.wire.dates import spell_dates
from clearline.proxy.wire.writer import Phrases, phrases
from clearline.transforms.inputs import Integers

_UNITS = {"u": 1000, "ms": MILLISECOND, "s": SECOND, "m": MINUTE, "h": HOUR}


class Clock:
    """`zones` holds, for times of the reply, their minutes east of UTC. It is empty for numbers."""

    def __init__(self, epoch: str | None, zones: Mapping[int, int]) -> None:
        self.unit = 1 if zones else _UNITS.get(epoch or "", 1)
        self._since = np.array(sorted(zones), np.int64)
        self._east = np.array([zones[time] for time in sorted(zones)], np.int64)

    def spell(self, times: Integers) -> Phrases:
        """`times` are in the reply's unit."""
        if len(self._since):
            east = self._east[np.maximum(np.searchsorted(self._since, times, "right") - 1, 0)]
            return Phrases(*spell_dates(times, east, b'"'))
        text = orjson.dumps(np.ascontiguousarray(times), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        commas = np.flatnonzero(np.frombuffer(text + b",", np.uint8) == ord(","))[: len(times)]
        starts = np.append(0, commas - np.arange(len(times)))
        return Phrases(phrases([text.replace(b",", b"")]).text, starts)

    def values(self, times: Integers) -> list[int | str]:
        text, starts = self.spell(times)
        spelt = text.tobytes()
        return [orjson.loads(spelt[a:b]) for a, b in pairwise(starts.tolist())]
