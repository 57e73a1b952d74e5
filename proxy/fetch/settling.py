"""How far a reply can be trusted not to change, where its data may arrive late."""

import numpy as np

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.slicing import Slicing


def complete_until(slicing: Slicing, whole: Stretch, fresh: int, recent: int) -> int:
    """The step from which samples may still be on their way. Both times are milliseconds.

    A line that stops short of the range's end has either ended or is behind, and nothing tells
    which. So the `fresh` time before its last sample is fetched again, like the newest data of
    any other. That holds at any age for the newest line, and for others if they stop after
    `recent`.
    """
    reaches_the_end = slicing.measured(whole.cut(whole.stop - 1, whole.stop))[:, 0]
    if reaches_the_end.all():
        return whole.stop
    since_recent = whole.cut(slicing.step_at(recent), whole.stop)
    ends = [end for end in _last_steps(slicing, since_recent) if end < whole.stop - 1]
    if not ends and not reaches_the_end.any():
        ends = [max(_last_steps(slicing, whole), default=whole.first - 1)]
    if not ends:
        return whole.stop
    return slicing.step_at(slicing.time_of(min(ends)) - fresh) + 1


def _last_steps(slicing: Slicing, stretch: Stretch) -> list[int]:
    """For each series that has a measurement, the step of its last."""
    if stretch.first >= stretch.stop:
        return []
    measured = slicing.measured(stretch)
    from_the_end = np.argmax(measured[:, ::-1], axis=1)[measured.any(axis=1)]
    steps: list[int] = (stretch.stop - 1 - from_the_end).tolist()
    return steps
