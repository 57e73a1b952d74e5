"""Statistics of a series' finite samples, and of those around each sample."""

import math
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from clearline.transforms.compiled import inlined, kernel, summing_kernel
from clearline.transforms.inputs import Flags, Floats
from clearline.transforms.smoothing.shape.constants import DIGITS, PARTS

Singles: TypeAlias = NDArray[np.float32]  # Where most of the time goes, these halve it.
Number = TypeVar("Number", float, np.float32)

_LONGEST_SORTED = 500
_GAUSSIAN_SHARE, _GAUSSIAN_SIZE = 0.6, 0.8416  # a quantile of the sizes of a standard Gaussian


@inlined
def lesser(one: Number, other: Number) -> Number:
    """Unlike `min`, this compiles to a vector instruction."""
    return one if one < other else other


@inlined
def greater(one: Number, other: Number) -> Number:
    return one if one > other else other


@inlined
def clamped(value: Number, low: Number, high: Number) -> Number:
    return lesser(greater(value, low), high)


@inlined
def median_of_three(first: float, second: float, third: float) -> float:
    return clamped(third, lesser(first, second), greater(first, second))


@inlined
def copy_into(target: Floats, source: Floats) -> None:
    """Assigning to a slice takes numba seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def count_finite(series: Floats) -> int:
    finite = 0
    for index in range(len(series)):
        finite += abs(series[index]) < np.inf
    return finite


@summing_kernel
def finite_mean(series: Floats) -> float:
    total = 0.0
    for index in range(len(series)):
        total += series[index] if abs(series[index]) < np.inf else 0.0
    return total / count_finite(series)


@kernel
def differences(one: Floats, other: Floats) -> Floats:
    """`one - other`, as far as `one` goes."""
    result = np.empty(len(one))
    for index in range(len(one)):
        result[index] = one[index] - other[index]
    return result


@kernel
def mirrored(series: Floats, margin: int) -> Floats:
    """The series with `margin` more samples at each end. The margin is no longer than it is."""
    length = len(series)
    padded = np.empty(length + 2 * margin)
    copy_into(padded[margin:], series)
    for index in range(margin):
        padded[margin - 1 - index] = series[index]
        padded[margin + length + index] = series[length - 1 - index]
    return padded


@kernel
def window_extremes(lows: Floats, highs: Floats, span: int) -> tuple[Floats, Floats]:
    """The least of each `lows[i : i + span]`, and the highest of each `highs[i : i + span]`."""
    covered = 1
    while covered < span:  # Each pass covers four times as much.
        third = min(3 * covered, span - covered)
        first, second = min(covered, third), min(2 * covered, third)
        least, highest = np.empty(len(lows) - third), np.empty(len(lows) - third)
        a, b, c = lows[first:], lows[second:], lows[third:]
        for i in range(len(least)):
            least[i] = lesser(lesser(lows[i], a[i]), lesser(b[i], c[i]))
        a, b, c = highs[first:], highs[second:], highs[third:]
        for i in range(len(least)):
            highest[i] = greater(greater(highs[i], a[i]), greater(b[i], c[i]))
        lows, highs, covered = least, highest, covered + third
    return lows, highs


@kernel
def nearby_extremes(series: Floats, radius: int) -> tuple[Floats, Floats]:
    """The least and the highest sample within `radius` of each."""
    radius = min(radius, len(series))
    padded = mirrored(series, radius)
    return window_extremes(padded, padded, 2 * radius + 1)


@kernel
def medians_of_three(series: Floats, stride: int) -> Floats:
    """Of each sample and the two that are `stride` away. At an end, both lie on the other side."""
    medians, middle, after = np.empty(len(series)), series[stride:], series[2 * stride :]
    inner = medians[stride:]
    for index in range(len(after)):
        inner[index] = median_of_three(series[index], middle[index], after[index])
    for index in range(stride):
        medians[index], medians[-1 - index] = inner[index], inner[len(after) - 1 - index]
    return medians


@kernel
def sliding_median(series: Floats, radius: int) -> Floats:
    """Of the samples within `radius` of each. The first and the last go on past the ends.

    A short window is kept sorted: without a search, that is vectorised. The result must be exact,
    since the peaks of a rounded line often tie with a limit.
    """
    size, medians = 2 * radius + 1, np.empty(len(series))
    if size > _LONGEST_SORTED:
        return _median_by_heaps(series, radius)
    window = np.full(size + 2, series[0])
    window[0], window[-1] = -np.inf, np.inf
    spare = window.copy()
    for index in range(len(series) + radius):
        _swap(window, series[max(index - size, 0)], series[min(index, len(series) - 1)], spare)
        window, spare, medians[max(index - radius, 0)] = spare, window, spare[radius + 1]
    return medians


@inlined
def _swap(rising: Floats, leaving: float, entering: float, out: Floats) -> None:
    for place in range(len(rising) - 2):
        before, own, after = rising[place], rising[place + 1], rising[place + 2]
        low, high = before if before < leaving else own, own if own < leaving else after
        out[place + 1] = clamped(entering, low, high)


@kernel
def _median_by_heaps(series: Floats, radius: int) -> Floats:
    """Two heaps share their root, the median, at place 0. Lesser samples have negative places."""
    size, medians = 2 * radius + 1, np.empty(len(series))
    heap, slots, places = np.full(size, series[0]), np.arange(size), np.arange(size)
    for slot in range(radius + 1, size):
        places[slot] -= size
    slot = 0  # Each sample has a slot in turn, and takes over the place of the one that leaves.
    for index in range(len(series) + radius):
        value, place = series[min(index, len(series) - 1)], places[slot]
        other = _out_of_order(heap, place, value)
        while other != place:
            heap[place], slots[place], places[slots[other]] = heap[other], slots[other], place
            place, other = other, _out_of_order(heap, other, value)
        heap[place], slots[place], places[slot] = value, slot, place
        medians[max(index - radius, 0)], slot = heap[0], slot + 1 if slot + 1 < size else 0
    return medians


@inlined
def _out_of_order(heap: Floats, place: int, value: float) -> int:
    """The parent or child with which `value` must swap if it is put at `place`; else `place`."""
    if not place:
        return 1 if heap[1] < value else -1 if heap[-1] > value else 0
    side, last = 1 if place > 0 else -1, len(heap) // 2
    parent, child = side * (side * place >> 1), 2 * place
    if side * value < side * heap[parent]:
        return parent
    if side * child < last and side * heap[child + side] < side * heap[child]:
        child += side
    return child if side * child <= last and side * heap[child] < side * value else place


@kernel
def size_quantile(values: Floats | Singles, share: float) -> float:
    """A quantile of the absolute values, rounded down to seven bits. Counting beats sorting.

    Floats that are not negative sort as their bits do, so the answer is found bit by bit.
    """
    keys, found = np.empty(len(values), np.int16), np.int16(0)
    for index in range(len(values)):
        keys[index] = np.float32(abs(values[index])).view(np.int32) >> 16
    for bit in range(14, 0, -1):
        trial, below = np.int16(found | 1 << bit), 0
        for first in range(0, len(keys), 1 << 14):  # Counts of 16 bits are the quickest.
            own, count = keys[first : first + (1 << 14)], np.int16(0)
            for index in range(len(own)):
                count = np.int16(count + (own[index] < trial))
            below += int(count)
        if below < share * len(keys):
            found = trial
    return float(np.int32(np.int32(found) << 16).view(np.float32))


@kernel
def deviation_of(values: Floats) -> float:
    """The standard deviation of values around 0, whatever a few outliers do."""
    return size_quantile(values, np.float64(_GAUSSIAN_SHARE)) / _GAUSSIAN_SIZE


@kernel
def usual_and_highest(values: Floats, side: float) -> tuple[float, float]:
    """The median and the greatest of the peaks of `side * values` in 20 parts, or else 0."""
    peaks = np.zeros(PARTS, np.int64)
    size, longer = divmod(len(values), PARTS)
    for part in range(PARTS):  # Only a maximum of integers is vectorised.
        own, peak = values[part * size + min(part, longer) :][: size + (part < longer)], 0
        for index in range(len(own)):
            peak = max(peak, int(np.float64(side * own[index]).view(np.int64)))
        place = part
        while place and peaks[place - 1] > peak:
            peaks[place] = peaks[place - 1]
            place -= 1
        peaks[place] = peak
    rising = peaks.view(np.float64)
    return (rising[PARTS // 2 - 1] + rising[PARTS // 2]) / 2, rising[PARTS - 1]


@kernel
def mark_peaks(
    tips: Floats, limit: float, heights: Floats, flank: float, side: float, marks: Flags
) -> int:
    """Mark each tip past `limit`, and the heights around it past `flank`. Counts the peaks."""
    count = 0
    for tip in range(len(tips)):
        if side * tips[tip] > limit and not marks[tip]:
            marks[tip], count = True, count + 1
            for direction in (-1, 1):
                index = tip + direction
                while 0 <= index < len(heights) and side * heights[index] > flank:
                    marks[index] = True
                    index += direction
    return count


@kernel
def round_computed(series: Floats, line: Floats, noise: float) -> None:
    """Round `line` where it is not the sample: towards the sample, and never past it.

    The last digits of a computed value cost time and bytes, and say nothing.
    """
    if not 1e-18 < noise < np.inf:  # Powers of ten beyond 1e22 are not exact.
        return
    scale = 10.0 ** max(0, -math.floor(math.log10(noise / DIGITS)))
    for index in range(len(line)):
        sample, scaled = series[index], line[index] * scale
        is_below = line[index] < sample
        rounded = (np.ceil(scaled) if is_below else np.floor(scaled)) / scale
        rounded = lesser(rounded, sample) if is_below else greater(rounded, sample)
        is_computed = (abs(line[index] - sample) > 0) & (abs(scaled) < 2**52)
        line[index] = rounded if is_computed else line[index]
