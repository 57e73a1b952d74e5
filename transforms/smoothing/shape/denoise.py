"""Propose a series less its noise: spikes are set aside, and the rest is shrunk by `haar.py`."""

import math

import numpy as np

from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.haar import noise_in
from clearline.transforms.smoothing.shape.noise import Noise, measure_noise
from clearline.transforms.smoothing.shape.sliding import (
    clamped,
    copy_into,
    differences,
    mark_peaks,
    medians_of_three,
    round_computed,
    usual_and_highest,
)
from clearline.transforms.smoothing.shape.stretches import (
    as_scores,
    is_on_or_off,
    stretches_of,
    zigzags,
)
from clearline.transforms.smoothing.states import are_codes


@kernel
def denoise_rows(
    matrix: Floats,
    asked: Flags,
    widest: Integers,
    periods: Floats,
    unlike: Floats,
    bucket: int,
    pixel: int,
    out: Floats,
    windows: Integers,
    spikes: Integers,
) -> None:
    """Write the line, the window and the spikes of each row that is asked for.

    Its window is the `widest`, in buckets, unless that would flatten a rhythm that `find_periods`
    found. What is not finite is copied, bit for bit.
    """
    for row in range(len(matrix)):
        if not asked[row]:
            continue
        series, line, window = matrix[row], out[row], float(widest[row] * bucket)
        copy_into(line, series)
        samples, places, bounds, spacing = stretches_of(series, window)
        if len(samples) < c.FEWEST_SAMPLES or are_codes(series):
            continue
        period = periods[row]
        if period and (period >= c.JITTER_PERIOD * spacing or unlike[row] < c.JITTER_UNLIKE):
            window = min(window, period / c.KEPT_CYCLE_PARTS)
        windows[row] = max(2, round(window / bucket))
        # Dropping this many scales calms noise about as much as a mean over the window does.
        scales = round(math.log2(max(window / spacing / 1.5, 1.0)))
        scores, _, unit = as_scores(samples)
        low, high = extremes(samples)
        if not scales or not zigzags(scores) or is_on_or_off(samples, low, high):
            continue
        noise = measure_noise(scores, scales, max(1, round(pixel / spacing)))
        if not noise.deviation > 0:
            continue
        heights, marks = _heights(scores, bounds), np.zeros(len(scores), np.bool_)
        spikes[row], tallest = _mark_spikes(heights, noise.deviation, marks)
        spikes[row] += _mark_dropouts(samples, noise.deviation * unit, marks)
        removed = _removed(scores, heights, marks, bounds, scales, noise, tallest)
        for step in range(len(series)):
            place = np.uint64(max(places[step], 0))
            computed = clamped(samples[place] - removed[place] * unit, low, high)
            line[step] = computed if (places[step] >= 0) & (removed[place] != 0) else series[step]
        round_computed(series, line, noise.deviation * unit)


@kernel
def _heights(scores: Floats, bounds: Integers) -> Floats:
    """How far each sample lies above the median of about nine around it, within its stretch."""
    heights = np.zeros(len(scores))
    for number in range(len(bounds) - 1):
        stretch = scores[bounds[number] : bounds[number + 1]]
        if len(stretch) >= c.FEWEST_SAMPLES:
            level = medians_of_three(medians_of_three(stretch, int64(1)), int64(3))
            copy_into(heights[bounds[number] :], differences(stretch, level))
    return heights


@inlined
def _mark_dropouts(samples: Floats, deviation: float, marks: Flags) -> int:
    """A 0 in a series that mostly keeps well above 0 is a spike, however noisy the series is."""
    near_zero = zeros = count = 0
    for index in range(len(samples)):
        near_zero += (samples[index] != 0) & (samples[index] < c.WELL_ABOVE_ZERO * deviation)
        zeros += samples[index] == 0
    for index in range(len(samples) if not near_zero and 0 < 2 * zeros < len(samples) else 0):
        count += (samples[index] == 0) & (not marks[index])
        marks[index] |= samples[index] == 0
    return count


@kernel
def _mark_spikes(heights: Floats, deviation: float, marks: Flags) -> tuple[int, float]:
    """Mark what lies beyond the reach of noise, with its flanks. Gives the count and that reach."""
    count, tallest, flank = 0, 0.0, c.SPIKE_FLANK * deviation
    for side in (1.0, -1.0):
        usual, highest = usual_and_highest(heights, side)
        least, most = c.LEAST_SPIKE * deviation, c.SURELY_A_SPIKE * deviation
        reach = clamped(c.SPIKE_USUALS * usual, least, most)
        if highest > reach:
            count += mark_peaks(heights, reach, heights, flank, side, marks)
        tallest = max(tallest, reach)
    return count, tallest


@kernel
def _removed(
    scores: Floats,
    heights: Floats,
    spikes: Flags,
    bounds: Integers,
    scales: int,
    noise: Noise,
    tallest: float,
) -> Floats:
    """The noise in each sample. Spikes, short stretches and a fresh shift's end have none."""
    rest, removed = np.empty(len(scores)), np.zeros(len(scores))
    for index in range(len(scores)):
        rest[index] = scores[index] - heights[index] * spikes[index]
    for number in range(len(bounds) - 1):
        own = slice(bounds[number], bounds[number + 1])
        if own.stop - own.start >= c.FEWEST_SAMPLES:
            depth = min(scales, int(math.log2(own.stop - own.start)) - 1)
            found, is_spike, out = (
                noise_in(rest[own], depth, noise, tallest),
                spikes[own],
                removed[own],
            )
            for index in range(len(found)):
                out[index] = 0.0 if is_spike[index] else found[index]
    low, high = extremes(scores[-c.NEWEST :])
    before = scores[-c.FRESH] - heights[-c.FRESH]
    if max(low - before, before - high) > c.FRESH_SHIFT * noise.deviation:
        removed[-c.NEWEST :].fill(0.0)
    return removed
