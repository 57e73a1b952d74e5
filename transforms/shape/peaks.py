"""Tell spikes from the tallest samples of noise, which may be skewed."""

import math

import numpy as np

from clearline.transforms.compiled import int64, kernel
from clearline.transforms.inputs import Flags, Floats
from clearline.transforms.shape.noise import QUIETEST, Noise
from clearline.transforms.shape.scores import Scores
from clearline.transforms.shape.sliding import (
    blank,
    distances,
    greater,
    medians_of_three,
    quantile,
    running_median,
    usual_peak,
)

# In deviations. One Gaussian sample in 400,000 lies further out than the second.
_LEAST_REACH, _GAUSSIAN_REACH = 3.5, 4.7
_FLANK = 2.3  # in deviations; a spike takes its neighbours along while they are this far out
_USUAL_PEAKS = 2.1  # No noise reaches further than this many of its usual peaks.
_SKEWED = 1.1  # Peaks that are less above a Gaussian's than this are not worth a closer look.
_STEEPEST_TAIL = 2.8  # that of log-normal noise whose logarithm has a deviation of 1


@kernel
def level_of(series: Scores, deviation: float) -> Scores:
    """What spikes stand out from: a wide running median, unless that cuts through the shape."""
    narrow = running_median(series, int64(9))
    wide = medians_of_three(narrow, int64(9))
    return narrow if usual_peak(distances(narrow, wide)) > _LEAST_REACH * deviation else wide


@kernel
def reach_of_noise(series: Scores, level: Scores, noise: Noise) -> tuple[float, float]:
    """How far noise of full strength goes above the level, and how far below."""
    heights, depths = _heights(series, level, noise.strength)
    gaussian, least = _GAUSSIAN_REACH * noise.deviation, _LEAST_REACH * noise.deviation
    above, below = _USUAL_PEAKS * usual_peak(heights), _USUAL_PEAKS * usual_peak(depths)
    if max(above, below) <= _SKEWED * gaussian:
        return min(max(above, least), gaussian), min(max(below, least), gaussian)
    # Noise stands out from a sample's two neighbours too, and a burst does not.
    tips, dents = _heights(series, medians_of_three(series, int64(1)), noise.strength)
    return (
        _reach(heights, depths, above, usual_peak(tips), noise.deviation),
        _reach(depths, heights, below, usual_peak(dents), noise.deviation),
    )


@kernel
def _heights(series: Scores, level: Scores, strength: Scores) -> tuple[Scores, Scores]:
    """Above the level and below it, as they would be under noise of full strength."""
    heights, depths = blank(len(series)), blank(len(series))
    for index in range(len(series)):
        heights[index] = (series[index] - level[index]) / greater(strength[index], QUIETEST)
        depths[index] = -heights[index]
    return heights, depths


@kernel
def _reach(heights: Scores, depths: Scores, most: float, tip: float, deviation: float) -> float:
    """Skewed noise reaches further: its quantiles are carried on as a log-normal's would be."""
    gaussian, as_noise = _GAUSSIAN_REACH * deviation, min(most, 1.5 * _USUAL_PEAKS * tip)
    if as_noise <= _SKEWED * gaussian:
        return min(max(most, _LEAST_REACH * deviation), gaussian)
    # These quantiles lie 1, 0.8 and 1.6 deviations out. Spikes that recur stretch the far tail
    # alone, so the lesser of the two ratios is that of the noise.
    up, down = quantile(heights, np.float64(0.84)), quantile(depths, np.float64(0.84))
    near, far = quantile(heights, np.float64(0.79)), quantile(heights, np.float64(0.945))
    lopsided, stretched = up / max(down, 1e-30), ((far - near) / max(near, 1e-30)) ** 1.25
    ratio, first = min(lopsided, stretched, _STEEPEST_TAIL), min(up, 2 * deviation)
    four_deviations_out = first * (1 + ratio + ratio * ratio + ratio * ratio * ratio)
    return max(gaussian, min(four_deviations_out, as_noise))


@kernel
def mark_spikes(
    series: Scores, level: Scores, noise: Noise, above: float, below: float, marks: Flags
) -> int:
    """Mark what lies beyond the reach of noise, with its flanks, and count those spikes."""
    beyond, top, bottom = 0, np.float32(above), np.float32(-below)
    for index in range(len(series)):
        height, strength = series[index] - level[index], noise.strength[index]
        marks[index] |= (height > top * strength) | (height < bottom * strength)
        beyond += marks[index]
    count = stop = 0
    for peak in range(len(series) if beyond else 0):
        if peak < stop or not marks[peak]:
            continue
        side = math.copysign(1.0, series[peak] - level[peak])
        flank = _FLANK * noise.deviation * noise.strength[peak]
        start, stop = peak, peak + 1
        while start > 0 and side * (series[start - 1] - level[start - 1]) > flank:
            start -= 1
        while stop < len(series) and side * (series[stop] - level[stop]) > flank:
            stop += 1
        for index in range(start, stop):
            marks[index] = True
        count += 1
    return count


@kernel
def dropouts(samples: Floats, deviation: float) -> Flags:
    """A 0 in a series that otherwise keeps well above 0 is a spike, however noisy the series is."""
    near_zero, marks = 0, np.empty(len(samples), np.bool_)
    for index in range(len(samples)):
        near_zero += (samples[index] != 0) & (samples[index] < 2 * deviation)
    for index in range(len(samples)):
        marks[index] = (samples[index] == 0) & (near_zero == 0)
    return marks
