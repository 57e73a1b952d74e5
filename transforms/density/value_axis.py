"""The vertical axis of a density: which values it spans, and where its rows begin."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import map_rows
from clearline.transforms.inputs import Floats
from clearline.transforms.scale import extremes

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
