"""Which steps are not cached yet, as a line's samples may still be on their way."""

import numpy as np

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.slicing import Slicing
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.settings import Settings
from clearline.transforms.inputs import Integers


class Lagging:
    """A line that stops short of the range's end has either ended or is behind.

    Nothing tells which. So the `cache_fresh` before its last sample is fetched again, like the
    newest data of any other. That holds at any age for the newest line, and for others if they
    stopped within `cache_ttl`. With no line at all there is none to wait for, and the overlap shows
    a new one.
    """

    def __init__(self, slicing: Slicing, settings: Settings, now: float) -> None:
        self._slicing, self._fresh = slicing, settings.cache_fresh // MILLISECOND
        self._ttl_ago = slicing.step_at(int(now * 1000) - settings.cache_ttl // MILLISECOND)
        self.settled = slicing.settled_steps(int(now * 1000) - self._fresh)

    def complete_until(self, whole: Stretch) -> int:
        reaches_the_end = self._slicing.measured(whole.cut(whole.stop - 1, whole.stop))[:, 0]
        if reaches_the_end.all():
            return whole.stop
        if reaches_the_end.any():
            whole = whole.cut(min(self._ttl_ago, whole.stop - 1), whole.stop)
        measured = self._slicing.measured(whole)
        from_the_end = np.argmax(measured[:, ::-1], axis=1)[measured.any(axis=1)]
        return self.by_last_steps(whole.stop - 1 - from_the_end, range(whole.first, whole.stop))

    def by_last_steps(self, lasts: Integers, steps: range) -> int:
        """`lasts` has the step of the last measurement, for each series that has one."""
        newest = lasts.max(initial=steps.start - 1)
        end = int(lasts[lasts >= self._ttl_ago].min(initial=newest))
        if end == steps.stop - 1:
            return steps.stop
        return self._slicing.step_at(self._slicing.time_of(end) - self._fresh) + 1
