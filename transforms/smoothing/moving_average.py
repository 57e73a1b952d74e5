"""A moving average that is as long as its input and never reaches across an outage."""

import math

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.inputs import Floats, Integers


@kernel
def moving_average(
    matrix: Floats, windows: Integers, centred: bool, trim: bool, out: Floats
) -> None:
    """Write into `out` the mean of the finite samples in each row's window.

    A gap of half a window or more ends a stretch, and each stretch has edges of its own: there
    the nearest full window's mean is held, or with `trim` there is a gap. A stretch shorter than
    the window is one window. Samples that are not finite are copied, bit for bit.
    """
    length = matrix.shape[1]
    means, counts = np.empty(length), np.empty(length)
    for row in range(matrix.shape[0]):
        series, result, window = matrix[row], out[row], windows[row]
        for index in range(length):
            result[index] = series[index]
        if 1 < window <= length and not trim and _is_plain(series):
            _plain_average(series, window, window // 2 if centred else window - 1, result)
            continue
        start = 0
        while window > 1 and start < length:
            if not math.isfinite(series[start]):
                start += 1
                continue
            stop = _end_of_stretch(series, start, window)
            stretch, target = series[start:stop], result[start:stop]
            span = min(window, len(stretch))
            _window_means(stretch, span, means, counts)
            lead, last = span // 2 if centred else span - 1, len(stretch) - span
            for index in range(len(stretch)):
                if not math.isfinite(stretch[index]):
                    continue
                position = min(max(index - lead, 0), last)
                if trim and (span < window or position != index - lead):
                    target[index] = np.nan
                elif math.isfinite(means[position]):  # Sums near 1e308 overflow.
                    target[index] = means[position]
            start = stop


@inlined
def _is_plain(series: Floats) -> bool:
    """No gap, and no value whose sums could overflow."""
    plain = 0
    for index in range(len(series)):
        plain += abs(series[index]) < 1e290
    return plain == len(series)


@kernel
def _plain_average(series: Floats, window: int, lead: int, out: Floats) -> None:
    """The same sums as `_window_means` makes, with nothing to skip or count."""
    means = out[lead : lead + len(series) - window + 1]
    for first in range(0, len(means), window):
        behind, ahead = series[first : first + window], series[first + window :]
        block, origin, total = means[first : first + window], behind[window - 1], 0.0
        for index in range(window - 1, -1, -1):
            total += behind[index] - origin
            if index < len(block):
                block[index] = total
        total = 0.0
        for index in range(1, len(block)):
            total += ahead[index - 1] - origin
            block[index] += total
        for index in range(len(block)):
            block[index] = origin + block[index] / window
    for index in range(lead):
        out[index] = means[0]
    for index in range(lead + len(means), len(out)):
        out[index] = means[-1]


@kernel
def _end_of_stretch(series: Floats, start: int, window: int) -> int:
    stop = start + 1
    for index in range(start + 1, len(series)):
        if math.isfinite(series[index]):
            stop = index + 1
        elif 2 * (index + 1 - stop) >= window:
            break
    return stop


@kernel
def _window_means(series: Floats, window: int, means: Floats, counts: Floats) -> None:
    """Set `means[i]` to the mean of `series[i : i + window]`.

    Every window holds one pivot, and is summed outwards from it. Unlike a running total this
    never subtracts a sample that has left, so one huge value cannot spoil the rest of the line
    and a constant stretch stays exactly constant.
    """
    last = len(series) - window
    for pivot in range(window - 1, len(series), window):
        origin = series[pivot] if math.isfinite(series[pivot]) else 0.0
        first = pivot - window + 1
        behind, ahead = series[first : pivot + 1], series[pivot + 1 :]
        block, seen = means[first : pivot + 1], counts[first : pivot + 1]
        total = count = 0.0
        for index in range(window - 1, -1, -1):
            if math.isfinite(behind[index]):
                total += behind[index] - origin
                count += 1
            block[index], seen[index] = total, count
        total = count = 0.0
        for index in range(min(window, last - first + 1)):
            block[index] = origin + (block[index] + total) / (seen[index] + count)
            if index < len(ahead) and math.isfinite(ahead[index]):
                total += ahead[index] - origin
                count += 1
