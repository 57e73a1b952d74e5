"""What is usual in a rhythm: at each sample, the same phase of the cycles around it."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.shape.noise import USUAL_SHARE, USUAL_SIZE
from clearline.transforms.shape.scores import Score, Scores
from clearline.transforms.shape.sliding import (
    blank,
    clamped,
    distances,
    greater,
    lesser,
    median_of_three,
    nearby_extremes,
    quantile,
    running_median,
    usual_peak,
)

_CYCLES = 7  # compared with each other
_PARTS_OF_A_CYCLE = 32  # Cycles are compared once noise narrower than such a part is gone.


class Cycles(NamedTuple):
    calm: Scores  # the series less its finest noise
    usual: Scores  # at each sample, the median of the same phase in the cycles around
    bottom: Scores  # the lowest that is usual within half a period
    top: Scores
    swing: float  # from a usual cycle's lowest to its highest
    deviation: float  # of a calm sample from the usual
    is_lasting: bool  # It swings through most of the range, unlike a crash loop that just began.


@kernel
def cycles_of(series: Scores, period: float) -> Cycles:
    calm, span = running_median(series, int(period / _PARTS_OF_A_CYCLE)), round(period)
    usual = _same_phase_medians(calm, period)
    bottom, top = nearby_extremes(usual, span // 2)
    swings = blank(len(series) // span)
    for cycle in range(len(swings)):
        swings[cycle] = top[cycle * span + span // 2] - bottom[cycle * span + span // 2]
    deviation = quantile(distances(calm[span:], calm), USUAL_SHARE) / USUAL_SIZE / math.sqrt(2)
    if period >= 2 * _PARTS_OF_A_CYCLE:  # The median took spikes away too.
        heights = distances(series, calm)
        reach = np.float32(reach_of(heights))
        for index in range(len(calm)):
            calm[index] = series[index] if heights[index] > reach else calm[index]
    swing = quantile(swings, np.float64(0.5))
    is_lasting = 4 * swing >= quantile(swings, np.float64(0.9))
    return Cycles(calm, usual, bottom, top, swing, deviation, is_lasting)


@kernel
def reach_of(sizes: Scores) -> float:
    """What ordinary sizes stay within. Spikes may come in most tenths, but not in many samples."""
    return min(1.5 * usual_peak(sizes), 3 * quantile(sizes, np.float64(0.95)))


@kernel
def _same_phase_medians(series: Scores, period: float) -> Scores:
    """A sample is one of its own seven, so a shift that lasts four cycles becomes the usual."""
    medians, offsets = blank(len(series)), np.empty(_CYCLES, np.int64)
    start, half = 0, _CYCLES // 2
    for before in range(_CYCLES):  # Near an end, more of the cycles lie on the other side.
        for cycle in range(_CYCLES):
            offsets[cycle] = round((cycle - before) * period)
        stop = round((before + 1) * period) if before < half else len(series) - offsets[-1]
        own = medians[start:stop]
        a, b = series[start + offsets[0] :], series[start + offsets[1] :]
        c, d = series[start + offsets[2] :], series[start + offsets[3] :]
        e, f = series[start + offsets[4] :], series[start + offsets[5] :]
        g = series[start + offsets[6] :]
        for i in range(len(own)):
            own[i] = _median_of_seven(a[i], b[i], c[i], d[i], e[i], f[i], g[i])
        start = stop
    return medians


@inlined
def _in_order(first: Score, second: Score, third: Score) -> tuple[Score, Score, Score]:
    low, high = lesser(lesser(first, second), third), greater(greater(first, second), third)
    return low, median_of_three(first, second, third), high


@inlined
def _median_of_seven(a: Score, b: Score, c: Score, d: Score, e: Score, f: Score, g: Score) -> Score:
    """Merge two sorted threes as far as their middle pair, and hold the seventh between those."""
    (a, b, c), (d, e, f) = _in_order(a, b, c), _in_order(d, e, f)
    third = greater(greater(lesser(a, f), lesser(b, e)), lesser(c, d))
    fourth = lesser(lesser(greater(a, f), greater(b, e)), greater(c, d))
    return clamped(g, third, fourth)
