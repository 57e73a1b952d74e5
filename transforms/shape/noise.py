"""How noisy a series is: at each time, and at each scale of the Haar transform."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, int64, kernel, summing_kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.shape.scores import ONE, ZERO, Score, Scores
from clearline.transforms.shape.sliding import (
    blank,
    clamped,
    lesser,
    mirrored,
    pair_means,
    quantile,
    running_median,
)

# The quantile of sizes that noise is judged by, and its value for a standard Gaussian.
USUAL_SHARE, USUAL_SIZE = 0.6, 0.8416
_CAPPED_SIZE = 0.7405  # a standard Gaussian's mean size, capped at twice its 55th percentile
QUIETEST = np.float32(0.05)  # Where noise is under this share of its full strength, it is unknown.
# A bend is 3.46 details of independent noise, and 2.83 of a random walk. The second kind shows by
# bends that grow with the scale. Both figures here are a little less, to err towards noise.
_INDEPENDENT_BEND, _WALKING_BEND = 3.2, 2.65
# How much larger noise may be at a scale than at the one below. Independent noise shrinks by 0.71
# a scale, and a random walk grows by 1.41. The overlapping windows of rate() act as a random walk
# for a few samples; a series that goes on doing so is really moving.
_MOST_GROWTH = (1.4, 1.4, 1.0, 0.85, 0.8)
_SPEEDING_UP = 1.15
_LEAST_GROWTH = 0.69  # A coarse scale has few independent bends, which may be small by chance.
_FINE_SCALES = 4  # These hold nearly all of a single sample's noise.
_STRENGTH_SPAN = 32
_WILD = 3.0  # Swings of this many times those in most of the range are an event, however long.


class Noise(NamedTuple):
    strength: Scores  # at each sample, from 0 to 1
    details: Floats  # at each scale, the deviation of a detail where strength is 1
    shares: Floats  # at each scale, the share of a small detail that is noise rather than shape
    deviation: float  # of one sample where strength is 1


@kernel
def measure_noise(series: Scores, scales: int, pixel: int) -> Noise:
    """Judge each scale by its bends: the second differences of means, which a trend has none of.

    `pixel` samples share a pixel, and whatever varies within one may be noise.
    """
    strength, scales = _strength(series), max(scales, _FINE_SCALES)
    details, shares = np.empty(scales), np.empty(scales)
    means, sizes = series, np.zeros(scales + 1)
    for scale in range(max(scales, _FINE_SCALES + 1)):
        sizes[scale] = _usual_bend(means, strength, 1 << scale)
        means = pair_means(means, 1 << scale)
    for scale in range(len(sizes)):
        sizes[scale] /= _bend_in_details(sizes, scale)
    deviation, within_a_pixel = 0.0, int(math.log2(pixel))
    for scale in range(scales):
        # A smooth curve bends four times as much at the next scale, which tells its part in this.
        curve = min(sizes[scale + 1] / 3.8, 0.95 * sizes[scale])
        details[scale] = math.sqrt(sizes[scale] ** 2 - curve**2)
        if scale:
            below = details[scale - 1]
            growth = _MOST_GROWTH[min(max(scale - 1 - within_a_pixel, 0), len(_MOST_GROWTH) - 1)]
            if scale > 1 + within_a_pixel and below:  # Nor does it grow much faster than it did.
                growth = min(growth, _SPEEDING_UP * below / details[scale - 2])
            least = _LEAST_GROWTH * below if scale > 1 else 0.0
            details[scale] = max(min(details[scale], growth * below), least)
        # Wiener's filter, but for an excess that could be chance among so few bends.
        chance = 1 + 2 * math.sqrt((1 << scale) / len(series))
        excess = sizes[scale] / (chance * details[scale]) if details[scale] else 1.0
        shares[scale] = 1 / max(excess, 1.0) ** 2
        if scale < _FINE_SCALES:
            deviation = math.hypot(deviation, details[scale])
    return Noise(strength, details, shares, deviation)


@inlined
def _bend_in_details(bends: Floats, scale: int) -> float:
    if scale + 1 == len(bends) or not bends[scale] > 0:
        return _INDEPENDENT_BEND
    walking = clamped((bends[scale + 1] / bends[scale] - 0.8) / 0.6, 0.0, 1.0)
    return _INDEPENDENT_BEND + walking * (_WALKING_BEND - _INDEPENDENT_BEND)


@kernel
def _usual_bend(means: Scores, strength: Scores, span: int) -> float:
    """The deviation of the bends. `means[i]` is the mean of `span` samples from `i` on."""
    middle, after, centres = means[span:], means[2 * span :], strength[span + span // 2 :]
    bends, known = blank(len(after)), 0
    for index in range(len(after)):
        bend = (means[index] - middle[index]) + (after[index] - middle[index])
        is_known = centres[index] > QUIETEST
        bends[index] = abs(bend) / centres[index] if is_known else np.float32(np.inf)
        known += is_known
    # A mean of capped sizes, as a quantile alone would jump where the samples are whole numbers.
    cap = np.float32(2 * quantile(bends, 0.55 * known / max(len(bends), 1)))
    return _capped_sum(bends, cap) / max(known, 1) / _CAPPED_SIZE


@summing_kernel
def _capped_sum(sizes: Scores, cap: Score) -> float:
    total = ZERO
    for index in range(len(sizes)):
        total += lesser(sizes[index], cap) if sizes[index] < np.float32(np.inf) else ZERO
    return float(total)


@kernel
def _strength(series: Scores) -> Scores:
    """1 where the series is about as rough as in its roughest quarter, and less where it is calmer.

    So a quiet night shows small events, and a short spell of wild swings is no noise at all.
    """
    before, bends = mirrored(series, int64(1)), blank(len(series))
    after = before[2:]
    for index in range(len(series)):
        bends[index] = abs((before[index] - series[index]) + (after[index] - series[index]))
    strength = mirrored(running_median(bends, int64(9)), int64(_STRENGTH_SPAN // 2))
    covered = int64(1)
    while covered < _STRENGTH_SPAN:
        strength, covered = pair_means(strength, covered), 2 * covered
    strength = strength[: len(series)]
    rough, usual = quantile(strength, np.float64(0.75)), quantile(strength, np.float64(0.5))
    full = min(0.65 * rough, _WILD * usual)
    gain = np.float32(1 / full if full > 1e-30 else 0.0)
    for index in range(len(strength)):
        strength[index] = lesser(strength[index] * gain, ONE)
    return strength
