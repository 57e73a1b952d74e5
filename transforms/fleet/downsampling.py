"""Average series into fewer columns."""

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
