"""The vertical axis of a density: which values it spans, and where its rows begin."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel, map_rows
from clearline.transforms.inputs import Floats

# These leave room to round outwards without overflowing.
LARGEST = 1e307
LARGEST_LOGARITHM = 280.0
ROUND_HEIGHTS = (1, 2, 2.5, 5)  # times a power of ten


class Axis(NamedTuple):
    """Rows of equal height. On a log scale, `low` and `high` are decimal logarithms."""

    low: float
    high: float
    rows: int

    @property
    def height(self) -> float:
        return self.high / self.rows - self.low / self.rows

    def suits(self, low: float, high: float) -> bool:
        """Whether data with this extent fits, and fills at least half of the axis."""
        return self.low <= low and high <= self.high and 2 * (high - low) >= self.high - self.low


def zscores(matrix: Floats) -> Floats:
    """Give each row mean 0 and standard deviation 1. A constant row becomes all 0."""
    result = np.empty_like(matrix)
    map_rows(lambda part: _standardise(matrix[part], result[part]), matrix.shape)
    return result


@kernel
def _standardise(matrix: Floats, out: Floats) -> None:
    for row in range(matrix.shape[0]):
        series = matrix[row]
        low, high = extremes(series)
        middle, unit = low / 2 + high / 2, high / 2 - low / 2 if high / 2 > low / 2 else 1.0
        total = squares = count = 0.0
        for value in series:
            if math.isfinite(value):
                total += (value - middle) / unit
                count += 1
        mean = total / count
        for value in series:
            if math.isfinite(value):
                squares += ((value - middle) / unit - mean) ** 2
        deviation = math.sqrt(squares / count) if squares > 0 else 1.0
        for index in range(len(series)):
            score = ((series[index] - middle) / unit - mean) / deviation
            out[row, index] = score if math.isfinite(series[index]) else np.nan


def extent(
    matrix: Floats, clip: float = 0.0, largest: float = LARGEST
) -> tuple[float, float] | None:
    """The range of the finite samples, less `clip` percent at each end. None if there are none."""
    if clip:
        finite = matrix[np.isfinite(matrix)]
        if not finite.size:
            return None
        np.clip(finite, -largest, largest, out=finite)
        low, high = np.percentile(finite, [clip, 100 - clip], overwrite_input=True)
    else:
        lows, highs = zip(
            *map_rows(lambda part: extremes(matrix[part].ravel()), matrix.shape), strict=True
        )
        low, high = min(lows), max(highs)
    return (_bounded(low, largest), _bounded(high, largest)) if low <= high else None


def _bounded(value: float, largest: float) -> float:
    return float(min(max(value, -largest), largest))


@inlined
def _in_order(bits: int) -> int:
    """Turn a float's bits into an integer that sorts as the float does, and back again."""
    return bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF)


@kernel
def extremes(values: Floats) -> tuple[float, float]:
    """The least and greatest finite value, compared as integers: only that loop vectorises."""
    infinity = 0x7FF0_0000_0000_0000
    bits = values.view(np.int64)
    low, high = infinity, -infinity - 1
    for index in range(len(bits)):
        key, finite = _in_order(bits[index]), bits[index] & infinity != infinity
        low = min(low, key if finite else infinity)
        high = max(high, key if finite else -infinity - 1)
    least, greatest = np.int64(_in_order(low)), np.int64(_in_order(high))
    return float(least.view(np.float64)), float(greatest.view(np.float64))


@kernel
def row_extremes(matrix: Floats) -> tuple[Floats, Floats]:
    lows, highs = np.empty(len(matrix)), np.empty(len(matrix))
    for row in range(len(matrix)):
        lows[row], highs[row] = extremes(matrix[row])
    return lows, highs


def has_room(low: float, high: float, rows: int, logarithmic: bool = False) -> bool:
    """Whether floats can tell the edges of this many rows apart."""
    size = max(abs(low), abs(high), float(logarithmic))
    return high - low > max(4 * rows * math.ulp(size), 1e-290)


def widened(low: float, high: float, rows: int, logarithmic: bool = False) -> tuple[float, float]:
    """Make room around data that is constant, or too nearly so for the rows to differ."""
    if has_room(low, high, rows, logarithmic):
        return low, high
    size = max(abs(low), abs(high))
    margin = size / 10 if size > 1e-280 and not logarithmic else 1.0
    return low - margin, high + margin


def round_axis(low: float, high: float, rows: int, fix_low: bool, fix_high: bool) -> Axis:
    """About `rows` rows that are 1, 2, 2.5 or 5 times a power of ten high, and cover the range."""
    wanted = high / rows - low / rows
    power = 10.0 ** math.floor(math.log10(wanted))
    heights = (power * factor for factor in (*ROUND_HEIGHTS, 10))
    height = min(heights, key=lambda own: abs(math.log(own / wanted)))
    if fix_high:
        count = max(1, math.ceil((high - low) / height - 1e-9))
        return Axis(high - count * height, high, count)
    if not fix_low:
        low = min(low, math.floor(low / height + 1e-9) * height)
    count = math.floor((high - low) / height + 1e-9) + 1
    return Axis(low, low + count * height, count)
