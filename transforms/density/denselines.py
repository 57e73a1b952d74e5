"""DenseLines: the density of many lines, normalised by arc length (Moritz and Fisher, 2018)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from clearline.transforms.density.raster import rasterize, stretched
from clearline.transforms.density.value_axis import (
    LARGEST,
    LARGEST_LOGARITHM,
    Axis,
    extent,
    has_room,
    round_axis,
    widened,
)
from clearline.transforms.inputs import (
    Floats,
    Integers,
    Switch,
    as_count,
    as_flag,
    as_matrix,
    check_choice,
)
from clearline.transforms.scale import zscores


@dataclass(frozen=True)
class Density:
    grid: Floats  # [row, column], row 0 lowest
    edges: Floats  # of the rows, in the data's units: one more than there are rows
    axis: Axis  # give it as the next call's `seed` to keep the edges in place


class Canvas(NamedTuple):
    """What is known of the value axis before the data. On a log scale, limits are logarithms."""

    rows: int
    low: float | None
    high: float | None
    logarithmic: bool
    antialias: bool

    @property
    def origin(self) -> float:
        """A value that is an edge of the rows, whatever their height."""
        return next((limit for limit in (self.low, self.high) if limit is not None), 0.0)

    @property
    def largest(self) -> float:
        return LARGEST_LOGARITHM if self.logarithmic else LARGEST

    def range_for(self, extent: tuple[float, float] | None) -> tuple[float, float]:
        rows, low, high, logarithmic, _ = self
        bottom, top = extent or (0.0, 1.0)
        if low is not None and high is not None:
            return low, high
        if low is not None:
            return low, widened(low, max(low, top), rows, logarithmic)[1]
        if high is not None:
            return widened(min(bottom, high), high, rows, logarithmic)[0], high
        return widened(bottom, top, rows, logarithmic)

    def axis_for(
        self, extent: tuple[float, float] | None, round_edges: bool, seed: Axis | None
    ) -> Axis:
        (rows, low, high, *_), (bottom, top) = self, self.range_for(extent)
        if low is not None and high is not None:
            return Axis(low, high, rows)
        is_kept = seed and low in (None, seed.low) and high in (None, seed.high)
        if seed and is_kept and seed.suits(bottom, top):
            return seed
        if round_edges:
            return round_axis(bottom, top, rows, low is not None, high is not None)
        return Axis(bottom, top, rows)


def line_density(
    matrix: ArrayLike,
    columns: int | ArrayLike = 400,
    rows: int = 300,
    value_range: tuple[float, float] | None = None,
    *,
    min: float | None = None,
    max: float | None = None,
    clip: float = 0.0,
    yscale: Literal["linear", "log"] = "linear",
    scale: Literal["linear", "sqrt", "log"] = "linear",
    normalize: Literal["off", "zscore"] = "off",
    antialias: Switch = False,
    blur: float = 0.0,
    minus: ArrayLike | None = None,
    buckets: Literal["rows", "le"] = "rows",
    round_edges: bool = False,
    seed: Axis | None = None,
) -> Density:
    """Count the lines that pass through each cell of a grid. A row of `matrix` is a series.

    In each column a series lights the rows that its line passes through, from the midpoint with
    the sample before to the midpoint with the sample after, and gives each of them 1 / rows lit.
    So a column sums to the number of series present in it. No line crosses a gap, and what lies
    outside the range counts in the edge rows. On a log scale, samples of 0 or less get a row of
    their own, below the others and with the edge 0.

    `columns` is a count, or the sample indices at which columns begin, then the length. `minus`
    marks the series whose share is shown less that of the others. With `round_edges`, `rows` is
    approximate unless the range is given.
    """
    check_choice("yscale", yscale, "linear", "log")
    check_choice("scale", scale, "linear", "sqrt", "log")
    check_choice("normalize", normalize, "off", "zscore")
    check_choice("buckets", buckets, "rows", "le")
    if not 0 <= clip < 50:
        raise ValueError(f"clip is a percentage from 0 to below 50; got {clip!r}")
    if not 0 <= blur < math.inf:
        raise ValueError(f"blur is a width in cells, 0 or more; got {blur!r}")
    logarithmic, shade = yscale == "log", as_flag("antialias", antialias)
    if value_range is not None and (min, max) != (None, None):
        raise ValueError("give value_range or min and max, not both")
    rows = as_count("rows", rows)
    low, high = axis_limits((min, max) if value_range is None else value_range, rows, logarithmic)

    lines = zscores(as_matrix(matrix)) if normalize == "zscore" else as_matrix(matrix)
    heights = logarithms(lines) if logarithmic else lines
    canvas = Canvas(rows, low, high, logarithmic, shade)
    spanned = extent(heights, clip, canvas.largest) if None in (low, high) else None
    axis = canvas.axis_for(spanned, round_edges, seed)
    drawn = with_row_for_zero(lines, heights, axis) if logarithmic else axis
    heights, bounds = _columns(heights, columns)
    groups = [heights]
    if minus is not None:
        chosen = np.asarray(minus)
        if chosen.dtype != np.bool_ or chosen.shape != (len(lines),):
            raise ValueError(f"minus must be {len(lines)} booleans, one for each series")
        groups = [heights[chosen], heights[~chosen]]
    grids = [rasterize(group, bounds, *drawn, shade) for group in groups]
    return finished(grids, axis, logarithmic, blur, scale, buckets)


def finished(
    grids: Sequence[Floats], axis: Axis, logarithmic: bool, blur: float, scale: str, buckets: str
) -> Density:
    """From the counts of all series, or of those of `minus` and the rest."""
    blurred = [_blurred(grid, blur) for grid in grids]
    grid = _difference(*blurred) if len(grids) > 1 else blurred[0]
    if scale != "linear":
        grid = np.copysign((np.sqrt if scale == "sqrt" else np.log1p)(np.abs(grid)), grid)
    if buckets == "le":
        grid = np.cumsum(grid, axis=0)
    edges = np.linspace(axis.low, axis.high, axis.rows + 1)
    if logarithmic:
        edges = np.append([0.0] * (len(grid) - axis.rows), 10 ** np.minimum(edges, 308))
    return Density(grid, edges, axis)


def axis_limits(
    limits: tuple[float | None, float | None], rows: int, logarithmic: bool
) -> tuple[float | None, float | None]:
    given = [float(limit) for limit in limits if limit is not None]
    if not all(abs(limit) <= LARGEST for limit in given):
        raise ValueError(f"min and max must be finite, within {LARGEST:g} of 0; got {limits}")
    if logarithmic and any(limit <= 0 for limit in given):
        raise ValueError(f"yscale=log needs min and max above 0; got {limits}")
    low, high = (
        None if limit is None else math.log10(limit) if logarithmic else float(limit)
        for limit in limits
    )
    if low is not None and high is not None and not has_room(low, high, rows, logarithmic):
        raise ValueError(f"min must be below max, with room for {rows} rows between; got {limits}")
    return low, high


def logarithms(lines: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log10(lines)


def with_row_for_zero(lines: Floats, heights: Floats, axis: Axis) -> Axis:
    """If any sample has no logarithm, add a row below the axis, and put only those into it."""
    at_zero = (lines <= 0) & (lines > -np.inf)
    if not at_zero.any():
        return axis
    row = (axis.high - axis.low) / axis.rows
    np.maximum(heights, axis.low + row / 2, out=heights, where=heights < axis.low + row / 2)
    heights[at_zero] = axis.low - row / 2
    return Axis(axis.low - row, axis.high, axis.rows + 1)


def _columns(lines: Floats, columns: int | ArrayLike) -> tuple[Floats, Integers]:
    length = lines.shape[1]
    if np.ndim(columns):
        bounds = np.array(columns, np.int64).ravel()
        if len(bounds) < 2 or bounds[0] != 0 or bounds[-1] != length or np.diff(bounds).min() < 1:
            raise ValueError(f"column bounds must rise from 0 to the series' length, {length}")
        return lines, bounds
    count = as_count("columns", columns)
    if 0 < length < count:
        lines, length = stretched(lines, count), count
    return lines, np.arange(count + 1) * length // count


def _blurred(grid: Floats, width: float) -> Floats:
    """Blur, then give each column its weight back, so that nothing spills into an outage."""
    if not width:
        return grid
    radius = [round(min(4 * width, size)) for size in grid.shape]
    blurred = ndimage.gaussian_filter(grid, min(width, 4 * max(grid.shape)), radius=radius)
    return np.asarray(_shares(blurred) * grid.sum(axis=0))


def _shares(grid: Floats) -> Floats:
    totals = grid.sum(axis=0)
    return np.asarray(grid / np.where(totals > 0, totals, 1))


def _difference(chosen: Floats, rest: Floats) -> Floats:
    difference = _shares(chosen) - _shares(rest)
    return np.where(np.abs(difference) < 1e-12, 0.0, difference)
