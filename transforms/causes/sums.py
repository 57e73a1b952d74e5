"""Add series up by group, as a database's `sum` and `count` do, and over time."""

import numpy as np

from clearline.transforms.compiled import kernel, map_rows
from clearline.transforms.inputs import Floats, Integers


@kernel
def group_sums(matrix: Floats, groups: Integers, count: int) -> tuple[Floats, Floats]:
    """For each group and step, the sum of the finite samples and their number.

    A row whose group is -1 is left out.
    """
    sums, numbers = np.zeros((count, matrix.shape[1])), np.zeros((count, matrix.shape[1]))
    for row in range(len(matrix)):
        if groups[row] >= 0:
            series, total, number = matrix[row], sums[groups[row]], numbers[groups[row]]
            for step in range(len(series)):
                is_finite = abs(series[step]) < np.inf
                total[step] += series[step] if is_finite else 0.0
                number[step] += is_finite
    return sums, numbers


def row_sums(matrix: Floats, steps: Integers) -> tuple[Floats, Floats, Floats]:
    """For each row, of its finite samples at these steps: the sum, the number and the variance."""
    parts = map_rows(lambda part: _row_sums(matrix[part], steps), (len(matrix), len(steps)))
    sums, numbers, variances = map(np.concatenate, zip(*parts, strict=True))
    return sums, numbers, variances


@kernel
def _row_sums(matrix: Floats, steps: Integers) -> tuple[Floats, Floats, Floats]:
    sums, numbers, variances = np.zeros((3, len(matrix)))
    for row in range(len(matrix)):
        total = number = squares = 0.0
        for step in steps:
            if abs(matrix[row, step]) < np.inf:
                total, number = total + matrix[row, step], number + 1
        mean = total / max(number, 1)
        for step in steps:
            if abs(matrix[row, step]) < np.inf:
                squares += (matrix[row, step] - mean) ** 2
        sums[row], numbers[row], variances[row] = total, number, squares / max(number, 1)
    return sums, numbers, variances
