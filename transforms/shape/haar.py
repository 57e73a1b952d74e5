"""Take the noise out of a series by shrinking its undecimated Haar transform.

A detail at scale `s` is half the difference between the means of two neighbouring spans of `2**s`
samples. Dropping all details leaves a moving average. A detail that is too large to be noise is
kept, which puts back the edge or the peak that it belongs to (Coifman and Donoho's cycle spinning).
"""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.shape.noise import Noise
from clearline.transforms.shape.scores import HALF, ONE, TINY, ZERO, Score, Scores
from clearline.transforms.shape.sliding import blank, clamped, greater, mirrored, pair_means

# In deviations, the size up to which a detail is dropped whole. Coarse scales have fewer details,
# and so fewer chances of a false one.
_NOISE_SIZES = (3.9, 3.7, 3.4, 3.1, 2.8)
# A detail fades in until it is this much larger, so that no refresh flips it.
_FADE = np.float32(0.7)
# A step's detail is as large at every scale, and a ramp's halves. Noise on a ramp must not be drawn
# as a step, so one counts only once a detail is so many deviations above a ramp's.
_MAYBE_A_STEP, _SURELY_A_STEP = np.float32(2.0), np.float32(3.5)
# From there on, a finer detail that has this share of the coarser one is let off this share of
# the size.
_AS_LARGE, _OFF_FOR_A_STEP = np.float32(0.65), np.float32(0.6)
_UNDER_A_SHAPE = np.float32(0.75)  # Under a kept detail, a small one is partly shape too.


class _Coarser(NamedTuple):
    """What the scale above found, by the sample on which a detail is centred."""

    kept: Scores  # its detail, or 0 if that was dropped
    step: Scores  # how surely that belongs to a step, from 0 to 1


@inlined
def scales_for(window: float) -> int:
    """Dropping this many scales calms noise about as much as a mean of `window` samples does."""
    return round(math.log2(max(window, 1.5) / 1.5))


@kernel
def noise_in(series: Scores, scales: int, noise: Noise, tallest: float) -> Scores:
    """What to subtract from the series. It is exactly 0 where no detail was dropped.

    `tallest` is how far one sample of noise may lie from its level.
    """
    margin = (1 << scales) - 1
    means, strength = [mirrored(series, margin)], mirrored(noise.strength, margin)
    for scale in range(scales - 1):
        means.append(pair_means(means[-1], 1 << scale))

    removed = np.zeros(len(series) + margin, np.float32)
    kept, step = np.zeros(len(strength), np.float32), np.zeros(len(strength), np.float32)
    for scale in range(scales - 1, -1, -1):
        span = 1 << scale
        deviation, share = np.float32(noise.details[scale]), np.float32(noise.shares[scale])
        size = _NOISE_SIZES[min(scale, len(_NOISE_SIZES) - 1)] * noise.details[scale]
        limit = np.float32(max(size, tallest / (2 * span)))
        coarser = _Coarser(kept[span:], step[span:])  # Detail `i` is centred `span` samples on.
        dropped = _dropped(means[scale], span, deviation, limit, share, strength[span:], coarser)
        removed = _one_scale_finer(removed, dropped, span)
    return removed[margin : margin + len(series)]


@kernel
def _dropped(
    means: Scores,
    span: int,
    deviation: Score,
    limit: Score,
    share: Score,
    strength: Scores,
    coarser: _Coarser,
) -> Scores:
    """The part of each detail that is noise. `coarser` is overwritten for the next scale."""
    later, (kept, step) = means[span:], coarser
    dropped, notable = blank(len(later)), np.int32(0)
    for index in range(len(later)):  # Most scales hold only noise, which takes far less work.
        detail = HALF * (later[index] - means[index])
        dropped[index] = detail * share
        is_notable = (abs(detail) > limit * strength[index]) | (kept[index] != ZERO)
        notable = np.int32(notable + is_notable)
    if not notable:
        return dropped
    for index in range(len(later)):
        detail, above = HALF * (later[index] - means[index]), kept[index]
        over_a_ramp = (abs(detail) - HALF * abs(above)) / greater(deviation * strength[index], TINY)
        evidence = (over_a_ramp - _MAYBE_A_STEP) * (ONE / (_SURELY_A_STEP - _MAYBE_A_STEP))
        is_as_large = detail * above > _AS_LARGE * above * above
        sure = clamped(evidence, step[index], ONE) if is_as_large else ZERO
        here = limit * strength[index] * (ONE - _OFF_FOR_A_STEP * sure)
        plain = clamped((abs(detail) - here) / greater(_FADE * here, TINY), ZERO, ONE)
        part = share if above == ZERO else share * _UNDER_A_SHAPE
        dropped[index] = detail * part * (ONE - plain)
        kept[index], step[index] = detail if plain > HALF else ZERO, sure
    return dropped


@kernel
def _one_scale_finer(means: Scores, details: Scores, span: int) -> Scores:
    """Each finer mean is the first half of one span and the second half of another."""
    finer = blank(len(means) + span)
    for index in range(span):  # These lie in the margin.
        finer[index] = finer[len(means) + index] = ZERO
    later_means, later_details, inner = means[span:], details[span:], finer[span:]
    for index in range(len(later_means)):
        as_first_half = later_means[index] - later_details[index]
        inner[index] = HALF * (as_first_half + means[index] + details[index])
    return finer
