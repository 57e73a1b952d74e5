"""What the smooth view remembers of a rhythm, and what it says of itself."""

import numpy as np
import pytest

from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import HOUR
from clearline.proxy.views import auto
from clearline.proxy.views.base import Context
from clearline.proxy.views.smooth import SmoothOptions, apply

STEPS, NOISE = np.arange(720), np.random.default_rng(0).normal(size=720)


def smoothed(noise, seeds=None):
    values = np.sin(2 * np.pi * STEPS / 24) + noise * NOISE
    series = SeriesSet([{"host": "a"}], STEPS * HOUR, values[None], HOUR)
    return apply(series, SmoothOptions(), Context(720, 10**6, seeds=seeds or {}))


def test_a_fading_rhythm_stays_removed_by_todays_seeds_and_by_released_ones():
    seeds = smoothed(0.3).seeds
    fading = next(size for size in np.arange(0.5, 2, 0.02) if "rhythm" not in smoothed(size).facts)
    released = {"a": seeds["a"]}
    assert smoothed(fading, seeds).facts["rhythm"] == "1d"
    assert smoothed(fading, released).facts["rhythm"] == "1d"
    without_rhythm = smoothed(fading).seeds | released
    assert "rhythm" not in smoothed(fading, without_rhythm).facts


@pytest.mark.parametrize("samples", [NOISE[:19], np.where(STEPS < 19, NOISE, np.nan)])
def test_a_series_of_under_twenty_samples_is_told_so(samples):
    series = SeriesSet([{}], STEPS[: len(samples)] * HOUR, samples[None], HOUR)
    context = Context(720, 10**6)
    assert apply(series, SmoothOptions(), context).note == "Not smoothed: fewer than 20 samples"
    assert auto.apply(series, auto.AutoOptions(), context).reason == "fewer than 20 samples"


def test_an_overlay_has_the_details_of_its_line():
    values = np.array([np.sin(2 * np.pi * STEPS / 24) + 0.3 * NOISE, STEPS])
    series = SeriesSet([{"host": "a"}, {"host": "b"}], STEPS * HOUR, values, HOUR)
    result = apply(series, SmoothOptions(overlay="raw"), Context(720, 10**6))
    first = {"window": result.facts["window"], "rhythm": "1d"}
    assert list(result.details) == [first, {"window": "1h"}] * 2
