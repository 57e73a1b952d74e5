"""Rank series by how far they stray from a fleet: the faint lines of its density."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from clearline.transforms.columns import even_bounds
from clearline.transforms.compiled import kernel, map_rows
from clearline.transforms.inputs import Floats, Integers, as_matrix, check_choice
from clearline.transforms.ranking import Ranking, rank
from clearline.transforms.raster import rasterize, sample_runs
from clearline.transforms.value_axis import extent, widened, zscores

_ROWS, _COLUMNS = 200, 400


def find_outliers(
    matrix: ArrayLike,
    top: int = 10,
    by: Literal["density", "kurtosis"] = "density",
    *,
    normalize: Literal["off", "zscore"] = "off",
) -> Ranking:
    """Pick the `top` rows that are most unusual.

    By density, a score is the harmonic mean of the fleet's share in the cells that a line passes
    through, and the lowest leads. So a line between two crowds is found as well as one above both,
    and a while alone counts for more than a long time at a crowd's edge. By kurtosis, the highest
    leads: the series whose own history holds the most extreme moments. A constant has none.
    """
    check_choice("by", by, "density", "kurtosis")
    check_choice("normalize", normalize, "off", "zscore")
    lines = as_matrix(matrix)
    if by == "kurtosis":
        tails = _kurtoses(lines)
        return rank(tails, tails, top)
    shares = _shares_met(zscores(lines) if normalize == "zscore" else lines)
    return rank(shares, -shares, top)


def _kurtoses(lines: Floats) -> Floats:
    squares = zscores(lines)
    present = ~np.isnan(squares)
    squares[~present] = 0
    squares *= squares
    fourth = np.einsum("ij,ij->i", squares, squares)
    return np.where(fourth > 0, fourth / np.maximum(present.sum(axis=1), 1), np.nan)


def _shares_met(lines: Floats) -> Floats:
    span = _span(lines)
    if span is None:
        return np.full(len(lines), np.nan)
    low, high = span
    bounds = even_bounds(0, lines.shape[1], _COLUMNS)
    grid = rasterize(lines, bounds, low, high, _ROWS).T
    # A few lines hardly ever share a cell, so the fewer there are, the wider each is drawn.
    grid = ndimage.gaussian_filter1d(grid, max(0.5, _ROWS / 4 / math.sqrt(len(lines))))
    shares = grid / np.maximum(grid.sum(axis=1, keepdims=True), 1)
    totals = np.zeros((len(grid), _ROWS + 1))
    np.cumsum(1 / np.maximum(shares, 1e-9), axis=1, out=totals[:, 1:])
    scale = _ROWS / 2 / (high / 2 - low / 2)
    parts = map_rows(lambda part: _mean_along(lines[part], bounds, low, scale, totals), lines.shape)
    return 1 / np.concatenate(parts)


def _span(lines: Floats) -> tuple[float, float] | None:
    """The bulk of the data and a margin, so that one huge series cannot flatten the others."""
    whole = extent(lines)
    if whole is None:
        return None
    some = lines[:, :: lines.shape[1] // 16 + 1]
    low, high = extent(some, clip=1) or whole
    low, high = widened(*((low, high) if low < high else whole), _ROWS)
    margin = high / 2 - low / 2
    return low - margin, high + margin


@kernel
def _mean_along(
    lines: Floats, bounds: Integers, low: float, scale: float, totals: Floats
) -> Floats:
    """Average a grid along each line. `totals[column]` holds the running sums up that column."""
    means, length = np.empty(len(lines)), lines.shape[1]
    starts, stops = np.empty(length, np.int32), np.empty(length, np.int32)
    for row in range(len(lines)):
        sample_runs(lines[row], low, scale, totals.shape[1] - 1, starts, stops)
        total = count = 0.0
        for column in range(len(totals)):
            for index in range(np.uint64(bounds[column]), np.uint64(bounds[column + 1])):
                start, stop = np.uint32(starts[index]), np.uint32(stops[index])
                if stop:
                    total += (totals[column, stop] - totals[column, start]) / (stop - start)
                    count += 1
        means[row] = total / count
    return means
