"""Roughness and kurtosis of a moving average: the two measures by which ASAP judges a window.

Both are taken over a group of series, each centred on its own mean and counted as one
population. A group is one series, or all those that share a window.
"""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel, summing_kernel
from clearline.transforms.inputs import Floats

# A line whose variance is below this share of the largest deviation's square is flat: what is
# left is rounding, whose kurtosis means nothing.
FLAT = 1e-20


class Group(NamedTuple):
    """Bucket means from the first one present to the last, centred and scaled into [-1, 1]."""

    values: Floats  # 0 in a gap
    present: Floats  # 0 in a gap, else 1
    sums: Floats  # running totals of `values`, starting with 0
    counts: Floats  # running totals of `present`, starting with 0
    gapless: bool
    unit: float  # what 1 stands for in the data


@kernel
def bucket_means(matrix: Floats, bucket: int) -> Floats:
    """Average each run of `bucket` samples, less the series' first finite sample.

    The incomplete tail is dropped. Subtracting first keeps the digits of counters near 1e12.
    """
    means = np.empty((matrix.shape[0], matrix.shape[1] // bucket))
    for row in range(matrix.shape[0]):
        series = matrix[row]
        origin = 0.0
        for value in series:
            if math.isfinite(value):
                origin = value
                break
        if bucket == 1:
            for index in range(len(series)):
                means[row, index] = series[index] - origin
            continue
        for index in range(means.shape[1]):
            total, count = 0.0, 0
            for sample in range(index * bucket, (index + 1) * bucket):
                if math.isfinite(series[sample]):
                    total += series[sample] - origin
                    count += 1
            means[row, index] = total / count if count else np.nan
    return means


@kernel
def make_group(means: Floats) -> Group:
    rows = means.shape[0]
    start, stop = means.shape[1], 0
    for row in range(rows):
        first, last = 0, means.shape[1]
        while first < last and not math.isfinite(means[row, first]):
            first += 1
        while first < last and not math.isfinite(means[row, last - 1]):
            last -= 1
        if first < last:
            start, stop = min(start, first), max(stop, last)
    length = max(0, stop - start)
    values, present = np.empty((rows, length)), np.empty((rows, length))
    sums, counts = np.empty((rows, length + 1)), np.empty((rows, length + 1))
    unit = 0.0
    for row in range(rows):
        unit = max(unit, _centre(means[row, start : start + length], values[row], present[row]))
    scale = 1 / unit if 1e-300 < unit < np.inf else 0.0
    gapless = True
    for row in range(rows):
        total = count = sums[row, 0] = counts[row, 0] = 0.0
        for index in range(length):
            values[row, index] *= scale
            total += values[row, index]
            count += present[row, index]
            sums[row, index + 1], counts[row, index + 1] = total, count
        gapless = gapless and count == length
    return Group(values, present, sums, counts, gapless, unit)


@summing_kernel
def _centre(series: Floats, values: Floats, present: Floats) -> float:
    """Fill one row of a group, and return its largest distance from the mean."""
    total = count = largest = 0.0
    for index in range(len(series)):
        finite = abs(series[index]) < np.inf
        present[index] = 1.0 if finite else 0.0
        values[index] = series[index] if finite else 0.0
        total += values[index]
        count += present[index]
    mean = total / max(count, 1.0)
    for index in range(len(series)):
        values[index] = (values[index] - mean) * present[index]
    for index in range(len(series)):
        largest = max(largest, abs(values[index]))
    return largest


@summing_kernel
def roughness(group: Group, window: int) -> float:
    """The standard deviation of the moving average's first differences.

    That is `std(x[w:] - x[:-w]) / w`, so the average itself is never computed. Pairs with a gap
    are left out, and a window that pairs up under a quarter of the data is infinitely rough.
    """
    values, present, sums = group.values, group.present, group.sums
    length = values.shape[1]
    pairs = length - window
    if pairs < 1:
        return np.inf
    squares = counted = available = 0.0
    for row in range(values.shape[0]):
        early, late = values[row, :pairs], values[row, window:]
        available += group.counts[row, length]
        if group.gapless:
            mean = (sums[row, length] - sums[row, window] - sums[row, pairs]) / pairs
            for index in range(pairs):
                squares += (late[index] - early[index] - mean) ** 2
            counted += pairs
            continue
        has_early, has_late = present[row, :pairs], present[row, window:]
        total = count = 0.0
        for index in range(pairs):
            both = has_early[index] * has_late[index]
            total += (late[index] - early[index]) * both
            count += both
        mean = total / max(count, 1.0)
        for index in range(pairs):
            squares += (late[index] - early[index] - mean) ** 2 * has_early[index] * has_late[index]
        counted += count
    if counted == 0 or 4 * counted < available:
        return np.inf
    return math.sqrt(squares / counted) / window


@summing_kernel
def is_rougher(group: Group, window: int, limit: float, share: float) -> bool:
    """Whether this share of the first series alone shows that roughness is above `limit`."""
    sums, length = group.sums[0], group.values.shape[1]
    pairs = length - window
    if not group.gapless or pairs < 1 or share > 0.7:
        return False
    early, late = group.values[0, : int(pairs * share)], group.values[0, window:]
    mean, squares = (sums[length] - sums[window] - sums[pairs]) / pairs, 0.0
    for index in range(len(early)):
        squares += (late[index] - early[index] - mean) ** 2
    return bool(squares > 1.001 * (limit * window) ** 2 * pairs * len(group.values))


@summing_kernel
def kurtosis(group: Group, window: int) -> float:
    """The fourth standardised moment of the moving average, or 0 if that line is flat.

    A position of the window counts if both its ends and over half of its buckets are present.
    """
    positions = group.values.shape[1] - window + 1
    if positions < 1:
        return 0.0
    second = fourth = counted = 0.0
    for row in range(group.values.shape[0]):
        before, after = group.sums[row, :positions], group.sums[row, window:]
        total = count = 0.0
        if group.gapless:
            # Over all positions the running totals cancel, but for a window of them at each end.
            last = group.sums[row, positions:]
            for index in range(window):
                total += last[index] - group.sums[row, index]
            mean, squares, quartics = total / positions, 0.0, 0.0
            for index in range(positions):
                square = (after[index] - before[index] - mean) ** 2
                squares += square
                quartics += square * square
            second += squares / float(window) ** 2
            fourth += quartics / float(window) ** 4
            counted += positions
            continue
        seen_before, seen_after = group.counts[row, :positions], group.counts[row, window:]
        has_first, has_last = group.present[row, :positions], group.present[row, window - 1 :]
        for index in range(positions):
            seen = seen_after[index] - seen_before[index]
            weight = has_first[index] * has_last[index] * (2 * seen > window)
            total += _average(after[index] - before[index], seen) * weight
            count += weight
        mean = total / max(count, 1.0)
        for index in range(positions):
            seen = seen_after[index] - seen_before[index]
            weight = has_first[index] * has_last[index] * (2 * seen > window)
            square = (_average(after[index] - before[index], seen) - mean) ** 2 * weight
            second += square
            fourth += square * square
        counted += count
    return counted * fourth / second**2 if second > FLAT * counted else 0.0


@inlined
def _average(total: float, count: float) -> float:
    return total / (count if count > 0 else 1.0)
