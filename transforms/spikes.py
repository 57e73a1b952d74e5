"""Find isolated spikes, so that a line can be smoothed around them."""

import math

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Flags, Floats


@kernel
def mark_spikes(matrix: Floats) -> Flags:
    """Mark what lies over five deviations beyond the samples on both sides."""
    marks = np.zeros(matrix.shape, np.bool_)
    reach = max(2, matrix.shape[1] // 200)
    for row in range(len(matrix)):
        series = matrix[row]
        squares = count = 0.0
        for index in range(reach, len(series)):
            change = series[index] - series[index - reach]
            if math.isfinite(change):
                squares += change * change
                count += 1
        limit = 5 * math.sqrt(squares / count / 2)
        for index in range(reach, len(series) - reach):
            rise = series[index] - series[index - reach]
            fall = series[index] - series[index + reach]
            if math.isfinite(rise + fall):
                marks[row, index] = min(rise, fall) > limit or max(rise, fall) < -limit
    return marks
