from itertools import pairwise

import numpy as np
import pytest

from clearline.transforms import arrange_cells
from clearline.transforms.fleet.downsampling import sketch
from tests.support.planted import planted_shapes
from tests.transforms.generated import matrices


def test_a_cell_is_the_mean_of_its_finite_samples_and_every_series_has_one_row():
    for random, matrix in matrices(0, 100, lengths=(1, 2, 5, 47, 130)):
        length = matrix.shape[1]
        bounds = np.unique([0, length, *random.integers(0, length, 6)])
        cells = arrange_cells(matrix, bounds)
        assert sorted(cells.rows) == list(range(len(matrix)))
        for line, row in zip(matrix[cells.rows], cells.grid, strict=True):
            parts = [line[a:b][np.isfinite(line[a:b])] for a, b in pairwise(bounds)]
            means = [part.mean() if len(part) else np.nan for part in parts]
            np.testing.assert_allclose(row, means, 1e-12, 1e-9)


@pytest.mark.parametrize(("each", "most_changes"), [(20, 5), (500, 12)])
def test_alike_series_are_neighbours(each, most_changes):
    matrix, _ = planted_shapes("halves", each, length=100)
    shuffled = np.random.default_rng(0).permutation(len(matrix))
    kinds = shuffled[arrange_cells(matrix[shuffled]).rows] // each
    assert np.count_nonzero(np.diff(kinds)) <= most_changes


def test_constants_rise_in_order_after_the_empty_series_and_stay_exact():
    levels = np.array([0.3, 0.1, np.nan, 0.7, 0.2])
    cells = arrange_cells(np.tile(levels[:, None], 70), 10)
    assert cells.rows.tolist() == [2, 1, 4, 0, 3]
    assert (cells.grid[1:].T == [0.1, 0.2, 0.3, 0.7]).all()


def test_the_given_order_can_be_kept_and_rows_can_be_z_scores():
    cells = arrange_cells([[100, 300], [2, 1]], order="given", normalize="zscore")
    assert cells.grid.tolist() == [[-1, 1], [1, -1]]


@pytest.mark.parametrize("shape", [(0, 9), (3, 0), (3, 9)])
def test_nothing_to_average_gives_empty_cells(shape):
    cells = arrange_cells(np.full(shape, np.nan))
    assert len(cells.rows) == shape[0]
    assert np.isnan(cells.grid).all()


def test_bounds_must_span_the_series():
    with pytest.raises(ValueError, match="column bounds"):
        arrange_cells(np.ones((2, 9)), [0, 20])


def test_a_sketch_bridges_gaps_and_reports_the_longest():
    nan = np.nan
    lines, gaps = sketch(np.array([[nan, -1, nan, nan, nan, 1, 0, nan], [nan] * 8]), 0, 8, 8)
    assert lines.tolist() == [[-1, -1, -0.5, 0, 0.5, 1, 0, 0], [0] * 8]
    assert gaps.tolist() == [3 / 8, 1]
