"""What the default line keeps and removes where no rhythm is removed."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from clearline.transforms import smooth
from clearline.transforms.smoothing.states import looks_like_state
from tests.transforms.generated import matrices, noises

STEPS = np.arange(720)
CASES = [(seed, kind) for seed in range(4) for kind in ("plain", "rate", "skewed")]
noisy = pytest.mark.parametrize(("seed", "kind"), CASES)


def noise(seed, kind="plain", length=720):
    return noises(np.random.default_rng(seed), length)[kind]


def line_of(series, **options):
    return smooth(series, **options).values


@noisy
def test_noise_is_calmed(seed, kind):
    assert line_of(50 + noise(seed, kind)).std() < 0.4


@noisy
@pytest.mark.parametrize("jump", [-9, 9])
def test_a_shift_is_drawn_where_it_happened(seed, kind, jump):
    raw = noise(seed, kind) + jump * (STEPS >= 480)
    moved = line_of(raw) / jump
    assert moved[440:480].max() < 0.4
    # A tip of noise that points away from the shift may be unusual, and is then drawn as it was.
    assert np.abs(moved[440:480][moved[440:480] != raw[440:480] / jump]).max() < 0.4
    assert moved[480:520].min() > 0.6
    assert abs(moved[440:476].mean()) < 0.1


@pytest.mark.parametrize("kind", ["plain", "rate", "skewed"])
def test_noise_on_a_slow_wave_is_seldom_drawn_as_a_shift(kind):
    wave = 2 * np.sin(STEPS / 40)
    raw = np.array([wave + noise(seed, kind) for seed in range(100)])
    lines = line_of(raw)
    is_tip = lines == raw  # The tallest tips of noise are promised, and are no shift.
    assert is_tip.mean() < 0.002
    misses = np.where(is_tip, np.nan, lines - wave)
    sharpest = np.nanmax(np.abs(misses[:, 4:] - misses[:, :-4]), axis=1)
    assert np.mean(sharpest > 1.2) < 0.05


@noisy
@pytest.mark.parametrize("age", [1, 3, 10, 60])
@pytest.mark.parametrize("jump", [-12, 12])
def test_the_newest_value_lies_with_the_newest_samples(seed, kind, age, jump):
    raw = noise(seed, kind) + jump * (720 - age <= STEPS)
    assert raw[-age:].min() - 1 <= line_of(raw)[-1] <= raw[-age:].max() + 1


@pytest.mark.parametrize("age", [1, 2, 3, 60, 500])
def test_an_outage_in_progress_is_exactly_zero_from_its_first_sample(age):
    raw = (100 + 30 * np.sin(STEPS**2 / 7 + STEPS**3)) * (720 - age > STEPS)
    line = line_of(raw)
    assert (line[-age:] == 0).all()
    if age < 360:
        assert line[:-age].min() > 85
    else:  # No noise is usual any more, so all that is not slight is put back.
        assert np.abs(line - raw).max() <= 0.1 * np.ptp(raw)


@noisy
def test_a_burst_keeps_its_height_and_width(seed, kind):
    raw = noise(seed, kind) + 12 * ((STEPS >= 300) & (STEPS < 307))
    line = line_of(raw)
    assert np.flatnonzero(line > 6).tolist() == list(range(300, 307))
    assert abs(line[300:307].mean() - raw[300:307].mean()) < 1.2


@pytest.mark.parametrize("deviation", [0, 5, 20])
@pytest.mark.parametrize("minutes", [0.25, 1, 2, 5])
def test_every_tooth_of_a_crash_loop_keeps_its_height(minutes, deviation):
    time = np.arange(0, 1440, minutes)
    teeth = 200 + 800 * (time % 45) / 45
    line = line_of(teeth + deviation * noise(0, length=len(time)), rhythm="daily", day=len(time))
    by_tooth = [slice(*np.searchsorted(time, [start, start + 45])) for start in range(0, 1440, 45)]
    heights = np.array([np.ptp(line[own]) / np.ptp(teeth[own]) for own in by_tooth])
    assert heights.min() >= (0.9 if deviation < 20 else 0.8)


def test_a_crash_loop_that_has_just_begun_is_no_rhythm_to_remove():
    raw = 50 + noise(0) + 30 * (STEPS % 12 < 6) * (STEPS > 560)
    result = smooth(raw)
    assert result.period == 0
    assert np.ptp(result.values[-24:]) > 25


@pytest.mark.parametrize(("every", "wide"), [(30, 1), (30, 2), (24, 5), (90, 3)])
def test_a_job_that_recurs_keeps_its_height_each_time(every, wide):
    runs = STEPS % every < wide
    line = line_of(noise(0) + 15 * runs, rhythm="keep")
    assert line[runs].min() > 10


@pytest.mark.parametrize(("since", "gain"), [(650, 8), (450, 20)])
def test_a_spell_of_wild_swings_shows(since, gain):
    line = line_of(noise(0) * np.where(since < STEPS, gain, 1))
    assert line[since + 10 :].std() > gain / 2 > 0.5 > line[: since - 50].std()


def in_fits(kind, seed):
    """As `rate` shows a disk that is busy now and then, and a load that flaps."""
    random = np.random.default_rng(seed)
    if kind == "disk":
        events = random.lognormal(0, 1, 721) * (random.random(721) < 0.12) * 100
    else:
        events = 100.0 * (np.cumsum(random.random(721) < 0.15) % 2)
    return np.convolve(events + random.exponential(1, 721), [0.5, 0.5], "valid")


@pytest.mark.parametrize("kind", ["disk", "flapping"])
@pytest.mark.parametrize("seed", range(4))
def test_a_series_that_moves_in_fits_keeps_each_of_them(kind, seed):
    raw = in_fits(kind, seed)
    assert np.abs(line_of(raw) - raw).max() < 0.25 * np.ptp(raw)


@pytest.mark.parametrize("lasts", [1, 2, 5])
@pytest.mark.parametrize("codes", [(200, 301, 404, 429, 500, 503), (200, 500, 501, 502, 503, 504)])
def test_status_codes_that_flip_show_only_codes_that_came(codes, lasts):
    random, raw = np.random.default_rng(lasts), np.full((20, 720), 200.0)
    for series in raw:
        series[300:600] = random.choice(codes, 301)[np.cumsum(random.random(300) < 1 / lasts)]
    assert_array_equal(line_of(raw), raw)
    assert looks_like_state(raw).all()


@pytest.mark.parametrize("unit", [1, 60])
def test_a_count_with_spikes_is_not_taken_for_codes(unit):
    raw = unit * np.random.default_rng(0).poisson(3, (20, 240)).astype(float)
    raw[:, 30::60] = unit * np.array([40, 90, 200, 75])
    assert (smooth(raw).window > 1).all()


NOISE_FREE = {
    "straight line": 3.3 * STEPS + 1e12,
    "counter": np.cumsum(np.random.default_rng(0).exponential(size=720)),
    "counter with resets": np.cumsum(np.random.default_rng(0).poisson(9, 720)) % 2000.0,
    "limit": np.repeat([0.5, 2, 1], 240),
    "wave of many cycles": np.sin(STEPS / 3.7),
    "sawtooth of many teeth": 200 + 800 * (STEPS % 22.5) / 22.5,
    "pump": np.random.default_rng(0).integers(0, 2, 720).astype(float),
    "mean of a pump": np.convolve(STEPS * 7 % 45 < 20, [0.5, 0.5], "same"),
    "idle disk": np.random.default_rng(0).exponential(size=720) * (STEPS % 97 < 9),
    "constant": np.full(720, 0.1),
}


@pytest.mark.parametrize("name", NOISE_FREE)
def test_a_series_without_noise_comes_back_as_it_was(name):
    result = smooth(NOISE_FREE[name])
    assert_array_equal(result.values, NOISE_FREE[name])
    assert (result.window, result.spikes, result.period) == (1, 0, 0)


@pytest.mark.parametrize(("kind", "most"), [("exponential", 1), ("lognormal", 8)])
def test_skewed_noise_shows_only_its_few_tallest_tips(kind, most):
    # Each is over twice as far out as is usual, so a guarantee asks for it.
    lines = getattr(np.random.default_rng(0), kind)(size=(40, 1200))
    assert smooth(lines).spikes.mean() <= most


@noisy
def test_a_spike_is_put_back_exactly_and_computed_values_are_short(seed, kind):
    raw = 50 + noise(seed, kind)
    raw[[0, 300, 301, 719]] += [20, 30, 25, -20]
    line = line_of(raw)
    assert_array_equal(line[[0, 300, 301, 719]], raw[[0, 300, 301, 719]])
    assert max(len(repr(value)) for value in line[line != raw].tolist()) <= 7


@pytest.mark.parametrize("kind", ["plain", "rate"])
@pytest.mark.parametrize("hold", [1.25, 1.5, 2, 2.5, 4])
def test_scrapes_that_are_repeated_at_a_finer_step_are_smoothed_too(hold, kind):
    raw = noise(0, kind, length=480)[(np.arange(480 * hold) // hold).astype(int)]
    *others, largest = np.sort(np.abs(np.diff(line_of(raw))))
    assert max(others) < 0.1
    assert largest < (0.22 if kind == "rate" else 0.1)  # One run of this noise passes for a step.


def test_no_average_reaches_across_an_outage():
    level = np.repeat([0, np.nan, 1.5], [500, 100, 500])
    line = line_of(level + noise(0, length=1100))
    assert np.abs(line[[499, 600]] - [0, 1.5]).max() < 0.35


@pytest.mark.parametrize(("gain", "offset"), [(1, 1e12), (-1, 0), (1e-200, 0), (1e200, 0)])
def test_the_line_does_not_depend_on_the_unit(gain, offset):
    raw = 20 + noise(0) + 8 * (STEPS > 300)
    assert np.abs((line_of(raw * gain + offset) - offset) / gain - line_of(raw)).max() < 0.02


@pytest.mark.parametrize("rhythm", ["any", "keep"])
def test_the_line_stays_within_the_samples_near_it_and_gaps_keep_their_bits(rhythm):
    changed = 0
    for _, matrix in matrices(1, 260, rows=[1], lengths=(0, 1, 7, 19, 20, 21, 47, 333, 900)):
        raw, before = matrix[0], matrix.tobytes()
        result, finite = smooth(raw, rhythm=rhythm), np.isfinite(raw)
        assert matrix.tobytes() == before
        assert result.values[~finite].tobytes() == raw[~finite].tobytes()
        samples, line = raw[finite], result.values[finite]
        if result.window == 1:
            assert_array_equal(line, samples)
            continue
        changed += 1
        near = 2 * (max(7, len(raw) // 50) + round(2 * result.period)) + 1
        slack = 1e-6 * np.ptp(samples)
        assert samples.min() <= line.min() <= line.max() <= samples.max()
        assert (line >= minimum_filter1d(samples, near) - slack).all()
        assert (line <= maximum_filter1d(samples, near) + slack).all()
    assert changed > 40


def test_values_near_the_largest_float_stay_finite():
    series = np.random.default_rng(8).choice([-1.7e308, 1.7e308, 0, 1, 1e289], (3, 300))
    for window in ("auto", "shared"):
        assert np.isfinite(line_of(series, window=window)).all()


def test_the_old_part_of_the_line_stands_still_between_refreshes():
    raw = noise(0, length=760) + 6 * (np.arange(760) > 300)
    lines = np.array(
        [line_of(raw[first : first + 720])[100 - first :][:500] for first in range(40)]
    )
    assert np.abs(np.diff(lines, axis=0)).mean(axis=1).max() < 0.005 * np.ptp(raw)


@pytest.mark.parametrize(
    "options", [{"spikes": "off"}, {"window": 25}, {"edges": "trim"}, {"align": "trailing"}]
)
def test_options_that_describe_a_moving_average_give_one_unless_shape_is_given(options):
    raw = noise(0) + 9 * (STEPS > 400)
    assert_array_equal(line_of(raw, **options), line_of(raw, shape="off", **options))
    kept = line_of(raw, shape="keep", **options)
    assert kept[400] < 3 < 6 < kept[401]
    assert np.isnan(kept[[0, -1]]).all() == ("edges" in options)


def test_max_window_bounds_the_average():
    result = smooth(noise(0), max_window=6)
    assert result.window == 6
    assert 0.3 < result.values.std() < 0.6


@pytest.mark.parametrize("options", [{"shape": "on"}, {"rhythm": "weekly"}, {"rhythm": "daily"}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        smooth(noise(0), **options)
