"""Pick out the samples that may be smoothed, and the stretches that no average may leave."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.sliding import median_of_three


class Stretches(NamedTuple):
    samples: Floats  # without gaps, standstills and repeats
    places: Integers  # for each step, its place among them, or -1 if it is left as it is
    bounds: Integers  # where each stretch begins among them, and then their count
    spacing: float  # steps from one of them to the next


@kernel
def stretches_of(series: Floats, window: float) -> Stretches:
    """A gap of half a window or more ends a stretch, and so does a standstill.

    A standstill is a run of equal samples that is too long to be chance, as when a service is at
    0. Where the step is finer than the scrapes, each scrape comes several times and counts once.
    """
    series = _without_blends(series)
    length, later, changes = len(series), series[1:], 0
    for index in range(len(later)):
        changes += 0 < abs(later[index] - series[index]) < np.inf
    if changes == length - 1 > 0:
        return Stretches(series, np.arange(length), np.arange(2) * length, 1.0)

    samples, places = np.empty(length), np.full(length, -1)
    bounds = np.zeros(length + 2, np.int64)
    hold, standstill = _repeats(series)
    size = cuts = start = covered = 0
    previous, is_broken = -1, False
    while start < length:
        run = 1
        while start + run < length and series[start + run] == series[start]:
            run += 1
        if run >= standstill:
            is_broken = True
        elif math.isfinite(series[start]):
            gap = start - previous - 1
            if size and (is_broken or 2 * gap >= max(window, 3.0)):
                cuts += 1
                bounds[cuts] = size
            elif size:
                covered += gap
            scrapes = max(1, round(run / hold))
            for step in range(run):
                places[start + step] = size + (step if hold == 1 else step * scrapes // run)
                samples[places[start + step]] = series[start]
            size, covered = size + scrapes, covered + run
            previous, is_broken = start + run - 1, False
        start += run
    bounds[cuts + 1] = size
    return Stretches(samples[:size], places, bounds[: cuts + 2], covered / max(size, 1))


@kernel
def _without_blends(series: Floats) -> Floats:
    """A step of rate() that falls on a scrape is a blend of its neighbours. Repeat one instead."""
    blends = changes = 0
    for index in range(len(series) - 4):
        blends += _is_blend(series, index)
        changes += abs(series[index + 2] - series[index + 1]) > 0
    if blends <= c.BLENDED * changes:
        return series
    repeated = series.copy()
    for index in range(len(series) - 4):
        if _is_blend(series, index) and repeated[index + 1] == series[index + 1]:
            repeated[index + 2] = series[index + 1]
    return repeated


@inlined
def _is_blend(series: Floats, first: int) -> bool:
    """Whether the middle one of five lies midway, or alone between two repeated values."""
    before, value, after = series[first + 1], series[first + 2], series[first + 3]
    is_midway = abs((before - value) + (after - value)) * c.DIGITS < abs(after - before)
    are_repeated = (series[first] == before) & (series[first + 4] == after)
    return bool(
        is_midway | (are_repeated & (before != value) & (value != after) & (before != after))
    )


@kernel
def _repeats(series: Floats) -> tuple[int, int]:
    """The steps for which each scrape is repeated, and the fewest that make a standstill."""
    # at_least[n] counts the runs of n or more equal samples.
    at_least, run = np.zeros(3 * c.LONGEST_HOLD, np.int64), 0
    for index in range(len(series)):
        run = run + 1 if index and series[index] == series[index - 1] else 1
        if run < len(at_least) and math.isfinite(series[index]):
            at_least[run] += 1
    hold = 1
    while hold <= c.LONGEST_HOLD and at_least[hold + 1] >= c.REPEATED * at_least[1]:
        hold += 1
    if hold > c.LONGEST_HOLD:  # It is all standstills.
        return 1, 1
    # A step that does not divide the scrapes' interval gives runs of two lengths, and no longer
    # ones. Runs by chance would go on as often as they began, which is four times more than this.
    longer = at_least[hold + 1]
    if longer >= c.FEWEST_SAMPLES and 4 * at_least[hold + 2] < longer * longer / at_least[1]:
        hold += 1
    # The chance that a scrape equals the one before.
    equal = min(max(at_least[2 * hold] / at_least[1], 1e-9), c.REPEATED)
    return hold, hold * max(3, math.ceil(math.log(c.BY_CHANCE / len(series)) / math.log(equal)))


@kernel
def as_scores(samples: Floats) -> tuple[Floats, float, float]:
    """Finite samples less a typical one, as shares of their height; and that origin and unit.

    Samples that are too large or too nearly equal to work with all score 0.
    """
    low, high = extremes(samples)
    origin = median_of_three(samples[0], samples[len(samples) // 2], samples[-1])
    unit, scores = high - low, np.empty(len(samples))
    gain = 1 / unit if max(1 / c.LARGEST, c.ROUNDING * abs(origin)) < unit < c.LARGEST else 0.0
    for index in range(len(samples)):
        scores[index] = (samples[index] - origin) * gain if gain else 0.0
    return scores, origin, unit


@kernel
def is_on_or_off(samples: Floats, low: float, high: float) -> bool:
    """Whether most samples sit at the lowest or the highest value, and many at each."""
    at_low = at_high = 0
    for index in range(len(samples)):
        at_low += samples[index] == low
        at_high += samples[index] == high
    return len(samples) - at_low - at_high <= min(
        at_low + at_high, c.AT_EACH * min(at_low, at_high)
    )


@kernel
def zigzags(scores: Floats) -> bool:
    """Noise does. A counter, a wave or a sawtooth never turns at three changes in a row."""
    count, turns, last = 0, 0, 0.0
    for index in range(1, len(scores)):
        change = scores[index] - scores[index - 1]
        change = change if abs(change) > c.ROUNDING else 0.0
        turns = turns + 1 if change * last < 0 else 0
        count, last = count + (turns >= 3), change
        if count > c.ZIGZAGS * len(scores):
            return True
    return False
