import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clearline.transforms.density.sparse_lines import joined

STEPS = np.arange(301.0)


@pytest.mark.parametrize("spacing", [2, 3, 10])
def test_sparse_samples_are_joined_but_not_across_a_missed_one(spacing):
    is_out = np.abs(STEPS - 150) < spacing
    line = joined(np.where((STEPS % spacing == 0) & ~is_out, STEPS, np.nan)[None])[0]
    assert_allclose(line, np.where(is_out, np.nan, STEPS))


def test_each_series_has_its_own_spacing_and_a_dense_one_keeps_every_gap():
    dense = np.where(STEPS % 20 < 18, STEPS, np.nan)
    matrix = np.array([np.where(STEPS % 5 == 0, STEPS, np.nan), dense])
    assert_allclose(joined(matrix), [STEPS, dense])
    assert np.isnan(matrix[0, 1])


@pytest.mark.parametrize("values", [STEPS, STEPS * 0 + 1])
def test_a_series_that_is_down_half_of_the_time_is_not_sparse(values):
    matrix = np.where(STEPS % 30 < 15, values, np.nan)[None]
    assert joined(matrix, held=2) is matrix


def test_a_sample_that_the_database_repeats_counts_once():
    matrix = np.where(STEPS % 10 < 5, STEPS // 10, np.nan)[None]
    assert np.isfinite(joined(matrix, held=6)).all()
    assert_array_equal(joined(matrix), matrix)
