"""Find isolated spikes and bridge them, so that a line can be smoothed around them.

A series' level is a running median over about a fiftieth of its length. Its usual change is what
nine in ten changes over a ninth of that span stay within. A spike lies more than two usual
changes from the level, and takes its flanks with it. Peaks that come back in seven tenths of the
series, as daily ones do in a week, are its rhythm, and a spike must be twice as high as those too.
"""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, int64, kernel, map_rows
from clearline.transforms.inputs import Flags, Floats, Integers

_SPANS_IN_A_SERIES = 50
_UNUSUAL_SHARE = 0.1
_HEIGHT = 2.0  # in usual changes: 4.7 standard deviations of Gaussian noise
_RECURRENCES = 7

# The spikes of a stack are no longer isolated once they fill more of its columns than this.
_MOST_OF_A_STACK = 0.25


class Spikes(NamedTuple):
    rest: Floats  # the series, with a straight line in place of each spike
    places: Integers  # of the samples set aside, in the flattened matrix
    counts: Integers  # one a row; neighbouring samples count as one spike


@kernel
def level_span(length: int) -> int:
    """The samples in the running median: the nearest power of three, from nine up."""
    span = 9
    while span * math.sqrt(3) * _SPANS_IN_A_SERIES < length:
        span *= 3
    return span


def set_spikes_aside(matrix: Floats, pixel: int, stacked: bool = False) -> Spikes:
    """`pixel` samples share a pixel. If `stacked`, all rows give up the same columns."""
    marks, counts = np.zeros(matrix.shape, np.bool_), np.zeros(len(matrix), np.int64)
    rest = np.empty_like(matrix)

    def mark(part: slice) -> None:
        _mark(matrix[part], pixel, marks[part], counts[part])
        rest[part] = matrix[part]

    map_rows(mark, matrix.shape)
    if stacked and counts.any():
        columns = marks.any(axis=0)
        isolated = columns.mean() <= _MOST_OF_A_STACK
        marks, counts = isolated & columns & np.isfinite(matrix), isolated * counts
    places = np.flatnonzero(marks)
    _bridge(rest, marks, places)
    return Spikes(rest, places, counts)


@kernel
def _mark(matrix: Floats, pixel: int, marks: Flags, counts: Integers) -> None:
    length = matrix.shape[1]
    packed, columns = np.empty(length), np.empty(length, np.int64)
    heights, spare, level = np.empty(length), np.empty(length), np.empty(length)
    for row in range(len(matrix)):
        series = matrix[row]
        gapless = _count_within(series, np.inf) == length
        if not gapless:
            series = packed[: _pack(series, packed, columns)]
        size, span = len(series), level_span(len(series))
        if size <= 2 * span:
            continue
        _running_median(series, span, level[:size], spare[:size])
        for index in range(size):
            heights[index] = series[index] - level[index]
        later = series[span // 9 :]
        changes = spare[: len(later)]
        for index in range(len(changes)):
            changes[index] = abs(later[index] - series[index])
        tallest = _largest_size(heights[:size])
        if not _is_unusual(changes, tallest / _HEIGHT):
            continue
        usual = _usual(changes)
        # The more samples share a pixel, the further plain noise reaches in each.
        reach = _usual(_block_maxima(changes, pixel)) if 1 < pixel <= len(changes) else usual
        rhythm = _rhythm(series, level, max(1, span // 27), spare[:size])
        limit = max((_HEIGHT - 1) * usual + reach, _HEIGHT * rhythm)
        stop = 0
        for peak in range(size):
            if abs(heights[peak]) <= limit or peak < stop:
                continue
            sign, start, previous = math.copysign(1.0, heights[peak]), peak, stop
            while start > previous and sign * heights[start - 1] > usual:
                start -= 1
            stop = peak + 1
            while stop < size and sign * heights[stop] > usual:
                stop += 1
            counts[row] += 1
            for index in range(start, stop):
                marks[row, index if gapless else columns[index]] = True


@inlined
def _pack(series: Floats, packed: Floats, columns: Integers) -> int:
    size = 0
    for index in range(len(series)):
        packed[size], columns[size] = series[index], index
        size += math.isfinite(series[index])
    return size


@kernel
def _running_median(series: Floats, span: int, level: Floats, spare: Floats) -> None:
    """A median of three medians of three, and so on: a few vector passes instead of sorting."""
    _medians_of_three(series, int64(1), level)
    stride = int64(3)
    while stride < span:
        for index in range(len(level)):
            spare[index] = level[index]
        _medians_of_three(spare, stride, level)
        stride *= 3


@kernel
def _rhythm(series: Floats, level: Floats, width: int, spare: Floats) -> float:
    """The height that peaks of more than `width` samples reach in most tenths of the series."""
    _medians_of_three(series, width, spare)
    for index in range(len(spare)):
        spare[index] -= level[index]
    peaks, rhythm = _block_maxima(spare, len(spare) // 10), 0.0
    for height in peaks:
        if len(peaks) - _count_within(peaks, height) >= _RECURRENCES:
            rhythm = max(rhythm, height)
    return rhythm


@kernel
def _medians_of_three(series: Floats, stride: int, out: Floats) -> None:
    """The ends are mirrored, so that the newest sample can be a spike too."""
    last = len(series) - 1
    middle, after, inner = series[stride:], series[2 * stride :], out[stride:]
    for index in range(len(after)):
        inner[index] = _median(series[index], middle[index], after[index])
    for index in range(stride):
        near, far = stride - index, stride + index
        out[index] = _median(series[near], series[index], series[far])
        out[last - index] = _median(series[last - near], series[last - index], series[last - far])


@inlined
def _median(first: float, second: float, third: float) -> float:
    low, high = (first if first < second else second), (first if first > second else second)
    capped = high if high < third else third
    return low if low > capped else capped


@kernel
def _largest_size(values: Floats) -> float:
    """Compared as integers, because only that loop vectorises."""
    bits, largest = values.view(np.int64), 0
    for index in range(len(bits)):
        largest = max(largest, bits[index] & 0x7FFF_FFFF_FFFF_FFFF)
    return float(np.int64(largest).view(np.float64))


@inlined
def _count_within(values: Floats, limit: float) -> int:
    count = 0
    for index in range(len(values)):
        count += abs(values[index]) < limit
    return count


@inlined
def _is_unusual(changes: Floats, size: float) -> bool:
    return len(changes) - _count_within(changes, size) <= _UNUSUAL_SHARE * len(changes)


@kernel
def _usual(changes: Floats) -> float:
    """The 90th percentile to within 1%, found bit by bit: counting is far faster than sorting."""
    bits = 0
    for bit in range(62, 44, -1):
        if not _is_unusual(changes, np.int64(bits | 1 << bit).view(np.float64)):
            bits |= 1 << bit
    return float(np.int64(bits).view(np.float64))


@kernel
def _block_maxima(values: Floats, block: int) -> Floats:
    maxima = np.empty(len(values) // block)
    for index in range(len(maxima)):
        maxima[index] = _largest_size(values[index * block : (index + 1) * block])
    return maxima


@kernel
def _bridge(matrix: Floats, marks: Flags, places: Integers) -> None:
    """Join the samples on either side of the marks. This is linear, so sums are kept."""
    length, done = matrix.shape[1], 0
    for place in places:
        if place < done:
            continue
        row = place // length
        series, marked = matrix[row], marks[row]
        before = after = place % length
        while before >= 0 and (marked[before] or not math.isfinite(series[before])):
            before -= 1
        while after < length and (marked[after] or not math.isfinite(series[after])):
            after += 1
        done = row * length + after
        if before < 0 and after == length:
            continue
        left = series[before if before >= 0 else after]
        right = series[after] if after < length else left
        for index in range(before + 1, after):
            if marked[index]:
                half_rise = (right / 2 - left / 2) * ((index - before) / (after - before))
                series[index] = left + half_rise + half_rise


def restore_hidden_spikes(lines: Floats, lows: Floats, highs: Floats) -> int:
    """Put into `lines` the spikes that averaging hid, and count them.

    Those are where a bucket's highest sample is a spike among the highest, and so for the lowest.
    The extremes of noise have a long tail, so one must also stand out by a bucket's usual spread.
    """
    aside = [set_spikes_aside(extremes, 1, False) for extremes in (lows, highs)]
    restored = 0
    with np.errstate(invalid="ignore", over="ignore"):
        spread = aside[1].rest - aside[0].rest
        for extremes, (rest, places, _), outward in zip((lows, highs), aside, (-1, 1), strict=True):
            beyond = outward * (extremes.take(places) - rest.take(places))
            found = np.sort(places[beyond > np.abs(spread.take(places))])
            lines.put(found, extremes.take(found))
            restored += int(np.count_nonzero(np.diff(found, prepend=-2) > 1))
    return restored
