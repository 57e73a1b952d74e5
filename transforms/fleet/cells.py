"""A cell-based display: a row a series, a column a stretch of time, and colour for the value."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.fleet.downsampling import column_means, even_bounds, sketch
from clearline.transforms.fleet.likeness import order_by_likeness
from clearline.transforms.inputs import Floats, Integers, as_count, as_matrix, check_choice
from clearline.transforms.scale import zscores

_POINTS_COMPARED = 32


@dataclass(frozen=True)
class Cells:
    grid: Floats  # [row, column]; NaN where a series has no finite sample
    rows: Integers  # the series that each row of the grid shows


def arrange_cells(
    matrix: ArrayLike,
    columns: int | ArrayLike = 400,
    *,
    order: Literal["alike", "given"] = "alike",
    normalize: Literal["off", "zscore"] = "off",
) -> Cells:
    """Average each series into columns, and put alike series next to each other, low ones first.

    `columns` is a count, or the sample indices at which columns begin, then the length. There
    are never more columns than samples.
    """
    check_choice("order", order, "alike", "given")
    check_choice("normalize", normalize, "off", "zscore")
    lines = zscores(as_matrix(matrix)) if normalize == "zscore" else as_matrix(matrix)
    grid = column_means(lines, _bounds(columns, lines.shape[1]))
    if order == "given":
        return Cells(grid, np.arange(len(grid)))
    sketches, longest_gaps = sketch(grid, 0, grid.shape[1], _POINTS_COMPARED)
    empty, others = np.flatnonzero(longest_gaps == 1), np.flatnonzero(longest_gaps < 1)
    rows = np.append(empty, others[order_by_likeness(sketches[others])])
    return Cells(grid[rows], rows)


def _bounds(columns: int | ArrayLike, length: int) -> Integers:
    if not np.ndim(columns):
        return even_bounds(0, length, as_count("columns", columns))
    bounds = np.array(columns, np.int64).ravel()
    if len(bounds) < 2 or bounds[0] != 0 or bounds[-1] != length or np.diff(bounds).min() < 1:
        raise ValueError(f"column bounds must rise from 0 to the series' length, {length}")
    return bounds
