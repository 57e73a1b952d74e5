"""Average samples that were fetched finer than the step."""

import math

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats, as_count, as_matrix


def step_means(matrix: ArrayLike, per_step: int) -> Floats:
    """The mean of the finite samples in each step, whose own sample is the last of `per_step`.

    Where that one is not finite it is copied, so gaps stay exactly where they were.
    """
    samples = as_matrix(matrix)
    if samples.shape[1] % as_count("per_step", per_step):
        raise ValueError(
            f"expected {per_step} samples for every step, got {samples.shape[1]} in all"
        )
    return _step_means(samples, per_step)


@kernel
def _step_means(matrix: Floats, per_step: int) -> Floats:
    means = np.empty((len(matrix), matrix.shape[1] // per_step))
    for row in range(len(matrix)):
        for step in range(means.shape[1]):
            own, total, count = matrix[row, (step + 1) * per_step - 1], 0.0, 0.0
            for index in range(step * per_step, (step + 1) * per_step):
                if math.isfinite(matrix[row, index]):
                    total += matrix[row, index] - own
                    count += 1
            mean = own + total / count
            means[row, step] = mean if math.isfinite(mean) else own
    return means
