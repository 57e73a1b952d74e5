"""The paper's ASAP, which knows nothing of spikes."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clearline import transforms
from tests.support.data import nab_names, nab_series, paper_windows
from tests.transforms.generated import matrices
from tests.transforms.smoothing import slow_asap

smooth = partial(transforms.smooth, spikes="off")
SEARCHES = [{}, {"search": "paper"}, {"objective": "kurtosis"}]


def periodic(length, period=24, seed=0):
    """A noisy cycle that hides a dip."""
    time = np.arange(length)
    noise = np.random.default_rng(seed).normal(0, 0.3, length)
    return np.sin(2 * np.pi * time / period) + noise - 1.5 * (np.abs(time - 500) < 25)


def assert_same_line(actual, expected):
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    assert_allclose(actual, expected, rtol=0, atol=max(size * 1e-14, 1e-11))


@pytest.mark.parametrize("search", ["exact", "paper"])
def test_both_searches_find_the_papers_eight_windows(search):
    cases = paper_windows()
    results = [smooth(case.values, case.width, search) for case in cases]
    assert len(cases) == 8
    assert [(r.bucket, r.window) for r in results] == [(c.bucket, c.window) for c in cases]


def test_the_papers_search_tests_at_most_twelve_windows_on_average():
    tested = [smooth(case.values, case.width, "paper").candidates for case in paper_windows()]
    assert 1 <= np.mean(tested) <= 12


def test_the_exact_search_agrees_with_its_twin_on_real_series():
    for name in nab_names():
        values = nab_series(name).values
        result = smooth(values, 300)
        means = slow_asap.buckets([values], result.bucket)
        assert result.window in slow_asap.acceptable_windows(means), name


@pytest.mark.parametrize("objective", ["roughness", "kurtosis"])
@pytest.mark.parametrize("window", ["auto", "shared"])
def test_the_window_is_the_one_that_trying_them_all_gives(window, objective):
    found = set()
    for random, matrix in matrices(1, 130):
        width = (1200, 100, 40, "off")[random.integers(4)]
        result = smooth(matrix, width, window=window, objective=objective)
        bucket = 1 if width == "off" else max(1, matrix.shape[1] // width)
        assert set(result.bucket) == {bucket}
        for row, chosen in enumerate(result.window):
            means = slow_asap.buckets(matrix if window == "shared" else matrix[[row]], bucket)
            assert chosen in slow_asap.acceptable_windows(means, objective=objective)
            if window == "shared":
                assert set(result.window) == {chosen}
                break
        found |= set(result.window)
    assert len(found) > 8


def test_min_window_and_max_window_bound_the_search():
    for random, matrix in matrices(2, 130, rows=[1]):
        low, high = sorted(random.integers(1, 60, 2))
        result = smooth(matrix[0], "off", min_window=low, max_window=high)
        assert result.window in slow_asap.acceptable_windows(
            slow_asap.buckets(matrix, 1), low, high
        )
        assert smooth(matrix[0], 20, max_window=high).bucket <= high


@pytest.mark.parametrize("search", SEARCHES)
def test_bounds_count_samples_when_samples_share_a_bucket(search):
    result = smooth(periodic(3000), 300, min_window=35, max_window=75, **search)
    assert result.bucket == 10
    assert 35 <= result.window * result.bucket <= 75


@pytest.mark.parametrize("edges", ["hold", "trim"])
@pytest.mark.parametrize("align", ["center", "trailing"])
def test_the_values_are_the_plain_mean_of_each_window(align, edges):
    for random, matrix in matrices(3, 104, rows=[1, 2]):
        window = "auto" if random.random() < 0.5 else random.integers(1, 50)
        result = smooth(matrix, 100, window=window, align=align, edges=edges)
        for row, series in enumerate(matrix):
            span = result.window[row] * result.bucket[row] if result.window[row] > 1 else 1
            assert window in ("auto", span)
            assert_same_line(result.values[row], slow_asap.smoothed(series, span, align, edges))


@pytest.mark.parametrize("search", SEARCHES)
def test_gaps_and_unsmoothed_series_keep_their_bits_and_the_input_is_not_written_to(search):
    for _, matrix in matrices(4, 130):
        before = matrix.tobytes()
        result = smooth(matrix, 100, **search)
        kept = ~np.isfinite(matrix) | (result.window == 1)[:, None]
        assert result.values[kept].tobytes() == matrix[kept].tobytes()
        assert np.isfinite(result.values[~kept]).all()
        assert matrix.tobytes() == before


def test_the_papers_search_keeps_kurtosis_and_never_roughens():
    for _, matrix in matrices(5, 260, rows=[1]):
        window, means = smooth(matrix[0], search="paper").window, slow_asap.buckets(matrix, 1)
        if window > 1:
            assert window <= matrix.shape[1] // 10
            assert slow_asap.kurtosis(means, window) >= slow_asap.kurtosis(means, 1) * (1 - 1e-7)
            assert slow_asap.roughness(means, window) <= slow_asap.roughness(means, 1)


@pytest.mark.parametrize("window", ["auto", "shared"])
@pytest.mark.parametrize("search", SEARCHES)
def test_without_sticky_no_seed_changes_the_answer(search, window):
    for random, matrix in matrices(6, 130):
        cold = smooth(matrix, window=window, **search)
        for seed in (cold.window, cold.window + 1, random.integers(-2, 40, len(matrix)), 1, 10**9):
            warm = smooth(matrix, seed=seed, sticky="off", window=window, **search)
            assert_array_equal(warm.window, cold.window)
            assert warm.values.tobytes() == cold.values.tobytes()


def test_a_sticky_seed_stays_exactly_while_it_is_allowed_and_within_a_tenth_of_the_best():
    series = periodic(1000, period=5) + np.random.default_rng(1).uniform(-2, 2, 1000)
    means, best = slow_asap.buckets([series], 1), smooth(series).window
    expected = {
        seed: seed
        if slow_asap.kurtosis(means, seed) >= slow_asap.kurtosis(means, 1)
        and slow_asap.roughness(means, seed) <= 1.1 * slow_asap.roughness(means, best)
        else best
        for seed in range(1, 101)
    }
    assert 1 < len(set(expected.values())) < 50
    assert {seed: smooth(series, seed=seed).window for seed in expected} == expected


@pytest.mark.parametrize("search", SEARCHES)
def test_an_unchanged_refresh_keeps_its_window(search):
    series = periodic(1000)
    cold = smooth(series, **search)
    assert smooth(series, seed=cold.window, **search).window == cold.window > 1


@pytest.mark.parametrize("search", SEARCHES)
def test_a_matrix_spread_over_threads_gives_what_its_rows_give_alone(search):
    _, matrix = next(matrices(7, 1, rows=[101], lengths=[700]))
    alone = [smooth(series, **search) for series in matrix]
    with ThreadPoolExecutor(4) as callers:
        for together in callers.map(partial(smooth, **search), [matrix] * 4):
            assert_array_equal(together.window, [result.window for result in alone])
            assert_array_equal(together.values, [result.values for result in alone])


def test_a_shared_window_keeps_a_stack_adding_up():
    parts = np.array([periodic(1000, seed=seed) for seed in range(3)])
    result = smooth(np.vstack([parts, 100 - parts.sum(axis=0)]), window="shared")
    assert result.window[0] > 1
    assert_allclose(result.values.sum(axis=0), 100)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(("gain", "offset"), [(1, 1e12), (-1, 0), (1e-200, 0), (1e200, 0)])
def test_the_window_does_not_depend_on_the_unit(gain, offset, search):
    series = np.round(periodic(2400) * 100)
    assert smooth(series * gain + offset, **search).window == smooth(series, **search).window > 1


def test_one_huge_sample_does_not_spoil_the_rest_of_the_line():
    series = periodic(1000)
    spoilt = np.concatenate([series[:100], [1e30], series[101:]])
    assert_same_line(smooth(spoilt, window=9).values[105:], smooth(series, window=9).values[105:])


def test_values_near_the_largest_float_stay_finite():
    series = np.random.default_rng(8).choice([-1.7e308, 1.7e308, 0], 300)
    for options in (*SEARCHES, {"window": 7}):
        assert np.isfinite(smooth(series, **options).values).all()


def test_overlays_are_the_raw_line_or_each_pixels_extremes():
    for _, matrix in matrices(9, 52, rows=[1]):
        series, pixel = matrix[0], max(1, matrix.shape[1] // 30)
        assert smooth(series, 30).overlays == {}
        assert_array_equal(smooth(series, 30, overlay="raw").overlays["raw"], series)
        envelope = smooth(series, 30, overlay="envelope").overlays
        for index, value in enumerate(series):
            peers = series[index - index % pixel :][:pixel]
            peers = peers[np.isfinite(peers)] if np.isfinite(value) else [np.nan]
            assert_array_equal(
                [envelope["min"][index], envelope["max"][index]], [min(peers), max(peers)]
            )


@pytest.mark.parametrize("window", ["auto", 50])
def test_a_level_shift_after_an_outage_stays_put_and_the_outage_stays_empty(window):
    level = np.repeat([0, np.nan, 10, 20], [500, 360, 250, 250])
    noise = np.random.default_rng(10).normal(0, 1, len(level))
    line = smooth(level + noise, window=window, min_window=20).values
    assert_array_equal(np.isnan(line), np.isnan(level))
    assert_allclose(line[[499, 860]], [0, 10], atol=1)
    assert abs(np.argmax(line > 15) - 1110) <= 2


@pytest.mark.parametrize("search", SEARCHES)
def test_input_shorter_than_the_width_is_not_bucketed(search):
    result = smooth(periodic(201, period=10), 1000, **search)
    assert (result.bucket, len(result.values)) == (1, 201)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("series", [[], [1], [1, 5], [1, 5, 2], [0.1] * 500, [1e12] * 5000])
def test_tiny_and_constant_series_come_back_as_they_are(series, search):
    result = smooth(series, **search)
    assert (result.window, result.values.tolist()) == (1, series)


@pytest.mark.parametrize("search", ["exact", "paper"])
@pytest.mark.parametrize("slide", [0, 1])
def test_the_window_holds_steady_from_900_to_1000_points(search, slide):
    series, windows = periodic(1200), [None]
    for step in range(101):
        part = series[slide * step :][: 900 + step]
        windows.append(smooth(part, 1000, search, windows[-1]).window)
    del windows[0]
    # A tenth of the range comes to hold a fourth period on the way, which is worth a move.
    assert sum(before != after for before, after in pairwise(windows)) <= 2
    assert max(windows) <= 1.5 * min(windows)
    assert min(windows) >= 48


@pytest.mark.parametrize("options", [*SEARCHES, {"window": "shared"}, {"overlay": "envelope"}])
def test_a_matrix_without_series_gives_one_without_series(options):
    assert smooth(np.empty((0, 50)), **options).values.shape == (0, 50)


def test_any_kind_of_array_is_taken():
    series = np.round(periodic(1000) * 100)
    frozen = np.frombuffer(series.tobytes())
    expected = smooth(series).values
    for same in (series.tolist(), series.astype(">i4"), np.repeat(series, 2)[::2], frozen):
        assert_array_equal(smooth(same).values, expected)
    assert_array_equal(np.isnan(smooth(np.ma.masked_less(series, 0)).values), series < 0)


@pytest.mark.parametrize(
    "options",
    [
        {"width": 0},
        {"width": 1.5},
        {"search": "fast"},
        {"window": 0},
        {"window": "5m"},
        {"min_window": 9, "max_window": 3},
        {"max_window": 0},
        {"objective": "beauty"},
        {"edges": "shrink"},
        {"align": "left"},
        {"overlay": "on"},
        {"sticky": "maybe"},
        {"seed": [1, 2]},
    ],
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        smooth(periodic(100), **options)
