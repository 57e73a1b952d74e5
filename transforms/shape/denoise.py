"""Series less their noise: every shift, burst, tooth and spike stays where and as it is."""

import math

import numpy as np

from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.shape.digits import round_computed
from clearline.transforms.shape.fits import restlessness
from clearline.transforms.shape.haar import noise_in, scales_for
from clearline.transforms.shape.noise import Noise, measure_noise
from clearline.transforms.shape.noise_free import FEWEST_SAMPLES, is_on_or_off, zigzags
from clearline.transforms.shape.peaks import dropouts, level_of, mark_spikes, reach_of_noise
from clearline.transforms.shape.scores import ZERO, Scores, scaled
from clearline.transforms.shape.sliding import blank, clamped, held_levels, nearby_extremes
from clearline.transforms.shape.stretches import stretches_of

_SHORTEST_BURST = 5
_SLIGHT = 0.2  # Fits below this share of a series' height may go as noise does.
# A series that is idle this much of the time, again and again, consists of events. Smoothing fades
# out from half of that share.
_MOSTLY_IDLE = 0.5


@inlined
def nearby(length: int) -> int:
    """How many samples in a row count as near one another."""
    return max(7, length // 50)


@kernel
def denoise_rows(
    matrix: Floats, asked: Flags, windows: Floats, pixel: int, out: Floats, spikes: Integers
) -> Flags:
    """Write the line of each row that is asked for, over its window of steps. Say which changed.

    What is not finite is copied, bit for bit.
    """
    changed = np.zeros(len(matrix), np.bool_)
    for row in range(len(matrix)):
        if not asked[row]:
            continue
        series, line = matrix[row], out[row]
        for step in range(len(series)):
            line[step] = series[step]
        if windows[row] <= 1:
            continue
        samples, places, bounds, spacing, idle = stretches_of(series, windows[row])
        scales, effect = scales_for(windows[row] / spacing), min(1.0, 2 - 2 * idle / _MOSTLY_IDLE)
        if len(samples) < FEWEST_SAMPLES or scales < 1 or effect <= 0:
            continue
        if not zigzags(samples) or is_on_or_off(samples):
            continue
        scores, _, unit, low, high = scaled(samples)
        noise = measure_noise(scores, scales, max(1, round(pixel / spacing)))
        if not noise.deviation > 0:
            continue

        level = _levels(scores, bounds, noise.deviation)
        above, below = reach_of_noise(scores, level, noise)
        restless = max(restlessness(scores, noise), min(1.0, _SLIGHT / max(above, below)))
        for index in range(len(scores)):  # The less it is like noise, the more of it is kept.
            noise.strength[index] *= np.float32(restless)
        marks = dropouts(samples, noise.deviation * unit)
        spikes[row] = mark_spikes(scores, level, noise, above, below, marks)
        moves = np.zeros(len(scores), np.float32)
        for number in range(len(bounds) - 1):
            own = slice(bounds[number], bounds[number + 1])
            if own.stop - own.start >= FEWEST_SAMPLES:
                here = Noise(noise.strength[own], noise.details, noise.shares, noise.deviation)
                depth = min(scales, int(math.log2(own.stop - own.start)) - 1)
                near, tallest = nearby(len(scores)), max(above, below)
                _calm(scores[own], level[own], marks[own], depth, here, tallest, near, moves[own])
                changed[row] = True
        for step in range(len(series)):
            if places[step] >= 0:
                move = moves[np.uint64(places[step])] * unit * effect
                line[step] = clamped(series[step] + move, low, high)
        round_computed(series, line, noise.deviation * unit)
    return changed


@kernel
def _levels(scores: Scores, bounds: Integers, deviation: float) -> Scores:
    level = blank(len(scores))
    for number in range(len(bounds) - 1):
        stretch, own = scores[bounds[number] : bounds[number + 1]], level[bounds[number] :]
        medians = level_of(stretch, deviation) if len(stretch) >= FEWEST_SAMPLES else stretch
        for index in range(len(medians)):
            own[index] = medians[index]
    return level


@kernel
def _calm(
    stretch: Scores,
    level: Scores,
    spikes: Flags,
    scales: int,
    noise: Noise,
    tallest: float,
    near: int,
    moves: Scores,
) -> None:
    """Write how far the line lies from each sample of one stretch."""
    rest = blank(len(stretch))
    for index in range(len(rest)):
        rest[index] = level[index] if spikes[index] else stretch[index]
    removed = noise_in(rest, scales, noise, tallest)
    # The line stays within the samples near it, and comes close to a level that a few in a row
    # hold. That also stops the ripples which shrinking leaves beside an edge.
    burst_floor, burst_ceiling = held_levels(stretch, int64(_SHORTEST_BURST))
    floor, ceiling = nearby_extremes(rest, near)
    by_chance = np.float32(3.2 * noise.details[2])  # That scale is as wide as a burst.
    for index in range(len(rest)):
        slack = by_chance * noise.strength[index]
        value = clamped(rest[index] - removed[index], floor[index], ceiling[index])
        value = clamped(value, burst_floor[index] - slack, burst_ceiling[index] + slack)
        moves[index] = ZERO if spikes[index] else value - stretch[index]
