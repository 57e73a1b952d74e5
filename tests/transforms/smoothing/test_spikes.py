"""The moving average around spikes, and the curves that the explorer draws."""

from functools import partial

import numpy as np
import pytest

from clearline import transforms
from clearline.transforms import window_curves
from clearline.transforms.smoothing.spikes import level_span, set_spikes_aside
from tests.support.data import asap_series
from tests.transforms.generated import matrices

smooth = partial(transforms.smooth, shape="off")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def spiked(seed, count, **options):
    for random, matrix in matrices(
        seed, count, lengths=(0, 1, 18, 19, 47, 333, 900, 2500), **options
    ):
        hit = (random.random(matrix.shape) < 0.01) & np.isfinite(matrix)
        matrix[hit] += random.choice([-1e4, 30, 1e5], hit.sum())
        yield random, matrix


def slow_marks(series, pixel):
    columns = np.flatnonzero(np.isfinite(series))
    values, span = series[columns], level_span(len(columns))
    if len(values) <= 2 * span:
        return []

    def medians(line, stride):
        padded = np.pad(line, stride, "reflect")
        return np.median([padded[: len(line)], line, padded[2 * stride :]], axis=0)

    def maxima(line, block):
        return np.abs(line[: len(line) // block * block]).reshape(-1, block).max(axis=1)

    def percentile(line):
        fraction, power = np.frexp(np.sort(line)[-1 - int(0.1 * len(line))])
        return np.ldexp(np.floor(fraction * 256) / 256, power)

    level, stride = values, 1
    while stride < span:
        level, stride = medians(level, stride), stride * 3
    heights, changes = values - level, np.abs(values[span // 9 :] - values[: -(span // 9)])
    usual = percentile(changes)
    rhythm = np.sort(maxima(medians(values, max(1, span // 27)) - level, len(values) // 10))[-7]
    limit = max(usual + percentile(maxima(changes, pixel)), 2 * rhythm)
    side = np.sign(heights) * (np.abs(heights) > usual)
    run = np.cumsum(np.diff(side, prepend=0) != 0)
    return columns[np.isin(run, run[np.abs(heights) > limit])].tolist()


@pytest.mark.parametrize("pixel", [1, 3])
def test_the_kernel_marks_what_the_slow_rule_marks(pixel):
    marked = 0
    for _, matrix in spiked(pixel, 160, rows=(1,)):
        places = set_spikes_aside(matrix, pixel).places.tolist()
        assert places == slow_marks(matrix[0], pixel)
        marked += len(places)
    assert marked > 200


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1, 1e12)])
@pytest.mark.parametrize("window", ["auto", "shared", 40])
def test_spikes_keep_their_time_and_height_while_the_noise_is_smoothed(scale, offset, window):
    places = [0, 300, 301, 302, 700, 1199]
    line = noise(1200)
    line[places] += [15, 20, 40, 25, -30, 15]
    line = line * scale + offset
    result = smooth(line, window=window)
    assert result.spikes == 4
    assert (result.values[places] == line[places]).all()
    assert np.abs(np.delete(result.values, places) - offset).max() < 1.2 * scale


def test_without_the_option_one_spike_stops_all_smoothing():
    line = noise(1200)
    line[500] = 40
    result = smooth(line, spikes="off")
    assert (result.window, result.spikes) == (1, 0)


def test_a_spike_shorter_than_a_bucket_keeps_its_height():
    line = noise(60_000)
    line[12_345] = 25
    result = smooth(line)
    assert (result.bucket, result.spikes, result.values[12_345]) == (50, 1, 25)


def test_a_spike_is_found_on_a_trend_that_dwarfs_it():
    line = np.arange(1200) + noise(1200)
    line[400] += 50
    assert smooth(line).values[400] == line[400]


@pytest.mark.parametrize("length", [300, 1200, 50_000])
def test_plain_noise_is_smoothed_as_the_paper_says(length):
    lines = noise(20, length)
    assert np.array_equal(smooth(lines).values, smooth(lines, spikes="off").values)


@pytest.mark.parametrize("days", [7, 14, 30])
def test_daily_peaks_are_no_spikes_but_one_far_above_them_is(days):
    hour = np.arange(1200) * 24 * days / 1200 % 24
    line = noise(1200) + 30 * np.exp(-((hour - 14) ** 2))
    assert smooth(line).spikes == 0
    line[10] = 150
    assert smooth(line).spikes == 1


def test_a_change_of_level_is_no_spike():
    assert smooth(noise(1200) + 100 * (np.arange(1200) > 500)).spikes == 0


def test_the_taxi_series_still_shows_one_clean_dip():
    result = smooth(asap_series("taxi").values[:3600])
    assert (result.window, result.spikes) == (112, 0)


def test_lesser_spikes_do_not_stop_the_smoothing_but_max_window_does():
    line = np.random.default_rng(0).lognormal(size=1200)
    assert smooth(line, spikes="off").window == 1
    assert smooth(line).window >= 13
    assert smooth(line, max_window=5).window <= 5


@pytest.mark.parametrize("rows", [3, 400])
def test_a_stack_with_a_shared_window_still_adds_up(rows):
    shares = 10 + noise(rows, 1000)
    shares[np.arange(rows), np.arange(rows) * 2 + 100] += 200
    shares *= 100 / shares.sum(axis=0)
    result = smooth(shares, window="shared")
    assert np.allclose(result.values.sum(axis=0), 100)
    assert len(set(result.window)) == 1
    assert result.values[0, 100] == shares[0, 100]
    assert (result.window[0] > 1) == (rows == 3)


@pytest.mark.parametrize("window", ["auto", "shared", 7])
def test_what_is_not_finite_is_copied_bit_for_bit_and_the_input_is_left_alone(window):
    for _, matrix in spiked(3, 140):
        before, finite = matrix.copy(), np.isfinite(matrix)
        values = smooth(matrix, window=window).values
        assert matrix.tobytes() == before.tobytes()
        assert values[~finite].tobytes() == matrix[~finite].tobytes()
        assert np.isfinite(values[finite]).all()


@pytest.mark.parametrize("search", ["exact", "paper"])
def test_a_seed_never_changes_the_answer_with_sticky_off(search):
    for random, matrix in spiked(4, 140):
        seeded = smooth(matrix, search=search, seed=random.integers(1, 30), sticky="off")
        assert seeded.values.tobytes() == smooth(matrix, search=search).values.tobytes()


def test_a_matrix_is_smoothed_as_its_rows_are():
    for _, matrix in spiked(5, 70):
        together = smooth(matrix)
        for row, line in enumerate(matrix):
            alone = smooth(line)
            assert alone.spikes == together.spikes[row]
            assert alone.values.tobytes() == together.values[row].tobytes()


def test_no_series_have_no_spikes():
    assert smooth(np.empty((0, 100)), window="shared").spikes.shape == (0,)


def test_an_unknown_choice_is_named():
    with pytest.raises(ValueError, match="spikes must be one of keep, off"):
        smooth([1.0], spikes="on")


def test_the_curves_lead_to_the_window_that_the_search_takes():
    time = np.arange(2400)
    line = 50 * (np.sin(time / 8) + noise(2400) / 3 - (np.abs(time - 900) < 50))
    line[2000] = 2000
    curves = window_curves(line)
    allowed = curves.kurtosis >= curves.floor
    assert curves.windows.tolist() == list(range(1, 121))
    assert curves.windows[allowed][curves.roughness[allowed].argmin()] == smooth(line).window > 1


def test_the_curves_are_in_the_units_of_the_data():
    line = 1e12 + 1000 * noise(500)
    curves = window_curves(line, points=5, spikes="off")
    for window, rough, tails in zip(curves.windows, curves.roughness, curves.kurtosis, strict=True):
        average = np.convolve(line - 1e12, np.ones(window) / window, "valid")
        assert rough == pytest.approx(np.diff(average).std())
        assert tails == pytest.approx(((average - average.mean()) ** 4).mean() / average.var() ** 2)


@pytest.mark.parametrize("line", [[], [1.0], [np.nan] * 50, [3.0] * 50])
def test_a_line_without_variation_has_no_kurtosis(line):
    assert window_curves(line).floor == 0
