"""A density drawn in blocks, against the same series drawn at once."""

import numpy as np
import pytest

from clearline.transforms import line_density
from clearline.transforms.density.denselines import Canvas, axis_limits
from clearline.transforms.density.folding import Fold, axis_for
from tests.transforms.generated import matrices


def folded(blocks, bounds, rows=100, low=None, high=None, logarithmic=False, antialias=False):
    canvas = Canvas(rows, *axis_limits((low, high), rows, logarithmic), logarithmic, antialias)
    fold = Fold.empty(canvas, 1, len(bounds) - 1)
    for block in blocks:
        fold.add(np.ascontiguousarray(block), bounds)
    axis = axis_for([fold])
    assert fold.fits(axis)
    [grid] = fold.on(axis.low, axis.height, axis.rows)
    return axis, grid if grid[0].any() else grid[1:]


def moved(grid, whole):
    return np.abs(grid - whole.grid).sum() / 2 / whole.grid.sum()


@pytest.mark.parametrize("growth", [1, 1.7, 3, 12, 45, 300, 1e4, 1e30])
@pytest.mark.parametrize("limits", [{}, {"min": -3}, {"max": 2.2}, {"min": -1, "max": 7}])
@pytest.mark.parametrize("rows", [2, 100])
def test_a_late_stray_leaves_the_picture_as_if_it_had_been_known(growth, limits, rows):
    lines, bounds = np.random.default_rng(0).normal(1, 1, (200, 60)), np.arange(0, 61, 3)
    lines[-1] *= growth
    whole = line_density(lines, bounds, rows, round_edges=True, **limits)
    axis, grid = folded(np.split(lines, 8), bounds, rows, limits.get("min"), limits.get("max"))
    assert axis == whole.axis
    assert moved(grid, whole) < (1e-9 if growth < 50 and rows > 2 else 0.02)


@pytest.mark.parametrize("level", [0, 50, 1e9])
def test_constant_series_that_come_first_do_not_coarsen_the_rows(level):
    lines, bounds = level + np.random.default_rng(1).random((40, 30)) / 1000, np.arange(31)
    lines[:20] = level
    whole = line_density(lines, bounds, 100, round_edges=True)
    axis, grid = folded(np.split(lines, 4), bounds)
    assert axis == whole.axis
    assert moved(grid, whole) < (0.02 if level > 100 else 1e-9)


@pytest.mark.parametrize("zeros", [0, 0.02, 0.5])
@pytest.mark.parametrize("antialias", [False, True])
def test_log_scales_and_shading(zeros, antialias):
    random, bounds = np.random.default_rng(2), np.arange(101)
    lines = random.poisson(random.lognormal(2, 1, (1000, 1)), (1000, 100)) + 1.0
    lines[random.random(lines.shape) < zeros] = 0
    whole = line_density(lines, bounds, 100, yscale="log", antialias=antialias, round_edges=True)
    _, grid = folded(np.split(lines, 10), bounds, logarithmic=True, antialias=antialias)
    assert moved(grid, whole) < 0.02


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_column_sums_to_its_series_whatever_the_values(logarithmic):
    for _, matrix in matrices(0, 150):
        if not matrix.size:
            continue
        bounds = np.arange(matrix.shape[1] + 1)
        _, grid = folded(matrix[:, None], bounds, logarithmic=logarithmic)
        assert grid.sum(axis=0) == pytest.approx(np.isfinite(matrix).sum(axis=0))


def test_shaded_lines_are_shaded_at_the_height_that_a_stray_forces():
    lines, bounds = np.random.default_rng(3).normal(50, 1, (60, 20)), np.arange(21)
    lines[-1, 5] = 30_000
    whole = line_density(lines, bounds, 100, antialias=True, min=-500, round_edges=True)
    assert moved(folded(np.split(lines, 3), bounds, low=-500, antialias=True)[1], whole) < 0.02


@pytest.mark.parametrize("stray", [200, 900, 5000, 30_000])
def test_after_a_stray_what_shaded_lines_give_a_column_lies_at_most_one_row_off(stray):
    lines, bounds = np.random.default_rng(4).normal(50, 8, (300, 20)), np.arange(21)
    lines[-1, 5] = stray
    whole = line_density(lines, bounds, 100, antialias=True, round_edges=True).grid.cumsum(axis=0)
    below = folded(np.split(lines, 3), bounds, antialias=True)[1].cumsum(axis=0)
    assert (whole[:-1] <= below[1:] + 1e-6).all()
    assert (below[:-1] <= whole[1:] + 1e-6).all()
