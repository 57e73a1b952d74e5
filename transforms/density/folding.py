"""A density that takes its series a block at a time, before its value axis is known.

What a line gives a cell depends on the height of the rows, so rows cannot simply be merged later.
Instead each block is drawn at every round height that the axis may yet get: the rungs of a ladder.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from clearline.transforms.density.denselines import Canvas, logarithms, with_row_for_zero
from clearline.transforms.density.raster import NUDGE, rasterize
from clearline.transforms.density.value_axis import ROUND_HEIGHTS, Axis, has_room
from clearline.transforms.inputs import Floats, Integers

_FEWEST_RUNGS = 6  # Among so many, one divides any coarser round height.


class Rung(NamedTuple):
    """Rows of one height. Row 0 of the grid is that of a log scale's zeros."""

    height: float
    first: int  # the number of its lowest other row, counted from the canvas's origin
    grid: Floats  # [group, row, column]


@dataclass
class Fold:
    """Some columns of a density. Each group of series has a grid of its own."""

    canvas: Canvas
    groups: int
    extremes: Floats  # [lowest or highest, column]
    span: tuple[float, float] = math.inf, -math.inf  # of all that was drawn
    rungs: Sequence[Rung] = ()

    @classmethod
    def empty(cls, canvas: Canvas, groups: int, columns: int) -> Self:
        return cls(canvas, groups, np.full((2, columns), np.nan))

    def add(self, lines: Floats, bounds: Integers, group: int = 0) -> None:
        canvas = self.canvas
        heights = logarithms(lines) if canvas.logarithmic else lines
        finite = np.where(np.isinf(heights), np.nan, heights)
        for own, further in zip(self.extremes, (np.fmin, np.fmax), strict=True):
            further(own, further.reduceat(further.reduce(finite), bounds[:-1]), out=own)
        self._cover(extent_of([self]) or self.span)
        for rung in self.rungs:
            low = canvas.origin + rung.first * rung.height
            rows = rung.grid.shape[1] - 1
            axis, drawn = Axis(low, low + rows * rung.height, rows), heights
            if canvas.logarithmic:
                axis = with_row_for_zero(lines, drawn := heights.copy(), axis)
            rung.grid[group, -axis.rows :] += rasterize(drawn, bounds, *axis, canvas.antialias)

    def cut(self, first: int, stop: int) -> Self:
        rungs = [rung._replace(grid=rung.grid[:, :, first:stop].copy()) for rung in self.rungs]
        return replace(self, extremes=self.extremes[:, first:stop], rungs=rungs)

    def fits(self, axis: Axis) -> bool:
        """Not if it was drawn beside a stray, and so has only rows that are coarser."""
        return self._is_flat or self._rung_within(axis.height) is not None

    def on(self, low: float, height: float, rows: int) -> Floats:
        """Its grid on these rows. What lies outside them counts in those at the edges."""
        grid = np.zeros((self.groups, rows + 1, self.extremes.shape[1]))
        if not self.rungs:
            return grid
        rung = self._rung_within(height) or self.rungs[0]
        numbers = rung.first + np.arange(rung.grid.shape[1] - 1)
        middles = self.canvas.origin + (numbers + 0.5) * rung.height
        is_same = math.isclose(rung.height, height, rel_tol=0.01)
        if self._is_flat and not is_same:
            middles[:] = self._within_limits(self.span)[0]
        # A shaded line is a row thick, so half of it lies below its middle.
        is_shaded = self.canvas.antialias and not is_same
        with np.errstate(over="ignore"):
            places = np.clip((middles - low) / height + NUDGE - is_shaded / 2, 0, rows - 1)
        lower, above = places.astype(np.int64), (places % 1 * is_shaded)[:, None]
        grid[:, 0] = rung.grid[:, 0]
        for own, drawn in zip(grid[:, 1:], rung.grid[:, 1:], strict=True):
            np.add.at(own, lower, drawn * (1 - above))
            np.add.at(own, np.minimum(lower + 1, rows - 1), drawn * above)
        return grid

    @property
    def memory(self) -> int:
        return sum(rung.grid.nbytes for rung in self.rungs)

    @property
    def _is_flat(self) -> bool:
        """Lines at one value can be put on rows of any height."""
        canvas = self.canvas
        return not has_room(*self._within_limits(self.span), canvas.rows, canvas.logarithmic)

    def _within_limits(self, span: tuple[float, float]) -> tuple[float, float]:
        if span[0] > span[1]:
            return self.canvas.origin, self.canvas.origin
        limits = self.canvas.low, self.canvas.high
        low, high = span if limits == (None, None) else np.clip(span, *limits).tolist()
        return low, high

    def _rung_within(self, height: float) -> Rung | None:
        """The coarsest whose rows make up one of this height."""
        for rung in reversed(self.rungs):
            times = height / rung.height
            if times > 100 or abs(times - round(times)) < 0.01 * times:
                return rung
        return None

    def _cover(self, extent: tuple[float, float]) -> None:
        span = min(self.span[0], extent[0]), max(self.span[1], extent[1])
        if self.rungs and span == self.span:
            return
        canvas, within, rungs = self.canvas, self._within_limits(span), []
        for height in _heights(canvas, within):
            first, rows = _rows_around(canvas, within, height)
            rungs.append(Rung(height, first, self.on(canvas.origin + first * height, height, rows)))
        self.span, self.rungs = span, rungs


def _heights(canvas: Canvas, extent: tuple[float, float]) -> list[float]:
    """From half of what suits this extent, up to rows of which two or three cover it."""
    low, high = canvas.range_for(extent)
    if canvas.low is not None and canvas.high is not None:
        return [(high - low) / canvas.rows]
    finest, heights = (high - low) / (2 * canvas.rows + 2), list[float]()
    for power in count(math.floor(math.log10(finest))):
        for height in (factor * 10.0**power for factor in ROUND_HEIGHTS):
            if height >= finest:
                heights.append(height)
            if height >= (high - low) / 2 and len(heights) >= _FEWEST_RUNGS:
                return heights
    raise AssertionError("count does not end")


def _rows_around(canvas: Canvas, extent: tuple[float, float], height: float) -> tuple[int, int]:
    """The first row's number, and how many there are. A shaded line spills into the next."""
    if canvas.low is not None and canvas.high is not None:
        return 0, canvas.rows
    first, last = (math.floor((value - canvas.origin) / height + NUDGE) for value in extent)
    if canvas.antialias:  # Below a log scale's rows comes that of its zeros.
        first, last = first if canvas.logarithmic else first - 1, last + 1
    if canvas.low is not None:
        first = max(first, 0)
    if canvas.high is not None:
        first, last = min(first, -1), min(last, -1)
    return first, last + 1 - first


def extent_of(folds: Sequence[Fold]) -> tuple[float, float] | None:
    extremes = np.hstack([fold.extremes for fold in folds])
    if np.isnan(extremes).all():
        return None
    largest = folds[0].canvas.largest
    low, high = np.clip([np.nanmin(extremes), np.nanmax(extremes)], -largest, largest).tolist()
    return low, high


def axis_for(folds: Sequence[Fold], seed: Axis | None = None) -> Axis:
    """The one that these series would get if they were drawn whole."""
    is_usable = seed is not None and all(fold.fits(seed) for fold in folds)
    return folds[0].canvas.axis_for(extent_of(folds), True, seed if is_usable else None)
