"""Average series into fewer columns, and into short, gapless sketches that are cheap to compare."""

import math

import numpy as np

from clearline.transforms.compiled import kernel, map_rows
from clearline.transforms.inputs import Floats, Integers


def even_bounds(start: int, stop: int, most: int) -> Integers:
    """Cut `start : stop` into `most` nearly equal parts, or into samples if there are fewer."""
    count = max(1, min(most, stop - start))
    return start + np.arange(count + 1) * (stop - start) // count


def column_means(matrix: Floats, bounds: Integers) -> Floats:
    """The mean of the finite samples in each `bounds[c] : bounds[c + 1]`; NaN if there is none."""
    means = np.empty((len(matrix), len(bounds) - 1))
    shape = len(matrix), int(bounds[-1] - bounds[0])
    map_rows(lambda part: _average(matrix[part], bounds, means[part]), shape)
    return means


@kernel
def _average(matrix: Floats, bounds: Integers, means: Floats) -> None:
    for row in range(len(matrix)):
        series = matrix[row]
        for column in range(len(bounds) - 1):
            # Summing from the first sample keeps a constant exactly constant.
            origin = total = count = 0.0
            for index in range(np.uint64(bounds[column]), np.uint64(bounds[column + 1])):
                if math.isfinite(series[index]):
                    origin = origin if count else series[index]
                    total += series[index] - origin
                    count += 1
            mean = origin + total / count
            means[row, column] = origin if math.isinf(mean) else mean


def sketch(matrix: Floats, start: int, stop: int, points: int) -> tuple[Floats, Floats]:
    """Average `start : stop` into at most `points` columns, and draw straight across the gaps.

    All rows are shifted and scaled alike, into [-1, 1]. Also gives each row's longest gap as a
    share of the interval. A row without samples is all 0.
    """
    means = column_means(matrix, even_bounds(start, stop, points))
    missing = np.isnan(means)
    known = means[~missing] if missing.any() else means.ravel()
    if known.size:
        # A median, since next to one series at 1e18 a mean would cost all others their digits.
        middle = np.quantile(known[:: known.size // 1000 + 1] / 2, 0.5, method="lower")
        reach = max(known.max() / 2 - middle, middle - known.min() / 2)
        means = (means / 2 - middle) / (reach or 1.0)
    broken, longest = np.flatnonzero(missing.any(axis=1)), np.zeros(len(means))
    if len(broken):
        means[broken], gaps = _bridged(means[broken])
        longest[broken] = gaps / means.shape[1]
    return means, longest


def _bridged(means: Floats) -> tuple[Floats, Integers]:
    length = means.shape[1]
    present, index = ~np.isnan(means), np.arange(length)
    before = np.maximum.accumulate(np.where(present, index, -1), axis=1)
    after = np.minimum.accumulate(np.where(present, index, length)[:, ::-1], axis=1)[:, ::-1]
    left = np.take_along_axis(means, np.where(before < 0, after, before) % length, axis=1)
    right = np.take_along_axis(means, np.where(after == length, before, after), axis=1)
    lines = left + (right - left) * (index - before) / np.maximum(after - before, 1)
    return np.nan_to_num(lines), (index - before).max(axis=1)
