"""Order and sums hold between default lines as they do between the samples."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clearline.transforms import smooth
from tests.transforms.generated import matrices


def quantiles(random, length=720):
    """p50, p95 and max of a few latencies a step, with a burst and a shift."""
    latencies = random.lognormal(0, random.uniform(0.05, 1), (random.integers(2, 30), length))
    latencies[:, 300:307] *= 4
    latencies[:, 500:] *= 1.6
    return np.quantile(latencies, [0.5, 0.95, 1], axis=0)


@pytest.mark.parametrize("seed", range(12))
def test_quantiles_stay_in_order_among_other_series_and_gaps(seed):
    random = np.random.default_rng(seed)
    raw = np.concatenate([quantiles(random) for _ in range(5)])
    raw[:, random.random(720) < 0.03 * (seed % 2)] = np.nan
    shuffled = random.permutation(len(raw))
    lines = smooth(raw[shuffled]).values[np.argsort(shuffled)].reshape(5, 3, -1)
    assert not (np.diff(lines, axis=1) < 0).any()


def test_smoothed_alone_such_lines_would_cross():
    sets = [quantiles(np.random.default_rng(seed)) for seed in range(12)]
    alone = np.array([[smooth(series).values for series in raw] for raw in sets])
    assert (np.diff(alone, axis=1) < 0).any()


def test_any_two_series_that_are_in_order_stay_so_and_only_move_towards_their_samples():
    for random, matrix in matrices(1, 60, rows=[4], lengths=(47, 333)):
        raw = np.sort(np.nan_to_num(matrix, posinf=0, neginf=0) % 1e4, axis=0)[
            random.permutation(4)
        ]
        lines, alone = smooth(raw).values, np.array([smooth(series).values for series in raw])
        assert all(
            (lines[low] <= lines[high]).all()
            for low, high in permutations(range(4), 2)
            if (raw[low] <= raw[high]).all()
        )
        assert (np.abs(lines - raw) <= np.abs(alone - raw)).all()


def test_in_a_fleet_with_spikes_every_pair_that_is_in_order_stays_so():
    random = np.random.default_rng(0)
    waves = np.sin(np.arange(500) / random.uniform(2, 20, (200, 1)))
    raw = random.uniform(30, 70, (200, 1)) + 10 * waves + random.normal(0, 4, (200, 500))
    raw += 60 * (random.random(raw.shape) < 0.001)
    in_order = (raw[:, None] <= raw).all(axis=2)
    together, alone = smooth(raw).values, np.array([smooth(series).values for series in raw])
    assert (together[:, None] <= together).all(axis=2)[in_order].all()
    assert not (alone[:, None] <= alone).all(axis=2)[in_order].all()


def test_series_in_no_order_are_smoothed_as_they_are_alone():
    raw = np.random.default_rng(0).normal(size=(90, 700)) + np.sin(np.arange(700) / 4)[None] * (
        np.arange(90)[:, None] % 3
    )
    assert_array_equal(smooth(raw).values, [smooth(series).values for series in raw])


def stacks(seed):
    random, steps = np.random.default_rng(seed), np.arange(720)
    parts = random.gamma(9, 1, (random.integers(2, 9), 720))
    parts[0] *= steps < 600
    parts[1] += 40 * (steps > 200) + 90 * (steps == 400)
    yield parts
    yield parts / parts.sum(axis=0)
    yield parts + 30 * (1 + np.sin(2 * np.pi * steps / 24))
    yield np.where(steps < 90 * np.arange(len(parts))[:, None], np.nan, parts)


@pytest.mark.parametrize("seed", range(5))
def test_the_top_of_a_stack_is_nearly_the_line_of_its_sum(seed):
    for raw in stacks(seed):
        result = smooth(raw, window="shared")
        total = np.nansum(raw, axis=0)
        apart = np.abs(np.nansum(result.values, axis=0) - smooth(total).values)
        assert apart.mean() <= 0.005 * np.ptp(total) + 1e-12
        # A layer keeps its own spike, even one that is mere noise in the sum.
        assert apart.max() <= 0.2 * np.ptp(total) + 1e-12
        assert np.quantile(apart, 0.98) <= 0.03 * np.ptp(total) + 1e-12
        assert_array_equal(np.isnan(result.values), np.isnan(raw))
        assert np.nanmin(result.values) >= 0
        assert len(set(result.window)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_shares_of_a_whole_are_calmed_and_still_add_up(seed):
    _, shares, *_ = stacks(seed)
    lines = smooth(shares, window="shared").values
    assert_allclose(lines.sum(axis=0), 1, rtol=1e-12)
    assert lines[1, 220:380].std() < shares[1, 220:380].std() / 2


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_of_a_stack_are_calmed_and_keep_their_outages_and_spikes(seed):
    raw = next(stacks(seed))
    lines = smooth(raw, window="shared").values
    assert lines[0, 100:500].std() < raw[0, 100:500].std() / 2
    assert lines[0, 601:].max() == 0
    assert lines[1, 400] > 0.9 * raw[1, 400]


@pytest.mark.parametrize("window", ["auto", "shared"])
def test_what_is_not_finite_is_copied_bit_for_bit(window):
    for _, matrix in matrices(3, 130):
        values, finite = smooth(matrix, window=window).values, np.isfinite(matrix)
        assert values[~finite].tobytes() == matrix[~finite].tobytes()
        assert np.isfinite(values[finite]).all()
    assert smooth(np.empty((0, 50)), window=window).values.shape == (0, 50)
