"""The same area: a legend's Mean and Total are nearly those of the samples."""

import math

import numpy as np

from clearline.transforms.compiled import kernel, summing_kernel
from clearline.transforms.inputs import Flags, Floats
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.sliding import clamped, round_computed


@kernel
def keep_area(series: Floats, line: Floats, settled: Flags, period: float) -> bool:
    """Mend the line's area, and say whether it was off. What is settled only nears its sample.

    Where the line is computed, it moves in step with what it lacks nearby. So a peak that was put
    back is taken out of the average around it, which held it already. Under a removed rhythm that
    would draw a dip beside each peak, and so the whole line moves.
    """
    missing = _missing_area(series, line)
    if not missing:
        return False
    lacking, computed = np.empty(len(line)), np.empty(len(line))
    for index in range(len(line)):
        computed[index] = abs(series[index] - line[index]) > 0
        lacking[index] = series[index] - line[index] if computed[index] else 0.0
    radius = len(line) if period else 2 * max(c.LEAST_NEAR, len(line) // c.NEAR)
    lacking = _nearby_sums(_nearby_sums(lacking, radius), radius)
    counts, total = _nearby_sums(_nearby_sums(computed, radius), radius), 0.0
    for index in range(len(line)):
        # A move against the error would make more samples unusual, and the line restless.
        is_short = computed[index] and lacking[index] / missing > 0
        lacking[index] = lacking[index] / counts[index] if is_short else 0.0
        total += lacking[index]
    low, high = extremes(series)
    for index in range(len(line)):
        if lacking[index]:
            own, sample = line[index], series[index]
            ends = (min(own, sample), max(own, sample)) if settled[index] else (low, high)
            line[index] = clamped(own + missing * (lacking[index] / total), ends[0], ends[1])
    round_computed(series, line, abs(missing) / len(line))
    return True


@summing_kernel
def _missing_area(series: Floats, line: Floats) -> float:
    """What a mend must add to the line's sum. It is 0 if the guarantee holds."""
    missing = area = 0.0
    for index in range(len(line)):
        is_sample = abs(series[index]) < np.inf
        missing += series[index] - line[index] if is_sample else 0.0
        area += abs(series[index]) if is_sample else 0.0
    is_changed = abs(missing) > c.SAME_AREA * area
    return missing - math.copysign(c.AREA_LEFT * area, missing) if is_changed else 0.0


@kernel
def _nearby_sums(values: Floats, radius: int) -> Floats:
    totals, sums = np.zeros(len(values) + 1), np.empty(len(values))
    for index in range(len(values)):
        totals[index + 1] = totals[index] + values[index]
    for index in range(len(values)):
        sums[index] = totals[min(index + radius + 1, len(values))] - totals[max(index - radius, 0)]
    return sums
