import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clearline.transforms import line_density
from tests.support.data import planetlab
from tests.transforms.generated import LENGTHS, matrices


def pieces(series, start, stop):
    """For each sample, how low and high the line gets between the midpoints on either side."""
    for index in range(start, stop):
        if math.isfinite(value := series[index]):
            around = series[max(index - 1, 0) : index + 2]
            heights = [(value + other) / 2 for other in around if math.isfinite(other)]
            yield min(heights), max(heights)


def slow_density(matrix, bounds, low, high, rows):
    """The paper's steps: draw each series alone, divide each column by its sum, and add up."""

    def row_of(value):
        return min(max(math.floor((value - low) / (high - low) * rows + 1e-9), 0), rows - 1)

    total = np.zeros((rows, len(bounds) - 1))
    for series in matrix.tolist():
        picture = np.zeros_like(total)
        for column, (start, stop) in enumerate(pairwise(bounds)):
            for lower, upper in pieces(series, start, stop):
                picture[row_of(lower) : row_of(upper) + 1, column] = 1
        total += picture / np.maximum(picture.sum(axis=0), 1)
    return total


def present(matrix, bounds):
    return [np.isfinite(matrix[:, a:b]).any(axis=1).sum() for a, b in pairwise(bounds)]


def cases(seed, count=72):
    """Yield the generator, a matrix, and uneven column bounds."""
    for random, matrix in matrices(seed, count, lengths=LENGTHS[1:]):
        length = matrix.shape[1]
        cuts = np.nonzero(random.random(length) < random.choice([0.05, 0.3, 1]))[0]
        yield random, matrix, np.unique([0, *cuts, length])


def walks(rows=40, length=60):
    return np.random.default_rng(0).normal(size=(rows, length)).cumsum(axis=1)


@pytest.mark.parametrize("value_range", [None, (-2, 2), (1e12 - 3, 1e12 + 5)])
def test_the_grid_is_what_drawing_each_line_alone_gives(value_range):
    for random, matrix, bounds in cases(1):
        rows = random.choice([1, 2, 7, 40])
        result = line_density(matrix, bounds, rows, value_range)
        expected = slow_density(matrix, bounds, *result.edges[[0, -1]], rows)
        assert_allclose(result.grid, expected, rtol=1e-12, atol=0)


def test_a_count_of_columns_splits_the_samples_evenly():
    result = line_density(walks(), 12, 20, (-9, 9))
    assert_allclose(result.grid, slow_density(walks(), range(0, 61, 5), -9, 9, 20))
    assert_allclose(result.edges, np.arange(21) * 0.9 - 9, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"min": 0.5},
        {"max": -0.5},
        {"clip": 10},
        {"yscale": "log"},
        {"yscale": "log", "round_edges": True, "clip": 1},
        {"normalize": "zscore"},
        {"antialias": "on"},
        {"blur": 1.5},
        {"blur": 1e12},
        {"round_edges": True},
        {"round_edges": True, "min": 0.5},
        {"round_edges": True, "max": 0.5},
    ],
    ids=str,
)
def test_a_column_sums_to_the_number_of_series_present_in_it(options):
    extremes = [
        [-1.7e308, 1.7e308],
        [1.7e308] * 2,
        [0, 5e-324],
        [1e12, 1e12 + 2e-4],
        [1, 1 + 3e-16],
    ]
    extremes = [(None, np.array([series]), [0, 1, 2]) for series in extremes]
    for _, matrix, bounds in [*cases(2), *extremes]:
        before = matrix.tobytes()
        result = line_density(matrix, bounds, 30, **options)
        assert_allclose(result.grid.sum(axis=0), present(matrix, bounds), rtol=1e-12, atol=0)
        assert (result.grid >= 0).all()
        assert len(result.edges) == len(result.grid) + 1
        assert np.isfinite(result.edges).all()
        assert (np.diff(result.edges) > 0).all()
        assert matrix.tobytes() == before


def test_every_column_of_the_planetlab_fleet_sums_to_its_1052_machines():
    assert_allclose(line_density(planetlab().values).grid.sum(axis=0), [1052] * 400, rtol=1e-12)


@pytest.mark.parametrize("antialias", [False, True])
def test_a_sine_and_a_chirp_weigh_the_same_in_every_column(antialias):
    time, random = np.linspace(0, 1, 400), np.random.default_rng(3)
    sine, chirp = 6 + np.sin(12 * time), -6 + (0.5 + 3 * time) * np.sin(20 * time + 150 * time**2)
    lines = np.repeat([sine, chirp], 5000, axis=0) + random.normal(0, 0.2, (10_000, 400))
    grid = line_density(lines, 400, 300, (-12, 12), antialias=antialias).grid
    assert_allclose(grid[:150].sum(axis=0), 5000)
    assert_allclose(grid[150:].sum(axis=0), 5000)
    # The chirp does cross more cells, which is what would make it darker without normalisation.
    assert np.count_nonzero(grid[:150, -50:]) > 1.5 * np.count_nonzero(grid[150:, -50:])


def test_grids_add_however_the_series_are_split_over_calls_and_threads():
    matrix = walks(1500, 100)
    parts = [line_density(part, 50, 40, (-20, 20)).grid for part in np.split(matrix, 10)]
    assert_allclose(line_density(matrix, 50, 40, (-20, 20)).grid, sum(parts), rtol=1e-12, atol=0)


@pytest.mark.parametrize("antialias", [False, True])
@pytest.mark.parametrize("columns", [1, 5, 23])
def test_no_line_crosses_a_gap(columns, antialias):
    grid = line_density(
        [0.5, 0.5, np.nan, 9.5, 9.5], columns, 10, (0, 10), antialias=antialias
    ).grid
    assert_array_equal(np.nonzero(grid.any(axis=1))[0], [0, 9])


@pytest.mark.parametrize("columns", [31, 40, 47, 60, 400])
def test_a_peak_keeps_its_height_and_place_when_there_are_more_columns_than_samples(columns):
    for index, series in enumerate(np.eye(30)):
        grid = line_density(series, columns, 100, (0, 1)).grid
        assert grid[-1, int((index + 0.5) * columns / 30)] > 0
        assert_allclose(grid.sum(axis=0), 1)


def test_a_ramp_drawn_into_more_columns_is_a_ramp():
    grid = line_density([0, 5, 10], 15, 10, (0, 10)).grid
    assert grid.argmax(axis=0).tolist() == [0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9]


@pytest.mark.parametrize("shape", [(0, 0), (0, 9), (3, 0), (3, 9)])
@pytest.mark.parametrize("options", [{}, {"clip": 1}, {"antialias": True}, {"normalize": "zscore"}])
def test_no_samples_give_an_empty_grid(shape, options):
    grid = line_density(np.full(shape, np.nan), 20, 10, **options).grid
    assert_array_equal(grid, np.zeros((10, 20)))


def test_a_value_on_an_edge_is_in_the_row_that_starts_there():
    for row in range(10):
        assert line_density([row / 10], 1, 10, (0, 1)).grid[row, 0] == 1


def test_the_range_is_the_datas_less_what_is_clipped_or_given():
    matrix = np.append(np.arange(101.0), [np.inf, -np.inf, np.nan])

    def ends(**options):
        return line_density(matrix, **options).edges[[0, -1]].tolist()

    assert ends() == [0, 100]
    assert ends(clip=1) == [1, 99]
    assert ends(min=10) == [10, 100]
    assert ends(max=10) == [0, 10]
    assert ends(min=-5, max=7) == ends(value_range=np.array([-5, 7])) == [-5, 7]


def test_the_widest_range_allowed_has_finite_edges():
    result = line_density([1e306], 1, 4, (-1e307, 1e307))
    assert_allclose(result.edges, [-1e307, -5e306, 0, 5e306, 1e307])
    assert result.grid[:, 0].tolist() == [0, 0, 1, 0]


def test_a_log_axis_is_the_density_of_the_logarithms_with_zero_in_a_row_of_its_own():
    result = line_density(10 ** (walks() / 5), 60, 20, (0.1, 10), yscale="log")
    assert_allclose(result.grid, slow_density(walks(), range(61), -5, 5, 20))
    assert_allclose(result.edges, np.logspace(-1, 1, 21))
    for limits in ({}, {"min": 2}, {"antialias": True}):
        with_zero = line_density([[0], [-3], [1], [9]], 1, 5, yscale="log", **limits)
        assert_allclose(with_zero.grid[:, 0], [2, 1, 0, 0, 0, 1], atol=1e-9)
        assert_allclose(with_zero.edges[[0, 1, -1]], [0, limits.get("min", 1), 9])


def test_zscores_forget_each_series_own_level_and_size():
    matrix = np.round(walks() * 100)
    matrix[:, 7] = np.nan
    scores = (matrix - np.nanmean(matrix, 1, keepdims=True)) / np.nanstd(matrix, 1, keepdims=True)
    moved = matrix * np.arange(1, 41)[:, None] + 1e12
    grid = line_density(moved, 60, 20, (-3, 3), normalize="zscore").grid
    assert_allclose(grid, slow_density(scores, range(61), -3, 3, 20))


def test_colour_scales_and_cumulative_buckets_are_functions_of_the_plain_grid():
    plain = line_density(walks(), 30, 20).grid
    assert_allclose(line_density(walks(), 30, 20, scale="sqrt").grid, np.sqrt(plain))
    assert_allclose(line_density(walks(), 30, 20, scale="log").grid, np.log1p(plain))
    assert_allclose(line_density(walks(), 30, 20, buckets="le").grid, plain.cumsum(axis=0))


def test_an_antialiased_line_is_a_cell_thick_and_weighted_by_what_it_covers():
    matrix, cells = np.clip(walks() / 2 + 10, 1, 19), np.arange(20)
    expected = np.zeros((20, 60))
    for series in matrix.tolist():
        for column, (lower, upper) in enumerate(pieces(series, 0, 60)):
            ink = np.clip(upper + 0.5 - cells, 0, 1) - np.clip(lower - 0.5 - cells, 0, 1)
            expected[:, column] += ink / ink.sum()
    assert_allclose(line_density(matrix, 60, 20, (0, 20), antialias=True).grid, expected, atol=1e-9)


def test_blur_spreads_a_level_line_into_a_gaussian_of_that_width():
    bell = np.exp(-((np.arange(41) - 20) ** 2) / (2 * 2.0**2))
    grid = line_density([20.5] * 9, 9, 41, (0, 41), blur=2).grid
    assert_allclose(grid[:, 4], bell / bell.sum(), atol=1e-4)


def test_minus_is_the_share_of_the_chosen_series_less_the_share_of_the_rest():
    matrix, chosen = walks(), np.arange(40) < 10
    first, rest = (slow_density(matrix[part], range(61), -9, 9, 20) for part in (chosen, ~chosen))
    grid = line_density(matrix, 60, 20, (-9, 9), minus=chosen).grid
    assert_allclose(grid, first / 10 - rest / 30, atol=1e-12)
    assert not line_density(np.tile(matrix[:10], (4, 1)), minus=chosen).grid.any()


def test_round_edges_are_multiples_of_a_round_height_and_cover_the_data():
    random = np.random.default_rng(4)
    for _ in range(200):
        low, high = np.sort(random.normal(random.normal(0, 9), 1, 2)) * 10.0 ** random.integers(
            -9, 12
        )
        edges = line_density([low, high], 2, 100, round_edges=True).edges
        height = (edges[-1] - edges[0]) / (len(edges) - 1)
        assert round(height / 10 ** math.floor(math.log10(height)), 6) in (1, 2, 2.5, 5, 10)
        assert_allclose(edges / height, np.round(edges / height), rtol=1e-9, atol=1e-6)
        assert edges[0] <= low < high <= edges[-1]
        assert 70 <= len(edges) <= 145


def test_a_seed_keeps_the_edges_while_the_data_fits_and_fills_half_of_them():
    first = line_density([3, 97], round_edges=True)

    def kept(series, **options):
        return line_density(series, round_edges=True, seed=first.axis, **options).axis == first.axis

    assert kept([10, 80])
    assert not kept([10, 120])
    assert not kept([40, 50])
    assert not kept([10, 80], min=10)
    assert not kept([10, 80], max=80)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"rows": 0}, "rows"),
        ({"columns": 0}, "columns"),
        ({"columns": [0, 30]}, "column bounds"),
        ({"columns": [0, 30, 30, 60]}, "column bounds"),
        ({"min": 2, "max": 2}, "min must be below max"),
        ({"max": np.nan}, "finite"),
        ({"min": 1.79e308}, "finite"),
        ({"value_range": (0, 1), "min": 0.5}, "value_range"),
        ({"yscale": "log", "min": 0}, "above 0"),
        ({"yscale": "log", "min": 1e12, "max": 1e12 + 2e-4}, "min must be below max"),
        ({"yscale": "sqrt"}, "yscale"),
        ({"scale": "cubic"}, "scale"),
        ({"normalize": "on"}, "normalize"),
        ({"buckets": "ge"}, "buckets"),
        ({"antialias": "yes"}, "antialias"),
        ({"clip": 50}, "clip"),
        ({"blur": -1}, "blur"),
        ({"minus": [True]}, "minus"),
    ],
)
def test_a_wrong_option_is_named(options, word):
    with pytest.raises(ValueError, match=word):
        line_density(walks(), **options)
