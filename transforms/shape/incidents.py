"""Find what departs from a rhythm, by comparing each sample with the same phase of other cycles."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.inputs import Flags
from clearline.transforms.shape.noise import USUAL_SHARE, USUAL_SIZE
from clearline.transforms.shape.scores import ZERO, Score, Scores
from clearline.transforms.shape.sliding import (
    blank,
    clamped,
    greater,
    lesser,
    median_of_three,
    mirrored,
    quantile,
    running_median,
    usual_peak,
    window_extremes,
)

_CYCLES = 7  # compared with each other; also the days in a week
_PARTS_OF_A_CYCLE = 32  # Cycles are compared once noise narrower than such a part is gone.
# An incident lies further from the usual than each of these: so many deviations, this share of the
# rhythm's swing, and so many times what most tenths of the series reach. The moving average shows
# a lesser one better than its samples would.
_PLAIN_DEVIATIONS, _PLAIN_SWING, _PLAIN_PEAKS = 5.0, 0.4, 1.5


class Cycles(NamedTuple):
    calm: Scores  # the series less its finest noise
    usual: Scores  # at each sample, the median of the same phase in the cycles around
    swing: float  # from a usual cycle's lowest to its highest
    deviation: float  # of a calm sample from the usual


@kernel
def cycles_of(series: Scores, period: float) -> Cycles:
    calm, span = running_median(series, int(period / _PARTS_OF_A_CYCLE)), round(period)
    usual = _same_phase_medians(calm, period)
    lows, highs = window_extremes(usual, usual, span)
    swings = blank(len(series) // span)
    for cycle in range(len(swings)):
        swings[cycle] = highs[cycle * span] - lows[cycle * span]
    deviation = quantile(_distances(calm[span:], calm), USUAL_SHARE) / USUAL_SIZE / math.sqrt(2)
    if period >= 2 * _PARTS_OF_A_CYCLE:  # The median took spikes away too.
        heights = _distances(series, calm)
        reach = np.float32(_PLAIN_PEAKS * usual_peak(heights))
        for index in range(len(calm)):
            calm[index] = series[index] if heights[index] > reach else calm[index]
    return Cycles(calm, usual, quantile(swings, np.float64(0.5)), deviation)


@kernel
def _distances(one: Scores, other: Scores) -> Scores:
    distances = blank(len(one))
    for index in range(len(one)):
        distances[index] = abs(one[index] - other[index])
    return distances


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


@kernel
def find_incidents(cycles: Cycles, period: float, marks: Flags, drawn: Scores) -> int:
    """Mark the incidents, write into `drawn` what the line shows there, and count them.

    Only samples on an incident's own side of the cycle's mean belong to it. Otherwise a weak
    afternoon, or an ordinary one beside an outage, would stand above the line as a spike.
    """
    series, span = cycles.calm, round(period)
    departures, plain = _departures(cycles, period)
    count = index = 0
    while index < len(series):
        if abs(departures[index]) <= plain:
            index += 1
            continue
        side, mean, first = math.copysign(1.0, departures[index]), 0.0, index - span // 2
        for value in cycles.usual[min(max(first, 0), len(series) - span) :][:span]:
            mean += value / span
        if side * (series[index] - mean) <= 0:
            index += 1
            continue
        # It lasts until its last plain sample before the series is back at the mean.
        start, stop, furthest = index, index + 1, side * series[index]
        while index < len(series) and side * (series[index] - mean) > 0:
            if side * departures[index] > plain:
                stop, furthest = index + 1, max(furthest, side * series[index])
            index += 1
        # Around that, it takes in lesser departures, and a night that is just as low.
        for direction in (-1, 1):
            near = start - 1 if direction < 0 else stop
            while 0 <= near < len(series) and not marks[near] and side * (series[near] - mean) > 0:
                is_as_far = side * series[near] >= furthest - cycles.deviation
                if not is_as_far and side * departures[near] <= plain / 2:
                    break
                start, stop, near = min(start, near), max(stop, near + 1), near + direction
        for inside in range(start, stop):
            marks[inside], drawn[inside] = True, side * min(side * series[inside], furthest)
        count += 1
    return count


@kernel
def _departures(cycles: Cycles, period: float) -> tuple[Scores, float]:
    """How far each sample lies outside the usual, and the size from which that is an incident.

    A cycle may come an hour in a day early or late, as it does when the clocks change. And what
    happens every seventh cycle, as a weekend does, is usual too.
    """
    series, leeway = cycles.calm, max(1, round(period / 24))
    padded = mirrored(cycles.usual, leeway)
    lows, highs = window_extremes(padded, padded, 2 * leeway + 1)
    departures, sizes = blank(len(series)), blank(len(series))
    for index in range(len(series)):
        departures[index] = series[index] - clamped(series[index], lows[index], highs[index])
        sizes[index] = abs(departures[index])
    plain = max(_PLAIN_DEVIATIONS * cycles.deviation, _PLAIN_SWING * cycles.swing)
    for index in range(len(series)):
        if sizes[index] > plain / 2:
            weekly = _from_other_weeks(series, index, _CYCLES * period)
            departures[index] = median_of_three(ZERO, departures[index], weekly)
            sizes[index] = abs(departures[index])
    return departures, max(plain, _PLAIN_PEAKS * usual_peak(sizes))


@inlined
def _from_other_weeks(series: Scores, index: int, week: float) -> Score:
    """The middle one of a sample's differences from the three nearest weeks."""
    first = second = third = ZERO
    count = 0
    for weeks in (-1, 1, -2, 2, -3, 3):
        other = index + round(weeks * week)
        if count < 3 and 0 <= other < len(series):
            first, second, third = series[index] - series[other], first, second
            count += 1
    if count < 3:  # With fewer, all must agree that it is usual.
        return first if abs(first) > abs(second) else second
    return median_of_three(first, second, third)
