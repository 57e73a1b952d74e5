"""Only a plain swing is removed: the check on a rhythm that nobody asked to lose."""

import numpy as np

from clearline.transforms.compiled import inlined, kernel, summing_kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c


@kernel
def is_a_plain_swing(series: Floats, span: int, was_removed: bool) -> bool:
    """Not so if its cycles of `span` steps are bursts, hit a ceiling, or grow."""
    margin = 1.0 if was_removed else c.CLEARLY_PLAIN
    low, high = extremes(series)
    cycles = np.empty((4, len(series) // span))
    crests, swings, levels, upper = cycles[0], cycles[1], cycles[2], cycles[3]
    count = at_the_ceiling = 0
    for start in range(len(series) % span, len(series), span):
        cycle = series[start : start + span]
        trough, crest = extremes(cycle)
        if trough > crest:  # It has no sample.
            continue
        crests[count], swings[count] = crest - low, crest - trough
        levels[count], upper[count] = _level_and_upper_share(cycle, low, (trough + crest) / 2)
        at_the_ceiling += high - crest < margin * c.AT_THE_CEILING * (high - low)
        count += 1
    if count < c.FEWEST_CYCLES or at_the_ceiling >= c.CEILING_CRESTS:
        return False
    if not margin * c.BURST <= _median(upper[:count]) <= 1 - margin * c.NOTCH:
        return False
    unsteady, level_growth = c.UNSTEADY / margin, _growth(levels[:count])
    outgrown = c.OUTGROWN / margin * (level_growth if level_growth > 1 else 1.0)
    return _growth(crests[:count]) <= outgrown and 1 / unsteady < _growth(swings[:count]) < unsteady


@summing_kernel
def _level_and_upper_share(cycle: Floats, low: float, middle: float) -> tuple[float, float]:
    total = above = count = 0.0
    for index in range(len(cycle)):
        is_sample = abs(cycle[index]) < np.inf
        total += cycle[index] - low if is_sample else 0.0
        above += is_sample & (cycle[index] > middle)
        count += is_sample
    return total / count, above / count


@inlined
def _median(values: Floats) -> float:
    """This sorts them in place. Cycles are few, and numba's own median takes far longer."""
    for index in range(1, len(values)):
        value, place = values[index], index
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2


@kernel
def _growth(values: Floats) -> float:
    """From the first third to the last."""
    third = len(values) // 3
    return _median(values[-third:]) / _median(values[:third])
