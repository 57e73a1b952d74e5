"""What the default line shows once a rhythm is removed."""

import numpy as np
import pytest
from scipy.ndimage import label, minimum_filter1d

from clearline.transforms import Seed, smooth
from tests.support.data import asap_series

RANGES = pytest.mark.parametrize(
    ("days", "length"), [(30, 720), (30, 1440), (47, 1000), (90, 1080)]
)


def traffic(days, length, seed=0):
    """Its nights are near 0, and its last sample is in the afternoon."""
    time = np.arange(1, length + 1) * days / length
    noise = np.random.default_rng(seed).normal(0, 0.06, length)
    return time, np.maximum(0, 1 - 0.9 * np.cos(2 * np.pi * (time + 0.6)) + noise)


@RANGES
def test_a_daily_swing_is_removed_and_its_period_told(days, length):
    result = smooth(traffic(days, length)[1])
    assert result.period == pytest.approx(length / days, rel=0.02)
    assert np.ptp(result.values) < 0.08


@RANGES
@pytest.mark.parametrize("lasts", [0.5, 1, 2, 6])
@pytest.mark.parametrize("is_newest", [False, True])
def test_an_outage_is_drawn_at_zero_with_no_spike_beside_it(days, length, lasts, is_newest):
    time, usual = traffic(days, length)
    first = days - lasts if is_newest else 11.7
    out = (time > first) & (time <= first + lasts)
    line = smooth(usual * ~out).values
    assert np.median(line[out]) == 0
    assert line[-1] == 0 or not is_newest
    assert line.max() < 1.15
    assert line[(time < first - 0.6) | (time > first + lasts + 0.6)].min() > 0.85


def test_a_fall_to_a_part_is_drawn_at_that_part_and_not_as_an_outage_each_night():
    time, usual = traffic(30, 1440)
    low = (time > 12.4) & (time < 14.4)
    line = smooth(usual * np.where(low, 0.4, 1)).values
    assert abs(np.median(line[low]) - 0.4) < 0.1
    assert line.min() > 0.25


@RANGES
def test_a_dip_that_the_swing_hides_stands_out(days, length):
    time, usual = traffic(days, length)
    dip = np.abs(time - days / 2) < days / 20
    line = smooth(usual * np.where(dip, 0.85, 1)).values
    assert line[dip].min() < 0.9 < 0.95 < line[np.abs(time - days / 2) > days / 6].min()


def test_a_lasting_shift_is_drawn_where_it_began():
    _, usual = traffic(30, 720)
    line = smooth(usual + 3 * (np.arange(720) >= 400)).values
    assert line[:400].max() < 1.2 < 2.9 < line[400:].min()


@pytest.mark.parametrize("length", [720, 8640])
def test_spikes_are_put_back_exactly_however_many_there_are(length):
    _, raw = traffic(30, length)
    places = np.arange(1, 12) * length // 12 + np.arange(11) ** 2 % 47
    raw[places] += 5
    assert (smooth(raw).values[places] == raw[places]).all()


def test_gaps_stay_and_leave_no_trace_beside_them():
    _, raw = traffic(30, 1440)
    raw[500:700] = raw[np.random.default_rng(0).random(1440) < 0.05] = np.nan
    line = smooth(raw).values
    assert (np.isnan(line) == np.isnan(raw)).all()
    assert np.nanmax(np.abs(line - 1)) < 0.1


def test_daily_removes_only_what_the_calendar_causes_and_keep_nothing():
    _, raw = traffic(30, 1440)
    assert smooth(raw, rhythm="daily", day=48).period == 48
    assert smooth(raw, rhythm="daily", day=48 / 7).period == pytest.approx(48)
    for kept in (smooth(raw, rhythm="daily", day=1440), smooth(raw, rhythm="keep")):
        assert kept.period == 0
        assert np.ptp(kept.values[500:548]) > 1.6


HOURS = np.arange(720)
NOON, LATER = np.cos(HOURS * np.pi / 12), HOURS / 720
JITTER = np.random.default_rng(0).lognormal(0, 0.03, 720)
STORIES = {
    "a processor that is full at noon": ((0.6 + 0.42 * NOON) * JITTER).clip(0, 1),
    "errors for an hour each night": (0.001 + 0.05 * (HOURS % 24 == 12)) * JITTER,
    "failures for two hours each night": (1 - 0.5 * (HOURS % 24 // 2 == 6)) * JITTER,
    "narrow peaks that grow": (0.15 + (0.1 + 0.6 * LATER) * NOON.clip(0) ** 6) * JITTER,
    "wide peaks that grow": (0.15 + (0.1 + 0.6 * LATER) * NOON.clip(0)) * JITTER,
    "a swing that grows about one level": (1 + (0.2 + 0.6 * LATER) * NOON) * JITTER,
    "a swing that fades": (1 + (0.8 - 0.6 * LATER) * NOON) * JITTER,
}


@pytest.mark.parametrize("story", STORIES)
def test_a_daily_rhythm_that_is_a_story_of_its_own_stays_unless_any_is_asked_for(story):
    raw = STORIES[story]
    kept = smooth(raw, rhythm="daily", day=24)
    swings, true = (np.ptp(values.reshape(30, 24), axis=1) for values in (kept.values, raw))
    assert kept.period == 0
    assert (swings > 0.7 * true).all()
    assert smooth(raw).period == pytest.approx(24)


def test_a_swing_near_a_limit_stays_as_it_was_at_the_last_refresh():
    growing = ((1 + (1 + gain * LATER) * NOON / 2) * JITTER for gain in np.arange(0, 2, 0.02))
    raw = next(own for own in growing if not smooth(own, rhythm="daily", day=24).period)
    assert smooth(raw, seed=Seed(48, 24.0), rhythm="daily", day=24).period == 24


@pytest.mark.parametrize("rhythm", ["any", "daily"])
@pytest.mark.parametrize(("name", "day"), [("taxi", 48), ("power", 96)])
def test_real_traffic_and_power_lose_their_rhythm(name, day, rhythm):
    values = asap_series(name).values
    assert all(smooth(own, rhythm=rhythm, day=day).period for own in (values, values[: 30 * day]))


def test_a_rhythm_of_few_cycles_stays():
    result = smooth(traffic(14, 1344)[1])
    assert result.period == 0
    assert np.ptp(result.values[500:596]) > 1.6


def test_a_seed_keeps_the_window_only_if_sticky():
    _, raw = traffic(60, 1440)
    assert smooth(raw, seed=48).window == 48 != smooth(raw).window
    assert smooth(raw, seed=48, sticky="off").window == smooth(raw).window


def test_the_taxi_dip_stands_out_from_a_calm_line():
    result = smooth(asap_series("taxi").values[:3600])
    calm = result.values[:2400]
    calm = calm[calm < 2 * np.median(calm)]  # all but the record
    assert (result.window, result.spikes, result.period) == (112, 1, 48)
    assert result.values.max() == 39_197
    assert np.median(calm) - result.values.min() > 3 * np.ptp(calm)


@pytest.mark.parametrize("name", ["taxi", "ramp_traffic_full"])
def test_beside_a_real_outage_no_ordinary_peak_becomes_a_spike(name):
    raw = asap_series(name).values.copy()
    day = 48 if name == "taxi" else 288
    raw[20 * day : 21 * day] = 0
    line = smooth(raw).values
    assert np.median(line[20 * day : 21 * day]) == 0
    assert line[15 * day : 26 * day].max() < 1.3 * np.median(line)


def test_each_long_outage_of_the_ramp_sensor_shows():
    raw = asap_series("ramp_traffic_full").values
    line = smooth(raw).values
    outages, count = label(minimum_filter1d(raw == -1, 144))
    assert count > 5
    assert all(line[outages == number].min() <= 0 for number in range(1, count + 1))
