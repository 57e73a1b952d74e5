"""How noisy a series is at each scale of the Haar transform."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import kernel, summing_kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.sliding import Singles, clamped, lesser, size_quantile

# A standard Gaussian's smallest 60% of sizes have a mean of 0.397. Capped at 1.51, all have 0.7405.
_SMALLEST, _CAP, _CAPPED_SIZE = 0.6, 1.51 / 0.397, 0.7405


class Noise(NamedTuple):
    details: Floats  # at each scale, the deviation of a detail
    shares: Floats  # at each scale, the share of a small detail that is noise rather than shape
    deviation: float  # of one sample


@kernel
def measure_noise(series: Floats, scales: int, pixel: int) -> Noise:
    """Judge each scale by its bends: the second differences of means, which a trend has none of.

    `pixel` samples share a pixel, and whatever varies within one may be noise.
    """
    scales = max(scales, c.FINE_SCALES)
    means, sizes = means_by_scale(series, max(scales, c.FINE_SCALES + 1)), np.zeros(scales + 1)
    for scale in range(len(means)):
        sizes[scale] = _usual_bend(means[scale], 1 << scale)
    for scale in range(len(sizes)):
        growth = sizes[scale + 1] / sizes[scale] if scale < scales and sizes[scale] else 0.0
        walking = (growth - c.INDEPENDENT_GROWTH) / (c.WALKING_GROWTH - c.INDEPENDENT_GROWTH)
        walking = clamped(walking, 0.0, 1.0)
        sizes[scale] /= (1 - walking) * c.INDEPENDENT_BEND + walking * c.WALKING_BEND

    details, shares, deviation = np.empty(scales), np.empty(scales), 0.0
    for scale in range(scales):
        curve = min(sizes[scale + 1] / c.CURVE_GROWTH, c.MOST_CURVE * sizes[scale])
        details[scale] = math.sqrt(sizes[scale] ** 2 - curve**2)
        if scale:
            past_a_pixel = max(scale - 1 - int(math.log2(pixel)), 0)
            most = c.MOST_GROWTH[min(past_a_pixel, len(c.MOST_GROWTH) - 1)]
            least, below = c.LEAST_GROWTH if scale > 1 else 0.0, details[scale - 1]
            details[scale] = clamped(details[scale], least * below, most * below)
        # Wiener's filter, but for an excess that could be chance among so few bends.
        chance = 1 + 2 * math.sqrt((1 << scale) / len(series))
        excess = sizes[scale] / (chance * details[scale]) if details[scale] else 1.0
        shares[scale] = 1 / max(excess, 1.0) ** 2
        if scale < c.FINE_SCALES:
            deviation = math.hypot(deviation, details[scale])
    return Noise(details, shares, deviation)


@kernel
def means_by_scale(series: Floats, scales: int) -> Singles:
    """`[s, i]` is the mean of `2**s` samples from `i` on, as far as there are so many."""
    means = np.empty((scales, len(series)), np.float32)
    for index in range(len(series)):
        means[0, index] = series[index]
    for scale in range(1, scales):
        earlier, later, wider = means[scale - 1], means[scale - 1][1 << scale - 1 :], means[scale]
        for index in range(len(series) - (1 << scale) + 1):
            wider[index] = np.float32(0.5) * (earlier[index] + later[index])
    return means


@kernel
def _usual_bend(means: Singles, span: int) -> float:
    """The deviation of the bends, by means alone, as a quantile would jump between refreshes."""
    middle, after = means[span:], means[2 * span :]
    bends = np.empty(max(0, len(means) - 3 * span + 1), np.float32)
    for index in range(len(bends)):
        bends[index] = abs((means[index] - middle[index]) + (after[index] - middle[index]))
    edge = size_quantile(bends, np.float64(_SMALLEST))
    mean_of_smallest = (_capped_mean(bends, edge) - (1 - _SMALLEST) * edge) / _SMALLEST
    return _capped_mean(bends, _CAP * mean_of_smallest) / _CAPPED_SIZE


@summing_kernel
def _capped_mean(sizes: Singles, cap: float) -> float:
    total = np.float32(0)
    for index in range(len(sizes)):
        total += lesser(sizes[index], np.float32(cap))
    return float(total) / max(len(sizes), 1)
