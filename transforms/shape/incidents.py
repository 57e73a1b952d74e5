"""Find what departs plainly from a rhythm. The moving average shows lesser departures better."""

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.inputs import Flags
from clearline.transforms.shape.cycles import Cycles, reach_of
from clearline.transforms.shape.scores import ZERO, Score, Scores
from clearline.transforms.shape.sliding import (
    blank,
    clamped,
    count_above,
    median_of_three,
    nearby_extremes,
)

_WEEK = 7
# One sample is an incident if it departs by more than each of these: so many deviations, what
# ordinary departures reach, and a share of the swing. That share is larger for a
# rise, since even an ordinary peak would look like a spike on the calm line.
_DEVIATIONS, _SWINGS_DOWN, _SWINGS_UP = 5.0, 0.4, 1.0
# Less will do for a rise that lasts a sixth of a cycle, and for a fall that lasts a twelfth and
# leaves only this share of the usual.
_LASTING_SWINGS_UP, _LASTING_SWINGS_DOWN, _COLLAPSED = 0.6, 0.3, 0.2


@kernel
def find_incidents(cycles: Cycles, period: float, zero: float, marks: Flags, drawn: Scores) -> int:
    """Mark the incidents, write into `drawn` what the line shows there, and count them.

    Only samples on an incident's own side of the cycle's mean belong to it. Otherwise a weak
    afternoon, or an ordinary one beside an outage, would stand above the line as a spike.
    `zero` is the score of no traffic at all.
    """
    series, span = cycles.calm, round(period)
    departures = _departures(cycles, period)
    sides = _plain_sides(cycles, departures, period, zero)
    count = index = 0
    while index < len(series):
        side, mean = sides[index], 0.0
        if side:
            for value in cycles.usual[min(max(index - span // 2, 0), len(series) - span) :][:span]:
                mean += value / span
        if not side or side * (series[index] - mean) <= 0:
            index += 1
            continue
        # It lasts until its last plain sample before the series is back at the mean, or usual.
        first = last = furthest = index
        while index < min(len(series), last + span) and side * (series[index] - mean) > 0:
            if sides[index] == side:
                last = index
                furthest = index if side * (series[index] - series[furthest]) > 0 else furthest
            index += 1
        # Around that, it takes in lesser departures, and a night that is just as low.
        start, stop = first, last + 1
        for direction, near in ((-1, first - 1), (1, last + 1)):
            while 0 <= near < len(series) and not marks[near] and side * (series[near] - mean) > 0:
                is_as_far = side * (series[furthest] - series[near]) <= cycles.deviation
                if not is_as_far and side * departures[near] <= _SWINGS_DOWN * cycles.swing / 2:
                    break
                start, stop, near = min(start, near), max(stop, near + 1), near + direction
        for inside in range(start, stop):
            marks[inside], drawn[inside] = True, series[inside]
        if side < 0:
            _draw_fall(cycles, sides, start, first, stop, mean, zero, drawn)
        count += 1
    return count


@inlined
def _draw_fall(
    cycles: Cycles,
    sides: Scores,
    start: int,
    first: int,
    stop: int,
    mean: float,
    zero: float,
    drawn: Scores,
) -> None:
    """Where a fall still swings with the rhythm, draw the share of the usual that is left.

    Its samples would make each night look like an outage. `first` is its first plain sample.
    """
    lowest, plain = drawn[start], first
    for index in range(start, stop):
        lowest = min(lowest, drawn[index])
    for index in range(start, stop):
        plain = index if sides[index] else plain
        sample = cycles.calm[plain]
        if sample < cycles.bottom[plain]:
            drawn[index] = drawn[index] if drawn[index] < cycles.bottom[index] else sample
        else:
            share = (sample - zero) / (cycles.usual[plain] - zero)
            drawn[index] = max(zero + share * (mean - zero), lowest)


@kernel
def _plain_sides(cycles: Cycles, departures: Scores, period: float, zero: float) -> Scores:
    """1 at a sample that is plainly above the usual, -1 at one plainly below, and else 0."""
    series, swing = cycles.calm, cycles.swing
    sizes, collapses, sides = blank(len(series)), blank(len(series)), blank(len(series))
    for index in range(len(series)):
        sizes[index] = abs(departures[index])
        is_collapsed = series[index] - zero <= _COLLAPSED * (cycles.usual[index] - zero)
        collapses[index] = -departures[index] if is_collapsed else ZERO
    plain = max(_DEVIATIONS * cycles.deviation, reach_of(sizes))
    down, up = max(plain, _SWINGS_DOWN * swing), max(plain, _SWINGS_UP * swing)
    lasting_up = max(2 * cycles.deviation, _LASTING_SWINGS_UP * swing)
    lasting_down = max(cycles.deviation, _LASTING_SWINGS_DOWN * swing)
    rises = _lasting(departures, lasting_up, max(4, round(period / 6)))
    falls = _lasting(collapses, lasting_down, max(3, round(period / 12)))
    for index in range(len(series)):
        is_spike = (departures[index] > up) & (series[index] > cycles.top[index])
        is_above = is_spike | rises[index]
        is_below = (-departures[index] > down) | falls[index]
        sides[index] = 1.0 if is_above else -1.0 if is_below else 0.0
    return sides


@kernel
def _lasting(sizes: Scores, least: float, span: int) -> Flags:
    """Where `span` sizes in a row are above `least`. At the newest end, half as many will do."""
    lasting, run = np.zeros(len(sizes), np.bool_), 0
    if 2 * count_above(sizes, least) < span:
        return lasting
    for index in range(len(sizes)):
        run = run + 1 if sizes[index] > least else 0
        if run > span:
            lasting[index] = True
        elif run == span or (index == len(sizes) - 1 and 2 * run >= span):
            lasting[index + 1 - run : index + 1] = True
    return lasting


@kernel
def _departures(cycles: Cycles, period: float) -> Scores:
    """How far each sample lies outside the usual.

    A cycle may come an hour in a day early or late, as it does when the clocks change. And what
    happens every seventh cycle, as a weekend does, is usual too.
    """
    series, departures = cycles.calm, blank(len(cycles.calm))
    lows, highs = nearby_extremes(cycles.usual, max(1, round(period / 24)))
    for index in range(len(series)):
        departures[index] = series[index] - clamped(series[index], lows[index], highs[index])
    notable = np.float32(max(_SWINGS_DOWN * cycles.swing / 2, cycles.deviation))
    for index in range(len(series)):
        if abs(departures[index]) > notable:
            weekly = _from_other_weeks(series, index, _WEEK * period)
            departures[index] = median_of_three(ZERO, departures[index], weekly)
    return departures


@inlined
def _from_other_weeks(series: Scores, index: int, week: float) -> Score:
    """The middle one of a sample's differences from the three nearest weeks."""
    first = second = third = ZERO
    count = 0
    for weeks in (-1, 1, -2, 2, -3, 3):
        other = index + round(weeks * week)
        if count < 3 and 0 <= other < len(series):
            first, second, third = series[index] - series[other], first, second
            count += 1
    if count < 3:  # With fewer, all must agree that it is usual.
        return first if abs(first) > abs(second) else second
    return median_of_three(first, second, third)
