"""Distances between sketches. One is compared with many at once, on vector instructions."""

import numpy as np

from clearline.transforms.compiled import kernel, map_rows
from clearline.transforms.inputs import Floats, Integers

POINTS = 40  # in a sketch, which bounds the cost of a pair however long the series are
_WIDEST_SHIFT = 0.15  # of the interval


def warped_distances(sketches: Floats) -> Floats:
    """Dynamic time warping between all pairs of rows, in the order of scipy's `pdist`.

    A distance is the root of the least sum of squared differences along a path that never strays
    from the diagonal by more than `widest_shift`.
    """
    squares = np.empty(len(sketches) * (len(sketches) - 1) // 2)
    _warp_pairs(np.ascontiguousarray(sketches.T), widest_shift(sketches.shape[1]), squares)
    return np.sqrt(squares)


def widest_shift(points: int) -> int:
    return max(1, round(points * _WIDEST_SHIFT))


def nearest_rows(sketches: Floats, samples: Floats) -> Integers:
    """For each sketch, the sample that is nearest without warping."""
    panel, nearest = np.ascontiguousarray(samples.T), np.empty(len(sketches), np.int64)
    map_rows(lambda part: _nearest(sketches[part], panel, nearest[part]), sketches.shape)
    return nearest


@kernel
def _warp_pairs(panel: Floats, band: int, out: Floats) -> None:
    """`panel[point, sketch]`. A cost's last index is the other sketch of the pair."""
    points, count = panel.shape
    costs, done = np.empty((2, points + 1, count)), 0
    for one in range(count - 1):
        others = count - one - 1
        for column in range(points + 1):
            for other in range(others):
                costs[0, column, other] = np.inf if column else 0.0
                costs[1, column, other] = np.inf
        for row in range(points):
            above, current, value = costs[row % 2], costs[1 - row % 2], panel[row, one]
            first = max(0, row - band)
            for other in range(others):
                current[first, other] = np.inf
            for column in range(first, min(points, row + band + 1)):
                diagonal, up, left = above[column], above[column + 1], current[column]
                cell, values = current[column + 1], panel[column, one + 1 :]
                for other in range(others):
                    least = diagonal[other] if diagonal[other] < up[other] else up[other]
                    least = least if least < left[other] else left[other]
                    cell[other] = least + (values[other] - value) ** 2
        for other in range(others):
            out[done + other] = costs[points % 2, points, other]
        done += others


@kernel
def _nearest(sketches: Floats, panel: Floats, nearest: Integers) -> None:
    points, count = panel.shape
    squares = np.zeros(count)
    for row in range(len(sketches)):
        for point in range(points):
            value, values = sketches[row, point], panel[point]
            for sample in range(count):
                squares[sample] += (values[sample] - value) ** 2
        least = np.inf
        for sample in range(count):
            if squares[sample] < least:
                least, nearest[row] = squares[sample], sample
            squares[sample] = 0.0
