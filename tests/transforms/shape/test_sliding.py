"""Each fast statistic against scipy's or numpy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from clearline.transforms.shape.cycles import cycles_of
from clearline.transforms.shape.haar import noise_in
from clearline.transforms.shape.noise import Noise
from clearline.transforms.shape.sliding import held_levels, nearby_extremes, quantile

SERIES = np.random.default_rng(0).normal(size=301).astype(np.float32)


@pytest.mark.parametrize("span", [1, 3, 5, 15, 101])
def test_held_levels_are_the_opening_and_the_closing(span):
    floor, ceiling = held_levels(SERIES, span)
    assert_array_equal(floor, ndimage.grey_opening(SERIES, span))
    assert_array_equal(ceiling, ndimage.grey_closing(SERIES, span))


@pytest.mark.parametrize("radius", [1, 7, 40])
def test_nearby_extremes_are_those_of_a_centred_window(radius):
    low, high = nearby_extremes(SERIES, radius)
    assert_array_equal(low, ndimage.minimum_filter1d(SERIES, 2 * radius + 1))
    assert_array_equal(high, ndimage.maximum_filter1d(SERIES, 2 * radius + 1))


@pytest.mark.parametrize("share", [0.2, 0.6, 0.95])
def test_a_quantile_is_within_two_percent(share):
    exact = max(0, np.quantile(SERIES, share, method="inverted_cdf"))
    assert quantile(SERIES, share) == pytest.approx(exact, rel=0.02)


def test_the_usual_is_the_median_of_the_seven_nearest_cycles():
    cycles = SERIES[:300].reshape(30, 10)
    expected = [np.median(cycles[min(max(own - 3, 0), 23) :][:7], axis=0) for own in range(30)]
    assert_array_equal(cycles_of(SERIES[:300], 10.0).usual, np.ravel(expected))


@pytest.mark.parametrize("scales", [1, 3, 6])
def test_dropping_every_detail_leaves_a_triangular_average_and_dropping_none_the_series(scales):
    strength, shares = np.ones(301, np.float32), np.ones(6)
    box = np.ones(2**scales) / 2**scales
    average = ndimage.convolve1d(SERIES.astype(float), np.convolve(box, box))
    removed = noise_in(SERIES, scales, Noise(strength, np.full(6, 99.0), shares, 1.0), 0.0)
    assert_allclose(SERIES - removed, average, atol=1e-5)
    assert not noise_in(SERIES, scales, Noise(strength, np.zeros(6), shares, 0.0), 0.0).any()
