"""What the smooth view remembers of a rhythm."""

import numpy as np

from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import HOUR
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
