"""Series less their rhythm: ASAP's average over whole periods, with shifts and incidents kept."""

import math

import numpy as np

from clearline.transforms.compiled import int64, kernel
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.shape.cycles import cycles_of
from clearline.transforms.shape.digits import round_computed
from clearline.transforms.shape.incidents import find_incidents
from clearline.transforms.shape.noise import USUAL_SHARE, USUAL_SIZE
from clearline.transforms.shape.noise_free import cycles_zigzag, is_on_or_off, zigzags
from clearline.transforms.shape.period import bridged, is_gapless
from clearline.transforms.shape.scores import ZERO, Scores, scaled
from clearline.transforms.shape.sliding import (
    blank,
    clamped,
    count_above,
    held_levels,
    nearby_extremes,
    quantile,
)
from clearline.transforms.window_search import Rules
from clearline.transforms.window_statistics import bucket_means, kurtosis, make_group, roughness

# Cycles that differ by more than this share of their swing are a shape rather than a rhythm. The
# second share holds for a rhythm that was removed at the last refresh.
_MOST_UNEVEN, _STILL_UNEVEN = 0.35, 0.45
_PLAIN_DEVIATIONS, _PLAIN_SWING = 6.0, 0.25  # the least that a lasting shift is


@kernel
def remove_rhythms(
    matrix: Floats,
    periods: Floats,
    seeds: Integers,
    rules: Rules,
    bucket: int,
    out: Floats,
    windows: Integers,
    tests: Integers,
    incidents: Integers,
) -> None:
    """Write the line and the counts of each row that has a period.

    The period is set to 0 where it turns out that the rhythm must stay.
    """
    for row in range(len(matrix)):
        series, line, period = matrix[row], out[row], periods[row]
        if not period:
            continue
        filled, periods[row] = bridged(series), 0.0
        if is_on_or_off(series) or not (zigzags(filled) or cycles_zigzag(filled, round(period))):
            continue
        scores, origin, unit, low, high = scaled(filled)
        if not is_gapless(series):
            _repeat_through_gaps(series, scores, round(period))
        cycles = cycles_of(scores, period)
        most_uneven = _STILL_UNEVEN if (seeds[row] + 1) * bucket >= period else _MOST_UNEVEN
        if not cycles.is_lasting or cycles.deviation >= most_uneven * cycles.swing:
            continue
        periods[row] = period
        marks, drawn = np.zeros(len(scores), np.bool_), blank(len(scores))
        zero = (min(low, 0.0) - origin) / unit
        incidents[row] = find_incidents(cycles, period, zero, marks, drawn)
        rest = np.empty((1, len(scores)))
        for index in range(len(scores)):
            rest[0, index] = cycles.usual[index] if marks[index] else scores[index]

        count, tests[row] = _periods_to_average(rest, period / bucket, seeds[row], rules, bucket)
        windows[row] = max(2, round(count * period / bucket))
        average = _average(series, rest[0], period, count, cycles.swing)
        floor, ceiling = held_levels(scores, round(period) + 1)
        for index in range(len(scores)):
            usual = clamped(average[index], floor[index], ceiling[index])
            score = drawn[index] if marks[index] else usual
            is_computed = score != scores[index] and abs(series[index]) < np.inf
            line[index] = (
                clamped(origin + score * unit, low, high) if is_computed else series[index]
            )
        round_computed(series, line, cycles.swing * unit / 10)


@kernel
def _repeat_through_gaps(series: Floats, scores: Scores, span: int) -> None:
    """A straight line through a long gap would depart from the rhythm, so repeat a cycle there."""
    gap = 0
    for index in range(len(series) + 1):
        if index < len(series) and not abs(series[index]) < np.inf:
            gap += 1
            continue
        if 4 * gap > span and index - gap >= span:
            for missing in range(index - gap, index):
                scores[missing] = scores[missing - span]
        elif 4 * gap > span:
            for missing in range(min(index, len(series) - span) - 1, index - gap - 1, -1):
                scores[missing] = scores[missing + span]
        gap = 0


@kernel
def _periods_to_average(
    rest: Floats, cycle: float, seed: int, rules: Rules, bucket: int
) -> tuple[int, int]:
    """ASAP's search, and its kurtosis tests. `cycle` is a period in buckets.

    Only whole periods are tried, as any other window leaves some of the rhythm in. Incidents and
    shifts do not depend on the kurtosis, so a seed is not tested again. The longest window of all
    is left to series without a rhythm, so that a seed tells the two apart.
    """
    most = max(1, int((rules.largest - 1) / cycle))
    fewest = min(max(1, math.ceil((rules.smallest - 0.5) / cycle)), most)
    count = round(seed / cycle)
    if fewest <= count and seed < rules.largest and abs(count * cycle - seed) <= 1 + 0.02 * seed:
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
def _average(series: Floats, rest: Floats, period: float, count: int, swing: float) -> Scores:
    """The mean of `count` periods around each sample, which reaches across no shift or outage."""
    sums, span, average = np.empty(len(rest) + 1), round(period), blank(len(rest))
    total = sums[0] = 0.0
    for index in range(len(rest)):
        total += rest[index]
        sums[index + 1] = total
    bounds = _bounds(series, sums, span, swing, round(count * period))
    for number in range(len(bounds) - 1):
        start, stop = bounds[number], bounds[number + 1]
        if stop == start:
            continue
        whole = round(min(count, (stop - start) // period) * period)
        window = min(whole, stop - start) if whole else stop - start
        # A second mean, over one period, takes out what a period's fraction of a sample leaves.
        own, second = sums[start : stop + 1], min(span, stop - start)
        twice, half = np.empty(stop - start + second), window // 2 + (second - 1) // 2
        total = twice[0] = 0.0
        for index in range(len(twice) - 1):
            first = np.uint64(min(max(index - half, 0), stop - start - window))
            total += own[first + np.uint64(window)] - own[first]
            twice[index + 1] = total
        later, means = twice[second:], average[start:stop]
        for index in range(len(means)):
            means[index] = (later[index] - twice[index]) / (window * second)
    return average


@kernel
def _bounds(series: Floats, sums: Floats, span: int, swing: float, window: int) -> Integers:
    """Where an average starts anew: at a lasting shift, and at both ends of a long gap.

    The means of the period before a sample and of the one after it differ only at a shift.
    """
    middle, after, shifts = sums[span:], sums[2 * span :], blank(len(series))
    shifts.fill(ZERO)
    inner = shifts[span : span + len(after)]
    for index in range(len(inner)):
        inner[index] = abs(after[index] - 2 * middle[index] + sums[index]) / span
    deviation = quantile(inner, USUAL_SHARE) / USUAL_SIZE
    plain = max(_PLAIN_DEVIATIONS * deviation, _PLAIN_SWING * swing)
    if not count_above(inner, plain) and is_gapless(series):
        return np.array([0, len(series)])
    largest = nearby_extremes(shifts, span)[1]
    bounds, count, gap = np.empty(2 * len(series) + 3, np.int64), 1, 0
    bounds[0] = 0
    for index in range(len(series) + 1):
        if index < len(series) and not abs(series[index]) < np.inf:
            gap += 1
            continue
        if 2 * gap >= window:
            bounds[count] = index - gap
            count += 1
        if index == len(series) or 2 * gap >= window or plain < shifts[index] == largest[index]:
            bounds[count] = index
            count += 1
        gap = 0
    return bounds[:count]
