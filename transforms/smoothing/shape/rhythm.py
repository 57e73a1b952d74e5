"""Propose a series less its rhythm: ASAP's average over whole periods, with incidents put back."""

import math

import numpy as np

from clearline.transforms.compiled import int64, kernel
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.incidents import cycles_of, find_incidents
from clearline.transforms.smoothing.shape.period import bridged
from clearline.transforms.smoothing.shape.sliding import (
    clamped,
    count_finite,
    deviation_of,
    differences,
    nearby_extremes,
    round_computed,
)
from clearline.transforms.smoothing.shape.stretches import as_scores, stretches_of, zigzags
from clearline.transforms.smoothing.shape.swing import is_a_plain_swing
from clearline.transforms.smoothing.states import are_codes
from clearline.transforms.smoothing.window_search import Rules
from clearline.transforms.smoothing.window_statistics import (
    bucket_means,
    kurtosis,
    make_group,
    roughness,
)


@kernel
def remove_rhythms(
    matrix: Floats,
    periods: Floats,
    only_plain: bool,
    last_windows: Integers,
    rules: Rules,
    bucket: int,
    out: Floats,
    windows: Integers,
    tests: Integers,
    incidents: Integers,
) -> None:
    """Write the line and the counts of each row that has a period.

    The period is set to 0 where it turns out that the rhythm must stay. `last_windows` is 0 for
    a row that lost no rhythm at the last refresh.
    """
    for row in range(len(matrix)):
        series, line, period = matrix[row], out[row], periods[row]
        if not period:
            continue
        span, periods[row] = round(period), 0.0
        if are_codes(series):
            continue
        if only_plain and not is_a_plain_swing(series, span, last_windows[row] > 0):
            continue
        scores, origin, unit = as_scores(_repeated_through_gaps(series, span))
        # A steep rhythm never zigzags, but if it is noisy, its change from cycle to cycle does.
        if not zigzags(stretches_of(differences(scores[span:], scores), period).samples):
            continue
        low, high = extremes(series)
        cycles = cycles_of(scores, period, (min(low, 0.0) - origin) / unit)
        most_uneven = c.STILL_UNEVEN if last_windows[row] else c.MOST_UNEVEN
        if not cycles.deviation < most_uneven * cycles.swing:
            continue
        marks, drawn = np.zeros(len(scores), np.bool_), np.empty(len(scores))
        periods[row], incidents[row] = period, find_incidents(cycles, marks, drawn)
        rest = np.empty((1, len(scores)))
        for index in range(len(scores)):
            rest[0, index] = cycles.usual[index] if marks[index] else scores[index]

        cycle = period / bucket
        count, tests[row] = _periods_to_average(rest, cycle, last_windows[row], rules, bucket)
        windows[row] = max(2, round(count * cycle))
        average = _average(series, rest[0], period, count, cycles.swing)
        for index in range(len(scores)):
            score = drawn[index] if marks[index] else average[index]
            is_computed = (score != scores[index]) & (abs(series[index]) < np.inf)
            computed = clamped(origin + score * unit, low, high)
            line[index] = computed if is_computed else series[index]
        round_computed(series, line, c.SLIGHT * cycles.swing * unit)


@kernel
def _repeated_through_gaps(series: Floats, span: int) -> Floats:
    """A level held through a gap would depart from the rhythm, so repeat a cycle there."""
    if count_finite(series) == len(series):
        return series
    filled = series.copy()
    for index in range(span, len(series)):
        filled[index] = filled[index] if math.isfinite(filled[index]) else filled[index - span]
    for index in range(len(series) - span - 1, -1, -1):
        filled[index] = filled[index] if math.isfinite(filled[index]) else filled[index + span]
    return bridged(filled)


@kernel
def _periods_to_average(
    rest: Floats, cycle: float, last_window: int, rules: Rules, bucket: int
) -> tuple[int, int]:
    """ASAP's search, and its kurtosis tests. `cycle` is a period in buckets.

    Only whole periods are tried, as any other window leaves some of the rhythm in. Incidents and
    shifts do not depend on the kurtosis, so the last window is not tested again.
    """
    most = max(1, int((rules.largest - 1) / cycle))
    fewest = min(max(1, math.ceil((rules.smallest - 0.5) / cycle)), most)
    count = round(last_window / cycle)
    if fewest <= count <= most and abs(count * cycle - last_window) <= 1 + last_window / c.NEAR:
        return count, 0
    group = make_group(bucket_means(rest, bucket))
    floor, best, best_merit = kurtosis(group, int64(1)), fewest, -np.inf
    for count in range(fewest, most + 1):
        window = max(1, round(count * cycle))
        tails = kurtosis(group, window)
        merit = tails if rules.by_kurtosis else -roughness(group, window)
        if tails >= floor and merit > best_merit:
            best, best_merit = count, merit
    return best, most - fewest + 1


@kernel
def _average(series: Floats, rest: Floats, period: float, count: int, swing: float) -> Floats:
    """The mean of `count` periods around each sample, which reaches across no shift or outage."""
    sums, span, average = np.empty(len(rest) + 1), round(period), np.empty(len(rest))
    total = sums[0] = 0.0
    for index in range(len(rest)):
        total += rest[index]
        sums[index + 1] = total
    bounds = _bounds(series, sums, span, swing, round(count * period))
    for number in range(len(bounds) - 1):
        start, stop = bounds[number], bounds[number + 1]
        whole = round(min(count, (stop - start) // period) * period)
        window = min(whole, stop - start) if whole else stop - start
        # A second mean, over one period, takes out the ripple that the first leaves.
        own, second = sums[start : stop + 1], min(span, stop - start)
        twice, half = np.empty(stop - start + second), window // 2 + (second - 1) // 2
        total = twice[0] = 0.0
        for index in range(len(twice) - 1):
            first = np.uint64(min(max(index - half, 0), stop - start - window))
            total += own[first + np.uint64(window)] - own[first]
            twice[index + 1] = total
        later, means, weight = twice[second:], average[start:stop], 1 / (window * second)
        for index in range(len(means)):
            means[index] = (later[index] - twice[index]) * weight
    return average


@kernel
def _bounds(series: Floats, sums: Floats, span: int, swing: float, window: int) -> Integers:
    """Where an average starts anew: at a lasting shift, and after a long gap.

    The means of the period before a sample and of the one after it differ only at a shift.
    """
    middle, after, shifts = sums[span:], sums[2 * span :], np.zeros(len(series))
    inner = shifts[span : span + len(after)]
    for index in range(len(inner)):
        inner[index] = abs(after[index] - 2 * middle[index] + sums[index]) / span
    plain = max(c.SHIFT_DEVIATIONS * deviation_of(inner), c.SHIFT_SWINGS * swing)
    if extremes(inner)[1] <= plain and count_finite(series) == len(series):
        return np.arange(2) * len(series)
    largest = nearby_extremes(shifts, span)[1]
    bounds, count, gap = np.zeros(len(series) + 2, np.int64), 1, 0
    for index in range(len(series)):
        is_sample = math.isfinite(series[index])
        if (is_sample and 2 * gap >= window) or plain < shifts[index] == largest[index]:
            bounds[count] = index
            count += 1
        gap = 0 if is_sample else gap + 1
    bounds[count] = len(series)
    return bounds[: count + 1]
