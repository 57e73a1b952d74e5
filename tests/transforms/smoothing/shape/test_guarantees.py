"""Every default line keeps the guarantees, and the check mends any line that does not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from clearline.transforms import Seed, smooth
from clearline.transforms.smoothing.shape.guarantees import MENDED, PASSED, RAW, enforce
from tests.support.data import false_line, nab_names, nab_series
from tests.transforms.generated import daily, damaged, eventful, lopsided, matrices
from tests.transforms.smoothing.shape.promises import broken_promises, is_a_plain_swing

STEPS = np.arange(720)
NOISE = np.random.default_rng(0).normal(size=720)


def checked(samples, line):
    line, (spikes, verdicts) = line[None].astype(float), np.zeros((2, 1), np.int64)
    enforce(samples[None], line, np.ones(1, bool), np.zeros(1), True, spikes, verdicts)
    return line[0], verdicts[0]


def with_peaks(series, **peaks):
    series = series.copy()
    for place, height in peaks.items():
        series[int(place.removeprefix("at"))] = height
    return series


FLAT, TALL = np.zeros(720), np.where(STEPS % 36 == 7, 4.0, NOISE)
FALSE_LINES = {
    "on the data": (NOISE + 20 * (STEPS > 99), 20 * (STEPS > 99) - 4.0 * (abs(STEPS - 300) < 30)),
    "only the usual is removed": (with_peaks(NOISE, at300=9), FLAT),
    "whole peaks": (with_peaks(NOISE, at300=9), with_peaks(FLAT, at300=6)),
    "the tallest first": (with_peaks(TALL, at300=2.5), with_peaks(FLAT, at300=2.5)),
}


@pytest.mark.parametrize("promise", FALSE_LINES)
@pytest.mark.parametrize("side", [1, -1])
def test_the_check_mends_a_line_that_breaks_a_guarantee(promise, side):
    samples, false = (100 + side * values for values in FALSE_LINES[promise])
    assert promise in broken_promises(samples, false)
    line, verdict = checked(samples, false)
    assert (verdict, broken_promises(samples, line)) == (MENDED, set())
    assert np.mean(line != false) < 0.2


def test_peaks_that_are_put_back_are_taken_out_of_the_average_around_them_alone():
    samples = np.where((STEPS % 20 == 0) & (STEPS > 480), 11, 1 + NOISE / 2).clip(0)
    doubled = np.where(samples > 10, samples, np.where(STEPS > 480, 1.5, 1))
    assert broken_promises(samples, doubled) == {"the same area"}
    line, verdict = checked(samples, doubled)
    assert (verdict, broken_promises(samples, line)) == (MENDED, set())
    assert np.abs(line[:400] - 1).max() < 0.1
    assert np.median(line[520:]) < 1.2


def test_a_true_line_passes_as_it_is_and_one_between_two_levels_becomes_raw():
    line, verdict = checked(NOISE, FLAT)
    assert (verdict, line.any()) == (PASSED, False)
    flapping = NOISE + 50 * (NOISE[::-1] > 0)
    line, verdict = checked(flapping, FLAT + 25)
    assert verdict == RAW
    assert_array_equal(line, flapping)


def test_a_blip_is_levelled_but_a_burst_stays_and_brings_the_taller_peaks_with_it():
    assert checked(*FALSE_LINES["the tallest first"])[0][300] == 0
    burst = abs(STEPS - 310) < 6
    line, _ = checked(np.where(burst, 3, TALL), 3.0 * burst)
    assert (line[burst] == 3).all()
    assert (line[7::36] == 4).all()


def test_whatever_line_is_proposed_the_one_that_comes_out_is_true():
    random, verdicts = np.random.default_rng(1), set()
    for _ in range(150):
        samples = damaged(random, eventful(random, random.integers(40, 500)))
        mean = np.mean(samples[np.isfinite(samples)]) if np.isfinite(samples).any() else 0
        kept = random.choice([0, 0.1, 0.6, 1, 1.5], len(samples), p=[0.9, 0.07, 0.01, 0.01, 0.01])
        with np.errstate(invalid="ignore"):
            proposed = np.where(np.isfinite(samples), mean + kept * (samples - mean), samples)
        line, verdict = checked(samples, proposed)
        assert not broken_promises(samples, line)
        verdicts.add(verdict)
    assert {MENDED, RAW} <= verdicts


@pytest.mark.parametrize("seed", range(4))
def test_lines_with_gaps_infinities_and_huge_values_keep_the_guarantees(seed):
    random, smoothed = np.random.default_rng(seed), 0
    for _ in range(60):
        length = random.choice([25, 90, 333, 720])
        matrix = np.array([damaged(random, eventful(random, length)) for _ in range(3)])
        matrix *= random.choice([1, 1, 1e-200, 1e200])
        matrix[0, random.integers(length)] = random.choice([0, 1e12, 1e300])
        result = smooth(matrix, rhythm=random.choice(["any", "keep"]))
        assert not any(map(broken_promises, matrix, result.values, result.period))
        smoothed += (result.window > 1).sum()
    assert smoothed > 60


@pytest.mark.parametrize("seed", range(3))
def test_lines_that_were_moved_to_stay_in_order_keep_them_too(seed):
    random = np.random.default_rng(seed)
    for _ in range(15):
        matrix = np.sort([eventful(random, 400) for _ in range(5)], axis=0)
        result = smooth(matrix)
        assert (np.diff(result.values, axis=0) >= 0).all()
        assert not any(map(broken_promises, matrix, result.values, result.period))


@pytest.mark.parametrize("seed", range(3))
def test_counts_near_zero_and_spiky_latencies_keep_their_area_and_seldom_go_raw(seed):
    random = np.random.default_rng(seed)
    matrix = np.array([lopsided(random, 720) for _ in range(60)])
    matrix[::3] = [damaged(random, series) for series in matrix[::3]]
    result = smooth(matrix)
    assert not any(map(broken_promises, matrix, result.values))
    assert result.left_raw.mean() < 0.2


def test_rare_errors_are_a_calm_line_at_their_mean():
    samples = np.random.default_rng(0).poisson(np.where(STEPS < 690, 0.3, 6)).astype(float)
    line = smooth(samples).values
    assert line.sum() == pytest.approx(samples.sum(), rel=0.03)
    assert 0.2 < np.median(line[:680]) < np.quantile(line[:680], 0.95) < 0.5


def test_under_daily_only_a_plain_swing_is_removed_whatever_was_before():
    random = np.random.default_rng(0)
    matrix = np.array([daily(random) for _ in range(200)])
    matrix[::4] = [damaged(random, series) for series in matrix[::4]]
    for seed in (None, Seed(48, 24.0)):
        result = smooth(matrix, seed=seed, rhythm="daily", day=24)
        assert 20 < np.count_nonzero(result.period) < 100
        assert all(is_a_plain_swing(series, 24) for series in matrix[result.period > 0])
        assert not any(map(broken_promises, matrix, result.values, result.period))


def stacks(seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        layers = [
            eventful(random, 400) * random.choice([0.01, 1]) for _ in range(random.integers(2, 9))
        ]
        yield np.array(layers)
        yield np.array([damaged(random, layer) for layer in layers])
    yield from (matrix for _, matrix in matrices(seed, 26, rows=[3]) if matrix.size)
    yield from (np.array([lopsided(random, 400) for _ in range(4)]) for _ in range(8))
    errors = random.poisson(0.5, (20, 200)).repeat(2, axis=1) / 120
    yield np.where(errors > 0, errors, np.nan)


@pytest.mark.parametrize("seed", range(3))
def test_a_layer_keeps_its_range_and_area_and_the_top_of_the_stack_keeps_the_guarantees(seed):
    smoothed = 0
    for matrix in stacks(seed):
        result, finite = smooth(matrix, window="shared"), np.isfinite(matrix)
        for samples, line, known in zip(matrix, result.values, finite, strict=True):
            assert (samples[known].min(initial=np.inf) <= line[known]).all()
            assert (line[known] <= samples[known].max(initial=-np.inf)).all()
            assert abs((line[known] - samples[known]).sum()) <= 0.03 * np.abs(samples[known]).sum()
        total, top = (values.sum(axis=0, where=finite) for values in (matrix, result.values))
        top = np.where(np.isclose(top, total, rtol=1e-13, atol=1e-13), total, top)
        for shown in (total, np.where(finite.any(axis=0), total, np.nan)):
            assert not broken_promises(shown, top, result.period[0], slack=1e-9)
        smoothed += result.window[0] > 1
    assert smoothed > 30


def test_real_series_keep_the_guarantees():
    for values in (nab_series(name).values for name in nab_names()):
        for samples in (values[:700], values[-1500:], values[::9], values[:300].repeat(2)):
            result = smooth(samples, width=len(samples))
            assert not broken_promises(samples, result.values, result.period)


def test_every_peak_of_ten_times_the_median_is_drawn_whole():
    samples = false_line("crash_spikes").values
    is_peak = (samples >= np.roll(samples, 1)) & (samples >= np.roll(samples, -1))
    tall = is_peak & (samples > 10 * np.median(samples))
    assert_array_equal(smooth(samples).values[tall], samples[tall])


@pytest.mark.parametrize("centre", [0, 15, 30, 345])
def test_a_wind_about_north_stays_raw(centre):
    samples = np.round(centre + 25 * NOISE) % 360
    result = smooth(samples)
    assert (result.left_raw, result.window) == (True, 1)
    assert_array_equal(result.values, samples)


def test_a_seed_tells_of_a_rhythm_and_a_bare_window_still_does():
    wave = np.sin(2 * np.pi * STEPS / 24)
    first = smooth(wave + 0.3 * NOISE)
    assert first.seed == Seed(first.window, 24)
    faded = (wave + size * NOISE for size in np.arange(0.5, 2, 0.02))
    fading = next(samples for samples in faded if not smooth(samples).period)
    assert smooth(fading, seed=first.seed).period == smooth(fading, seed=first.window).period > 0
    assert smooth(fading, seed=Seed(first.window)).period == 0
