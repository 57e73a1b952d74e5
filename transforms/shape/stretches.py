"""Pick out the samples that may be smoothed, and the stretches that no average may leave."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats, Integers

_LONGEST_HOLD = 8  # steps for which a scrape is taken to be repeated
_PLAINLY_MANY = 20  # runs of one length, from which the lack of longer ones is no chance
_LARGEST = 1e290  # Sums of larger values could overflow, so those are left as they are.


class Stretches(NamedTuple):
    samples: Floats  # without gaps, standstills and repeats
    places: Integers  # for each step, its place among them, or -1 if it is left as it is
    bounds: Integers  # where each stretch begins among them, and then their count
    spacing: float  # steps from one of them to the next
    idle: float  # the share of the samples that are in standstills other than the longest


@kernel
def stretches_of(series: Floats, window: float) -> Stretches:
    """A gap of half a window or more ends a stretch, and so does a standstill.

    A standstill is a run of equal samples that is too long to be chance, as when a service is at
    0. Where the step is finer than the scrapes, each scrape comes several times and counts once.
    """
    length, later, doubtful = len(series), series[1:], 0
    for index in range(len(later)):
        doubtful += not 0 < abs(later[index] - series[index]) < _LARGEST
    if not doubtful and length and abs(series[0]) < _LARGEST:
        return Stretches(series, np.arange(length), np.arange(2) * length, 1.0, 0.0)

    samples, places = np.empty(length), np.empty(length, np.int64)
    bounds = np.zeros(length + 2, np.int64)
    hold, standstill = _repeats(series)
    size = cuts = start = covered = still = longest = 0
    previous, is_broken = -1, False
    while start < length:
        stop = start + 1
        while stop < length and series[stop] == series[start]:
            stop += 1
        run = stop - start
        if run >= standstill or not abs(series[start]) < _LARGEST:
            if run >= standstill:
                is_broken, still, longest = True, still + run, max(longest, run)
            for step in range(start, stop):
                places[step] = -1
        else:
            gap = start - previous - 1
            if size and (is_broken or 2 * gap >= max(window, 3.0)):
                cuts += 1
                bounds[cuts] = size
            elif size:
                covered += gap
            scrapes = run if hold == 1 else max(1, round(run / hold))
            for step in range(run):
                places[start + step] = size + (step if hold == 1 else step * scrapes // run)
                samples[places[start + step]] = series[start]
            size, covered, previous, is_broken = size + scrapes, covered + run, stop - 1, False
        start = stop
    bounds[cuts + 1] = size
    idle = (still - longest) / max(size * hold + still - longest, 1)
    return Stretches(samples[:size], places, bounds[: cuts + 2], covered / max(size, 1), idle)


@kernel
def _repeats(series: Floats) -> tuple[int, int]:
    """The steps for which each scrape is repeated, and the fewest that make a standstill."""
    # at_least[n] counts the runs of n or more equal samples.
    at_least, run = np.zeros(3 * _LONGEST_HOLD, np.int64), 0
    for index in range(len(series)):
        run = run + 1 if index and series[index] == series[index - 1] else 1
        if run < len(at_least) and math.isfinite(series[index]):
            at_least[run] += 1
    hold = 1
    while hold <= _LONGEST_HOLD and at_least[hold + 1] >= 0.9 * at_least[1]:
        hold += 1
    if hold > _LONGEST_HOLD:  # It is all standstills.
        return 1, 1
    # A step that does not divide the scrapes' interval gives runs of two lengths, and no longer
    # ones. Runs by chance would go on as often as they began.
    longer = at_least[hold + 1]
    if longer >= _PLAINLY_MANY and 4 * at_least[hold + 2] < longer * longer / at_least[1]:
        hold += 1
    chance = min(at_least[2 * hold] / at_least[1], 0.9)  # that a scrape equals the one before
    by_chance = math.log(100 * len(series)) / -math.log(max(chance, 1e-9))
    return hold, hold * max(3, math.ceil(by_chance))
