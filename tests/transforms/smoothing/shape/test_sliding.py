"""Each fast statistic against scipy's or numpy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from clearline.transforms.smoothing.shape.haar import noise_in
from clearline.transforms.smoothing.shape.noise import Noise
from clearline.transforms.smoothing.shape.sliding import (
    nearby_extremes,
    size_quantile,
    sliding_median,
)

SERIES = np.random.default_rng(0).normal(size=301)


@pytest.mark.parametrize("radius", [1, 2, 7, 40, 600])
@pytest.mark.parametrize("series", [SERIES, SERIES.round(), SERIES.cumsum(), SERIES * 1e40])
def test_the_sliding_median_is_that_of_a_centred_window(series, radius):
    series = np.tile(series, 5)
    expected = ndimage.median_filter(series, 2 * radius + 1, mode="nearest")
    assert_array_equal(sliding_median(series, radius), expected)


@pytest.mark.parametrize("radius", [1, 7, 40])
def test_nearby_extremes_are_those_of_a_centred_window(radius):
    low, high = nearby_extremes(SERIES, radius)
    assert_array_equal(low, ndimage.minimum_filter1d(SERIES, 2 * radius + 1))
    assert_array_equal(high, ndimage.maximum_filter1d(SERIES, 2 * radius + 1))


@pytest.mark.parametrize("share", [0.2, 0.6, 0.95])
def test_a_quantile_is_within_two_percent(share):
    long = SERIES.repeat(200)
    exact = np.quantile(np.abs(long), share, method="inverted_cdf")
    assert size_quantile(long, share) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("scales", [1, 3, 6])
def test_dropping_every_detail_leaves_a_triangular_average_and_dropping_none_the_series(scales):
    shares = np.ones(6)
    box = np.ones(2**scales) / 2**scales
    average = ndimage.convolve1d(SERIES.astype(float), np.convolve(box, box))
    removed = noise_in(SERIES, scales, Noise(np.full(6, 99.0), shares, 1.0), 0.0)
    assert_allclose(SERIES - removed, average, atol=1e-5)
    assert not noise_in(SERIES, scales, Noise(np.zeros(6), shares, 0.0), 0.0).any()
