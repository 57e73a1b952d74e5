"""Samples as 32-bit scores, in which the line is worked out twice as fast as in 64 bits."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.value_axis import extremes

Scores: TypeAlias = NDArray[np.float32]
Score: TypeAlias = np.float32

# A plain literal would turn a loop's arithmetic back into 64 bits.
ZERO, HALF, ONE, TINY = (np.float32(value) for value in (0, 0.5, 1, 1e-30))


class Scaled(NamedTuple):
    scores: Scores  # from -1 to 1
    origin: float  # what a score of 0 stands for
    unit: float  # what a difference of 1 stands for
    low: float  # the least sample
    high: float


@kernel
def scaled(samples: Floats) -> Scaled:
    """Finite samples, less a typical one of them, as shares of their range."""
    low, high = extremes(samples)
    first, middle, last = samples[0], samples[len(samples) // 2], samples[-1]
    origin = max(min(first, middle), min(max(first, middle), last))
    unit = high - low
    gain, scores = 1 / unit if 1e-290 < unit < np.inf else 0.0, np.empty(len(samples), np.float32)
    for index in range(len(samples)):
        scores[index] = (samples[index] - origin) * gain if gain else 0.0
    return Scaled(scores, origin, unit, low, high)
