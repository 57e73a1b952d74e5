"""Draw many lines into one grid, so that each line weighs 1 in every column it is present in."""

import math

import numpy as np
from numpy.typing import NDArray

from clearline.transforms.compiled import inlined, kernel, map_rows
from clearline.transforms.inputs import Floats, Integers

# In cells. Without it 0.3 would fall just short of the row that starts at 0.3.
NUDGE = 1e-9


def rasterize(
    matrix: Floats, bounds: Integers, low: float, high: float, rows: int, antialias: bool = False
) -> Floats:
    """Give `grid[row, column]`, where column `c` holds the samples `bounds[c] : bounds[c + 1]`."""
    scale = rows / 2 / (high / 2 - low / 2)
    if antialias:
        parts = map_rows(lambda part: _shade(matrix[part], bounds, low, scale, rows), matrix.shape)
        return np.ascontiguousarray(np.sum(parts, axis=0).T)
    # Whole numbers add up exactly in any order, so an untouched cell is exactly 0. The unit is as
    # large as 63 bits allow, and every run of up to 16 cells divides it.
    unit = 720_720 << (42 - len(matrix).bit_length())
    shares = np.append(0, unit // np.arange(1, rows + 1))
    changes = map_rows(lambda part: _draw(matrix[part], bounds, low, scale, shares), matrix.shape)
    return np.ascontiguousarray(np.cumsum(np.sum(changes, axis=0), axis=1)[:, :rows].T / unit)


def stretched(matrix: Floats, count: int) -> Floats:
    """Read each line at `count` positions, more than it has samples. A value holds up to a gap.

    Every sample is one of the positions, so that no peak is cut off.
    """
    samples = np.arange(matrix.shape[1])
    positions = np.interp(
        np.arange(count), (2 * samples + 1) * count // (2 * len(samples)), samples
    )
    near = np.floor(positions + 0.5).astype(np.int64)
    far, weights = near + np.sign(positions - near).astype(np.int64), np.abs(positions - near)
    out = np.empty((len(matrix), count))
    map_rows(lambda part: _blend(matrix[part], near, far, weights, out[part]), out.shape)
    return out


@kernel
def _blend(matrix: Floats, near: Integers, far: Integers, weights: Floats, out: Floats) -> None:
    for row in range(matrix.shape[0]):
        for index in range(len(weights)):
            value = matrix[row, near[index]]
            between = value + (matrix[row, far[index]] - value) * weights[index]
            out[row, index] = between if math.isfinite(between) else value


@inlined
def _reach(before: float, value: float, after: float) -> tuple[float, float]:
    """The extremes of a line between the midpoints with its neighbours. It stops at a gap."""
    left = 0.5 * before + 0.5 * value if abs(before) < np.inf else value
    right = 0.5 * after + 0.5 * value if abs(after) < np.inf else value
    lower, upper = (left, right) if left < right else (right, left)
    return (lower if lower < value else value), (upper if upper > value else value)


@inlined
def _run(
    before: float, value: float, after: float, low: float, scale: float, top: float
) -> tuple[np.int32, np.int32]:
    lower, upper = _reach(before, value, after)
    first, last = (lower - low) * scale + NUDGE, (upper - low) * scale + NUDGE
    first, last = (first if first > 0 else 0.0), (last if last > 0 else 0.0)
    first, last = (first if first < top else top), (last if last < top else top)
    present = abs(value) < np.inf
    return np.int32(first if present else 0.0), np.int32(last + 1 if present else 0.0)


@kernel
def sample_runs(
    series: Floats,
    low: float,
    scale: float,
    rows: int,
    starts: NDArray[np.int32],
    stops: NDArray[np.int32],
) -> None:
    """Set the rows `starts[i] : stops[i]` that the line lights at each sample; 0 : 0 in a gap."""
    last, top = len(series) - 1, rows - 1.0
    if last < 0:
        return
    starts[0], stops[0] = _run(np.nan, series[0], series[min(1, last)], low, scale, top)
    starts[last], stops[last] = _run(
        series[max(last - 1, 0)], series[last], np.nan, low, scale, top
    )
    # Slices rather than `index + 1`, which would keep the loop from using vector instructions.
    middle, after, inner_starts, inner_stops = series[1:], series[2:], starts[1:], stops[1:]
    for index in range(last - 1):
        inner_starts[index], inner_stops[index] = _run(
            series[index], middle[index], after[index], low, scale, top
        )


@kernel
def _draw(matrix: Floats, bounds: Integers, low: float, scale: float, shares: Integers) -> Integers:
    """Give `changes[column, row]`, whose running total up a column is the density."""
    length, columns, rows = matrix.shape[1], len(bounds) - 1, len(shares) - 1
    changes = np.zeros((columns, rows + 1), np.int64)
    starts, stops = np.empty(length, np.int32), np.empty(length, np.int32)
    for row in range(matrix.shape[0]):
        sample_runs(matrix[row], low, scale, rows, starts, stops)
        if columns == length:
            for column in range(columns):
                start, stop = np.uint32(starts[column]), np.uint32(stops[column])
                share = shares[stop - start]
                changes[column, start] += share
                changes[column, stop] -= share
            continue
        for column in range(columns):
            begin, end = bounds[column], bounds[column + 1]
            bottom, top, gaps = rows, 0, False
            for index in range(np.uint64(begin), np.uint64(end)):
                bottom, top = min(bottom, starts[index]), max(top, stops[index])
                gaps |= stops[index] == 0
            if not gaps and top:
                changes[column, bottom] += shares[top - bottom]
                changes[column, top] -= shares[top - bottom]
            elif top:
                _draw_broken(starts[begin:end], stops[begin:end], shares, changes[column])
    return changes


@kernel
def _draw_broken(
    starts: NDArray[np.int32], stops: NDArray[np.int32], shares: Integers, changes: Integers
) -> None:
    """Draw a column that has a gap in it, leaving dark what lies between its pieces."""
    bottom, top = len(changes), 0
    for index in range(len(starts)):
        if stops[index]:
            bottom, top = min(bottom, starts[index]), max(top, stops[index])
    lit, count = np.zeros(top - bottom, np.bool_), 0
    for index in range(len(starts)):
        for cell in range(starts[index] - bottom, stops[index] - bottom):
            count += not lit[cell]
            lit[cell] = True
    for cell in range(bottom, top):
        if lit[cell - bottom]:
            changes[cell] += shares[count]
            changes[cell + 1] -= shares[count]


@kernel
def _shade(matrix: Floats, bounds: Integers, low: float, scale: float, rows: int) -> Floats:
    """Give `grid[column, row]` of lines one cell thick, each cell weighted by its covered part."""
    length = matrix.shape[1]
    grid, ink = np.zeros((len(bounds) - 1, rows)), np.zeros(rows)
    for series in matrix:
        for column in range(len(bounds) - 1):
            bottom, top, total = rows, 0, 0.0
            for index in range(bounds[column], bounds[column + 1]):
                if not math.isfinite(series[index]):
                    continue
                before = series[index - 1] if index else np.nan
                after = series[index + 1] if index + 1 < length else np.nan
                lower, upper = _reach(before, series[index], after)
                lower = min(max((lower - low) * scale, 0.5), rows - 0.5) - 0.5
                upper = min(max((upper - low) * scale, 0.5), rows - 0.5) + 0.5
                start, stop = int(lower), min(math.ceil(upper), rows)
                bottom, top = min(bottom, start), max(top, stop)
                for cell in range(start, stop):
                    more = max(min(upper, cell + 1) - max(lower, cell) - ink[cell], 0.0)
                    ink[cell] += more
                    total += more
            for cell in range(bottom, top):
                grid[column, cell] += ink[cell] / total
                ink[cell] = 0.0
    return grid
