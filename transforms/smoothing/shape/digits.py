"""Round computed values, whose last digits cost time and bytes and say nothing."""

import math

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.smoothing.shape.constants import DIGITS
from clearline.transforms.smoothing.shape.sliding import greater, lesser


@kernel
def round_computed(series: Floats, line: Floats, noise: float) -> None:
    """Round `line` where it is not the sample: towards the sample, and never past it."""
    if not 1e-18 < noise < np.inf:  # Powers of ten beyond 1e22 are not exact.
        return
    scale = 10.0 ** max(0, -math.floor(math.log10(noise / DIGITS)))
    for index in range(len(line)):
        sample, scaled = series[index], line[index] * scale
        is_below = line[index] < sample
        rounded = (np.ceil(scaled) if is_below else np.floor(scaled)) / scale
        rounded = lesser(rounded, sample) if is_below else greater(rounded, sample)
        is_computed = (abs(line[index] - sample) > 0) & (abs(scaled) < 2**52)
        line[index] = rounded if is_computed else line[index]
