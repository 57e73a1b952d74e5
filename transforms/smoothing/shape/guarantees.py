"""Hold any line to the guarantees. This needs only the samples and the line, less their gaps.

Each guarantee has a function that mends the line where it is broken, and says whether it was. A
line is let through only after a round in which nothing was. `area.py` has one more of these, and
`swing.py` has the check that comes before a daily rhythm is removed.
"""

from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.area import keep_area
from clearline.transforms.smoothing.shape.sliding import (
    clamped,
    copy_into,
    count_finite,
    differences,
    greater,
    mark_peaks,
    mirrored,
    nearby_extremes,
    sliding_median,
    usual_and_highest,
    window_extremes,
)

UNCHANGED, PASSED, MENDED, RAW = range(4)  # The verdicts. RAW is a line that could not be mended.


class _Case(NamedTuple):
    """One line before the check."""

    samples: Floats
    line: Floats
    height: float
    settled: Flags  # what may only move towards its sample, such as what the mend put back


@kernel
def enforce(
    matrix: Floats,
    lines: Floats,
    asked: Flags,
    periods: Floats,
    may_level: bool,
    spikes: Integers,
    verdicts: Integers,
) -> None:
    """Mend the lines that are asked for, or make them raw, and write each one's verdict.

    `periods` are those of removed rhythms. Unless `may_level`, a line only moves towards its own
    samples. `spikes` is raised by the peaks that are put back, and lowered by the levelled ones.
    """
    for row in range(len(matrix)):
        series, line = matrix[row], lines[row]
        if not asked[row]:
            continue
        if not _differ(series, line):
            verdicts[row] = UNCHANGED
            continue
        samples, drawn = _without_gaps(series), _without_gaps(line)
        low, high = extremes(samples)
        case = _Case(samples, drawn, high - low, np.full(len(samples), not may_level))
        verdicts[row], peaks = _mend(case, periods[row])
        spikes[row] = max(0, spikes[row] + peaks)
        if verdicts[row] == RAW:
            copy_into(line, series)
        elif verdicts[row] == MENDED:
            place = 0
            for step in range(len(series)):
                if abs(series[step]) < np.inf:
                    line[step] = drawn[place]
                    place += 1


@inlined
def _differ(series: Floats, line: Floats) -> bool:
    count = 0
    for step in range(len(series)):
        count += abs(series[step] - line[step]) > 0
    return count > 0


@kernel
def _without_gaps(series: Floats) -> Floats:
    if count_finite(series) == len(series):
        return series
    samples, count = np.empty(len(series)), 0
    for value in series:
        samples[count] = value
        count += abs(value) < np.inf
    return samples[:count]


@kernel
def _mend(case: _Case, period: float) -> tuple[int, int]:
    """The verdict, and the number of peaks that the line has gained."""
    length, gained = len(case.samples), 0
    if length < c.PARTS or len(case.line) != length or not case.height < c.LARGEST:
        return RAW, 0
    if not period and _averages_two_levels(case):
        return RAW, 0
    near = max(c.LEAST_NEAR, length // c.NEAR, round(period / 2) + 1)
    floor, ceiling = nearby_extremes(case.samples, near)
    unusual = c.UNUSUAL_IN_A_RHYTHM if period else c.UNUSUAL
    verdict = PASSED
    for _ in range(c.ROUNDS):
        if _keep_within(case.line, floor, ceiling):
            verdict = MENDED
        stranded = _keep_close(case, near)
        if stranded > length / c.PARTS:
            break
        drawn = _draw_unusual(case, unusual)
        gained += drawn
        is_broken = stranded + drawn > 0 or keep_area(case.samples, case.line, case.settled, period)
        # Under a removed rhythm, a peak counts from what is usual at its time of day.
        if not is_broken and not period:
            is_broken, peaks = _mend_peaks(case)
            gained += peaks
        if not is_broken:
            return verdict, gained
        verdict = MENDED
    return RAW, 0


@kernel
def _averages_two_levels(case: _Case) -> bool:
    """Whether far more samples lie in some band of distance from the line than in a nearer one.

    So they do where a load flaps or a wind direction wraps, and their mean is no level at all.
    """
    removed, few = differences(case.samples, case.line), len(case.line) / c.NEAR
    for side in (1.0, -1.0):
        beyond = nearer = len(removed)
        for band in range(c.BANDS + 1):
            edge, count = band * case.height / c.BANDS, 0
            for index in range(len(removed) if beyond > few else 0):
                count += side * removed[index] > edge
            if band > 1 and beyond - count > 2 * nearer + few:
                return True
            nearer, beyond = beyond - count, count
    return False


@inlined
def _keep_within(line: Floats, floor: Floats, ceiling: Floats) -> bool:
    """On the data: the line stays within the samples near it."""
    outside = 0
    for index in range(len(line)):
        outside += (line[index] < floor[index]) | (line[index] > ceiling[index])
        line[index] = clamped(line[index], floor[index], ceiling[index])
    return outside > 0


@kernel
def _keep_close(case: _Case, near: int) -> int:
    """On the data: some near sample comes close to the line. Counts the places where none did."""
    samples, line, close = case.samples, case.line, c.CLOSE * case.height
    # The line is within the near samples, which cannot pass it unseen without a leap.
    later, leaps, stranded = samples[1:], 0, 0
    for index in range(len(later)):
        leaps += abs(later[index] - samples[index]) > 2 * close
    for index in range(len(line) if leaps else 0):
        if abs(samples[index] - line[index]) > close:
            other, stop = max(0, index - near), min(len(line), index + near + 1)
            while other < stop and abs(samples[other] - line[index]) > close:
                other += 1
            if other == stop:
                line[index], case.settled[index] = samples[index], True
                stranded += 1
    return stranded


@kernel
def _draw_unusual(case: _Case, unusual: float) -> int:
    """Only the usual is removed. Counts the peaks that are put back."""
    removed, count = differences(case.samples, case.line), 0
    for side in (1.0, -1.0):
        usual, highest = usual_and_highest(removed, side)
        limit = max(unusual * usual, c.SLIGHT * case.height)
        if highest > limit:
            marks, flank = np.zeros(len(removed), np.bool_), max(usual, c.FLANK * limit)
            count += mark_peaks(removed, limit, removed, flank, side, marks)
            _put_back(case, marks)
    return count


@kernel
def _mend_peaks(case: _Case) -> tuple[bool, int]:
    """Whole peaks, and the tallest first. Gives whether either was broken, and the peaks gained."""
    narrow, slight = max(c.LEAST_NARROW, len(case.line) // c.NEAR), c.SLIGHT * case.height
    if not _may_have_peaks(case.line, 2 * narrow + 1, slight):
        return False, 0
    level = sliding_median(case.line, 2 * narrow)
    is_broken, gained = False, 0
    drawn, true = np.empty(len(level)), np.empty(len(level))
    for side in (1.0, -1.0):
        for index in range(len(level)):
            drawn[index] = side * (case.line[index] - level[index])
            true[index] = side * (case.samples[index] - level[index])
        peaks = _few_narrow_peaks(drawn, narrow, slight)
        if not len(peaks):
            continue
        gone = _where_not_shown(true, drawn, slight / 2)
        tallest_gone = extremes(gone)[1]
        for start, stop in peaks:
            top, height = extremes(drawn[start:stop])[1], extremes(true[start:stop])[1]
            is_cut, taller = (
                height - top > max(c.WHOLE * height, slight / 2),
                c.CLEARLY_TALLER * height,
            )
            if not is_cut and tallest_gone <= taller:
                continue
            is_broken, missing = True, np.zeros(len(level), np.bool_)
            others = mark_peaks(gone, taller, true, c.FLANK * taller, 1.0, missing)
            for index in range(start, stop):
                missing[index] |= is_cut and true[index] > top
            if _is_false_peak(case, drawn, start, stop, missing):
                copy_into(case.line[start:stop], level[start:stop])
                gained -= 1
            elif _put_back(case, missing):
                gained += others
    return is_broken, gained


@kernel
def _may_have_peaks(line: Floats, span: int, slight: float) -> bool:
    """A quick way around the median, which lies between the line's opening and its closing."""
    low, high = extremes(line)
    if high - low <= slight:
        return False
    padded = mirrored(line, span - 1)
    for index in range(span - 1):  # In a mirror, a ramp at an end would be a peak.
        padded[index], padded[-1 - index] = line[0], line[-1]
    least, highest = window_extremes(padded, padded, span)
    closing, opening = window_extremes(highest, least, span)
    count = 0
    for index in range(len(line)):
        count += (line[index] - opening[index] > slight) | (closing[index] - line[index] > slight)
    return count > 0


@kernel
def _few_narrow_peaks(drawn: Floats, narrow: int, slight: float) -> Integers:
    """The start and the stop of each. There are none if there are more than a few."""
    found, count, start, top = np.empty((c.FEW_PEAKS, 2), np.int64), 0, 0, 0.0
    for index in range(len(drawn) + 1 if extremes(drawn)[1] > slight else 0):
        if index < len(drawn) and drawn[index] > slight / 2:
            top = max(top, drawn[index])
            continue
        if top > slight and index - start <= narrow:
            if count == c.FEW_PEAKS:
                return found[:0]
            found[count, 0], found[count, 1] = start, index
            count += 1
        start, top = index + 1, 0.0
    return found[:count]


@kernel
def _where_not_shown(true: Floats, drawn: Floats, visible: float) -> Floats:
    """The samples' heights where the line shows no peak at them or beside them, and else 0."""
    around, gone = mirrored(drawn, int64(1)), np.empty(len(true))
    for index in range(len(true)):
        shown = greater(greater(around[index], around[index + 1]), around[index + 2])
        gone[index] = true[index] if shown <= visible else 0.0
    return gone


@inlined
def _is_false_peak(case: _Case, drawn: Floats, start: int, stop: int, missing: Flags) -> bool:
    """Whether levelling it is the smaller change. Width counts twice, as noise seldom lasts."""
    levelling = putting_back = 0.0
    for index in range(start, stop):
        levelling += np.inf if case.settled[index] else drawn[index] * (stop - start)
    for index in range(len(missing)):
        putting_back += abs(case.samples[index] - case.line[index]) * missing[index]
    return levelling < putting_back


@inlined
def _put_back(case: _Case, marks: Flags) -> bool:
    """Says whether that changed the line."""
    changed = False
    for index in range(len(marks)):
        if marks[index]:
            changed |= case.line[index] != case.samples[index]
            case.line[index], case.settled[index] = case.samples[index], True
    return changed
