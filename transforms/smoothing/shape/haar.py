"""Take the noise out of a series by shrinking its undecimated Haar transform.

A detail at scale `s` is half the difference between the means of two neighbouring spans of `2**s`
samples. Dropping all details leaves a moving average. A detail that is too large to be noise is
kept, which puts back the edge or the peak that it belongs to (Coifman and Donoho's cycle spinning).
"""

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.noise import Noise, means_by_scale
from clearline.transforms.smoothing.shape.sliding import Singles, clamped, mirrored

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)  # A literal would be 64 bits.


@kernel
def noise_in(series: Floats, scales: int, noise: Noise, tallest: float) -> Singles:
    """What to subtract from the series. It is exactly 0 where no detail was dropped.

    One sample of noise may be as tall as `tallest`, and must then go whole.
    """
    margin = (1 << scales) - 1
    means = means_by_scale(mirrored(series, margin), scales)
    work = np.zeros((5, means.shape[1]), np.float32)
    removed, finer, dropped, kept, step = work[0], work[1], work[2], work[3], work[4]
    for scale in range(scales - 1, -1, -1):
        span = 1 << scale  # Detail `i` is centred `span` samples on.
        details = dropped[: means.shape[1] - 2 * span + 1]
        _drop(means[scale], scale, noise, tallest, kept[span:], step[span:], details)
        # Each finer mean is the first half of one span and the second half of another.
        later_means, later_details, inner = removed[span:], details[span:], finer[span:]
        for index in range(len(later_details)):
            as_first_half = later_means[index] - later_details[index]
            inner[index] = _HALF * (as_first_half + removed[index] + details[index])
        removed, finer = finer, removed
    inside: Singles = removed[margin : margin + len(series)]
    return inside


@inlined
def _drop(
    means: Singles,
    scale: int,
    noise: Noise,
    tallest: float,
    kept: Singles,
    step: Singles,
    out: Singles,
) -> None:
    """Write the part of each detail that is noise.

    `kept` holds the details that the scale above kept, and `step` how surely each belongs to a
    step, from 0 to 1. Both are overwritten for the next scale.
    """
    deviation, share = np.float32(max(noise.details[scale], 1e-30)), np.float32(noise.shares[scale])
    size = c.NOISE_SIZES[min(scale, len(c.NOISE_SIZES) - 1)]
    limit = np.float32(max(size * float(deviation), tallest / (2 << scale)))
    later, notable = means[1 << scale :], np.int32(0)
    for index in range(len(out)):  # Most scales hold only noise, which takes far less work.
        detail = _HALF * (later[index] - means[index])
        out[index] = detail * share
        notable = np.int32(notable + ((abs(detail) > limit) | (kept[index] != _ZERO)))
    maybe = np.float32(c.MAYBE_A_STEP * deviation)
    per_evidence = np.float32(1 / (c.SURELY_A_STEP * deviation - maybe))
    for index in range(len(out) if notable else 0):
        detail, above = _HALF * (later[index] - means[index]), kept[index]
        over_a_ramp = abs(detail) - _HALF * abs(above)
        evidence = clamped((over_a_ramp - maybe) * per_evidence, step[index], _ONE)
        sure = evidence if detail * above > np.float32(c.AS_LARGE) * above * above else _ZERO
        here = limit * (_ONE - np.float32(c.OFF_FOR_A_STEP) * sure)
        plain = clamped((abs(detail) - here) / (np.float32(c.FADE) * here), _ZERO, _ONE)
        out[index] = detail * share * (_ONE - plain)
        kept[index], step[index] = detail if plain > _HALF else _ZERO, sure
