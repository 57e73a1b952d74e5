"""Statistics of the samples around each sample. At its ends a series is mirrored."""

from typing import TypeVar

import numpy as np

from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.shape.scores import HALF, Scores

Number = TypeVar("Number", float, np.float32)

_TENTHS = 10


@inlined
def lesser(one: Number, other: Number) -> Number:
    """Unlike `min`, this compiles to a vector instruction."""
    return one if one < other else other


@inlined
def greater(one: Number, other: Number) -> Number:
    return one if one > other else other


@inlined
def clamped(value: Number, low: Number, high: Number) -> Number:
    return lesser(greater(value, low), high)


@inlined
def median_of_three(first: Number, second: Number, third: Number) -> Number:
    return clamped(third, lesser(first, second), greater(first, second))


@inlined
def count_above(values: Scores, limit: float) -> int:
    count, bound = np.int32(0), np.float32(limit)
    for index in range(len(values)):
        count = np.int32(count + (values[index] > bound))
    return int(count)


@kernel
def blank(length: int) -> Scores:
    return np.empty(length, np.float32)


@kernel
def distances(one: Scores, other: Scores) -> Scores:
    apart = blank(len(one))
    for index in range(len(one)):
        apart[index] = abs(one[index] - other[index])
    return apart


@kernel
def mirrored(series: Scores, margin: int) -> Scores:
    """The series with `margin` more samples at each end. The margin is no longer than it is."""
    length = len(series)
    padded = blank(length + 2 * margin)
    inner = padded[margin:]
    for index in range(length):
        inner[index] = series[index]
    for index in range(margin):
        padded[margin - 1 - index] = series[index]
        inner[length + index] = series[length - 1 - index]
    return padded


@kernel
def pair_means(values: Scores, stride: int) -> Scores:
    """From the means of `stride` samples, those of twice as many."""
    later = values[stride:]
    means = blank(len(later))
    for index in range(len(later)):
        means[index] = HALF * (values[index] + later[index])
    return means


@kernel
def window_extremes(lows: Scores, highs: Scores, span: int) -> tuple[Scores, Scores]:
    """The least of each `lows[i : i + span]`, and the highest of each `highs[i : i + span]`."""
    covered = 1
    while covered < span:  # Each pass doubles what is covered.
        stride = min(covered, span - covered)
        later_lows, later_highs = lows[stride:], highs[stride:]
        least, highest = blank(len(later_lows)), blank(len(later_lows))
        for index in range(len(least)):
            least[index] = lesser(lows[index], later_lows[index])
        for index in range(len(least)):
            highest[index] = greater(highs[index], later_highs[index])
        lows, highs, covered = least, highest, covered + stride
    return lows, highs


@kernel
def nearby_extremes(series: Scores, radius: int) -> tuple[Scores, Scores]:
    """The least and the highest sample within `radius` of each."""
    radius = min(radius, len(series))
    padded = mirrored(series, radius)
    return window_extremes(padded, padded, 2 * radius + 1)


@kernel
def held_levels(series: Scores, span: int) -> tuple[Scores, Scores]:
    """For each sample, the level that `span` samples in a row with it stay above, and stay below.

    These are the morphological opening and closing. Both are the sample itself wherever the
    series only rises, only falls or stands still, and each keeps the edges of a plateau.
    """
    span = min(span, len(series))
    padded = mirrored(series, span - 1)
    least, highest = window_extremes(padded, padded, span)
    ceiling, floor = window_extremes(highest, least, span)
    return floor, ceiling


@kernel
def medians_of_three(series: Scores, stride: int) -> Scores:
    """Of each sample and the two that are `stride` away, if the series is long enough for that."""
    if stride >= len(series) // 2:
        return series
    last, medians = len(series) - 1, blank(len(series))
    middle, after, inner = series[stride:], series[2 * stride :], medians[stride:]
    for index in range(len(after)):
        inner[index] = median_of_three(series[index], middle[index], after[index])
    # A sample at an end is not its own mirror image here, so it can be outvoted.
    for index in range(stride):
        near, far = stride - index, stride + index
        medians[index] = median_of_three(series[near], series[index], series[far])
        medians[last - index] = median_of_three(
            series[last - near], series[last - index], series[last - far]
        )
    return medians


@kernel
def running_median(series: Scores, span: int) -> Scores:
    """A median of three medians of three, and so on, over the next power of three from `span`."""
    stride = int64(1)
    while stride < span:
        series, stride = medians_of_three(series, stride), stride * 3
    return series


@kernel
def quantile(values: Scores, share: float) -> float:
    """To within 2%, with negative values counted as 0. Counting is far faster than sorting.

    Floats that are not negative sort as their bits do, so the answer is found bit by bit.
    """
    keys, found = values.view(np.int32), np.int32(0)
    for bit in range(30, 16, -1):
        trial, below = np.int32(found | 1 << bit), np.int32(0)
        for index in range(len(keys)):
            below = np.int32(below + (keys[index] < trial))
        if below < share * len(keys):
            found = trial
    return float(np.int32(found).view(np.float32))


@kernel
def usual_peak(values: Scores) -> float:
    """The height that the values reach in half of the tenths of a series."""
    keys, peaks = values.view(np.int32), np.empty(_TENTHS, np.int32)
    for tenth in range(_TENTHS):
        own = keys[tenth * len(keys) // _TENTHS : (tenth + 1) * len(keys) // _TENTHS]
        peak = np.int32(0)
        for index in range(len(own)):
            peak = max(peak, own[index])
        peaks[tenth] = peak
    return quantile(peaks.view(np.float32), np.float64(0.55))
