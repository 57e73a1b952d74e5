import numpy as np
import pytest

from clearline.transforms.smoothing.time_buckets import buckets_for, time_means

SECOND = 10**9
START = 1_700_000_000 * SECOND


def bucketed(times, values, width):
    origin, step, middles = buckets_for([times], width)
    means, stamps = np.full(len(middles), np.nan), middles.copy()
    averaged = time_means(times, values, origin, step, means, stamps)
    return means, stamps, averaged


def at_random(count, seed=0):
    return START + np.cumsum(np.random.default_rng(seed).exponential(SECOND, count).astype(int) + 1)


def jittered(count, seed=0):
    jitter = np.random.default_rng(seed).integers(0, SECOND // 5, count)
    return START + np.arange(count) * 10 * SECOND + jitter


@pytest.mark.parametrize("seed", range(20))
def test_means_and_stamps_are_those_of_each_buckets_samples(seed):
    random = np.random.default_rng(seed)
    times = np.sort(random.integers(-(10**6), 10**6, random.integers(1, 900)) // 50 * 50)
    values, width = random.normal(1e12, 1, len(times)), int(random.integers(1, 300))
    origin, step, _ = buckets_for([times], width)
    means, stamps, averaged = bucketed(times, values, width)
    places = (times - origin) // step
    assert len(means) <= width + 1
    assert np.array_equal(np.flatnonzero(~np.isnan(means)), np.unique(places))
    assert averaged == (len(np.unique(places)) < len(times))
    assert (np.diff(stamps) > 0).all()
    for place in np.unique(places):
        assert means[place] == pytest.approx(values[places == place].mean(), abs=1e-3)
        assert stamps[place] == pytest.approx(times[places == place].mean(), abs=1)


@pytest.mark.parametrize("spaced", [at_random, jittered])
def test_a_million_samples_become_about_one_a_pixel(spaced):
    means, _, _ = bucketed(spaced(10**6), np.ones(10**6), 1000)
    assert 900 <= len(means) <= 1001
    assert (means == 1).all()


def test_even_samples_fill_every_bucket_alike():
    times = START + np.arange(10_007) * 7 * SECOND
    origin, step, _ = buckets_for([times], 1200)
    assert len(set(np.bincount((times - origin) // step)[1:-1])) == 1


@pytest.mark.parametrize("count", [1, 2, 3, 201, 1000])
def test_jittered_samples_that_fit_the_width_each_get_a_bucket_and_none_is_empty(count):
    times, values = jittered(count), np.arange(count) / 3
    means, stamps, averaged = bucketed(times, values, 1200)
    assert not averaged
    assert np.array_equal(means, values)
    assert np.array_equal(stamps, times)


def test_samples_at_random_times_are_averaged_only_within_a_pixel():
    times = at_random(201)
    assert buckets_for([times], 1000).step <= 1.1 * (times[-1] - times[0]) / 1000


def test_a_burst_among_slow_samples_keeps_its_detail():
    times = START + SECOND * np.concatenate([np.arange(60), 60 * np.arange(1, 15)])
    assert not bucketed(times, np.ones(len(times)), 1200)[2]


def test_an_outage_stays_empty():
    times = START + SECOND * np.concatenate([np.arange(5000), 30_000 + np.arange(5000)])
    means, stamps, _ = bucketed(times, np.ones(len(times)), 500)
    seconds = (stamps[~np.isnan(means)] - START) / SECOND
    assert ((seconds < 5000) | (seconds >= 30_000)).all()


@pytest.mark.parametrize("spaced", [at_random, jittered])
def test_buckets_stay_put_as_the_range_slides(spaced):
    times, values = spaced(51_000), np.random.default_rng(1).normal(size=51_000)
    before, _, _ = bucketed(times[:50_500], values[:50_500], 1000)
    after, _, _ = bucketed(times[137:50_637], values[137:50_637], 1000)
    assert len(np.intersect1d(before, after)) > 0.98 * len(before)


def test_what_is_not_finite_counts_only_where_nothing_else_does():
    times, values = np.array([0, 1, 2, 10, 11]), np.array([1, np.nan, 3, np.nan, np.inf])
    means = np.zeros(2)
    time_means(times, values, 0, 10, means, np.zeros(2, np.int64))
    assert means.tolist() == [2, np.inf]
