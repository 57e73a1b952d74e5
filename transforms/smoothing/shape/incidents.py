"""What is usual in a rhythm, and what departs from it plainly. The average shows the rest."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.inputs import Flags, Floats
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.sliding import (
    clamped,
    deviation_of,
    differences,
    finite_mean,
    median_of_three,
    medians_of_three,
    nearby_extremes,
    size_quantile,
)

_WEEK = 7  # cycles


class Cycles(NamedTuple):
    scores: Floats  # the series, with no gap
    period: float
    zero: float  # the score of no traffic at all
    usual: Floats  # at each sample, the median of the same phase in about nine cycles around
    bottoms: Floats  # the lowest that is usual in each cycle
    means: Floats
    swing: float  # from a usual cycle's lowest to its highest
    deviation: float  # of a sample from the usual


@kernel
def cycles_of(scores: Floats, period: float, zero: float) -> Cycles:
    """A sample is one of its own nine, so a shift that lasts five cycles becomes the usual."""
    span = round(period)
    usual = medians_of_three(medians_of_three(scores, span), round(3 * period))
    count = len(usual) // span + 1
    bottoms, swings, means = np.empty(count), np.empty(count), np.empty(count)
    for cycle in range(count):
        own = usual[min(cycle * span, len(usual) - span) :][:span]
        bottoms[cycle], top = extremes(own)
        swings[cycle], means[cycle] = top - bottoms[cycle], finite_mean(own)
    deviation = deviation_of(differences(scores[span:], scores)) / math.sqrt(2)
    swing = size_quantile(swings, np.float64(0.5))
    return Cycles(scores, period, zero, usual, bottoms, means, swing, deviation)


@kernel
def find_incidents(cycles: Cycles, marks: Flags, drawn: Floats) -> int:
    """Mark the incidents, write into `drawn` what the line shows there, and count them.

    An incident spreads from its plain samples over lesser departures, and over a night that is
    just as low. It stays on its own side of the cycle's mean: otherwise a weak afternoon, or an
    ordinary one beside an outage, would stand above the line as a spike.
    """
    scores, departures = cycles.scores, _departures(cycles)
    sides = np.zeros(len(scores))
    if not _mark_plain(cycles, departures, sides):
        return 0
    for first, stop, direction in ((len(scores) - 1, -1, -1), (0, len(scores), 1)):
        plain = -1  # the last plain sample of the incident that is going on
        for index in range(first, stop, direction):
            above_mean = scores[index] - cycles.means[index // round(cycles.period)]
            plain = index if sides[index] * above_mean > 0 else plain
            side = sides[plain] if plain >= 0 else 0.0
            is_as_far = side * (scores[plain] - scores[index]) <= cycles.deviation
            departs = side * departures[index] > c.NOTABLE_SWINGS * cycles.swing
            if side * above_mean > 0 and (is_as_far or departs):
                marks[index] = True
                drawn[index] = scores[index] if side > 0 else _fall(cycles, index, plain)
            else:
                plain = -1
    count = int(marks[0])
    for index in range(1, len(marks)):
        count += marks[index] and not marks[index - 1]
    return count


@inlined
def _fall(cycles: Cycles, index: int, plain: int) -> float:
    """If traffic falls to half of what is usual at that hour, the line falls to half.

    The samples themselves would make each night look like an outage.
    """
    own, sample, cycle = cycles.scores[index], cycles.scores[plain], plain // round(cycles.period)
    if sample < cycles.bottoms[cycle]:
        return float(own if own < cycles.bottoms[cycle] else sample)
    share = (sample - cycles.zero) / (cycles.usual[plain] - cycles.zero)
    return float(cycles.zero + share * (cycles.means[cycle] - cycles.zero))


@kernel
def _mark_plain(cycles: Cycles, departures: Floats, sides: Floats) -> bool:
    """Set 1 where a sample is plainly above the usual, and -1 where below. Says if any is."""
    scores, _, zero, usual, _, _, swing, deviation = cycles
    often = size_quantile(departures, np.float64(c.OFTEN))
    plain = max(c.INCIDENT_DEVIATIONS * deviation, c.BEYOND_OFTEN * often)
    up, down = max(plain, c.RISE_SWINGS * swing), max(plain, c.FALL_SWINGS * swing)
    lasting_up = max(2 * deviation, c.LASTING_RISE_SWINGS * swing)
    lasting_down = max(deviation, c.LASTING_FALL_SWINGS * swing)
    rising, falling = np.empty(len(scores), np.bool_), np.empty(len(scores), np.bool_)
    for index in range(len(scores)):
        sides[index] = 1.0 if departures[index] > up else -1.0 if -departures[index] > down else 0.0
        is_collapsed = scores[index] - zero <= c.COLLAPSED * (usual[index] - zero)
        rising[index] = departures[index] > lasting_up
        falling[index] = is_collapsed & (-departures[index] > lasting_down)
    _mark_lasting(rising, max(4, round(cycles.period * c.LASTING_RISE)), 1.0, sides)
    _mark_lasting(falling, max(3, round(cycles.period * c.LASTING_FALL)), -1.0, sides)
    count = 0
    for index in range(len(sides)):
        count += sides[index] != 0
    return count > 0


@inlined
def _mark_lasting(flags: Flags, span: int, side: float, sides: Floats) -> None:
    """Where `span` flags in a row are set. At the newest end, half as many will do."""
    run = count = 0
    for index in range(len(flags)):
        count += flags[index]
    for index in range(len(flags) if count > 1 else 0):
        run = run + 1 if flags[index] else 0
        if run > span:
            sides[index] = side
        elif run == span or (index == len(flags) - 1 and 2 * run >= span):
            for inside in range(index + 1 - run, index + 1):
                sides[inside] = side


@kernel
def _departures(cycles: Cycles) -> Floats:
    """How far each sample lies outside the usual. What comes every seventh cycle is usual too."""
    scores, departures = cycles.scores, np.empty(len(cycles.scores))
    lows, highs = nearby_extremes(cycles.usual, max(1, round(cycles.period * c.EARLY_OR_LATE)))
    for index in range(len(scores)):
        departures[index] = scores[index] - clamped(scores[index], lows[index], highs[index])
    notable = max(c.NOTABLE_SWINGS * cycles.swing, cycles.deviation)
    for index in range(len(scores)):
        if abs(departures[index]) > notable:
            weekly = _from_other_weeks(scores, index, _WEEK * cycles.period)
            departures[index] = median_of_three(0.0, departures[index], weekly)
    return departures


@inlined
def _from_other_weeks(series: Floats, index: int, week: float) -> float:
    """The middle one of a sample's differences from the three nearest weeks."""
    first = second = third = 0.0
    count = 0
    for weeks in (-1, 1, -2, 2, -3, 3):
        other = index + round(weeks * week)
        if count < 3 and 0 <= other < len(series):
            first, second, third = series[index] - series[other], first, second
            count += 1
    if count < 3:  # With fewer, all must agree that it is usual.
        return first if abs(first) > abs(second) else second
    return median_of_three(first, second, third)
