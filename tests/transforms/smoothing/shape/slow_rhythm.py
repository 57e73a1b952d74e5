"""The slow, obvious twin of period.py, incidents.py and rhythm.py."""

from itertools import pairwise

import numpy as np
from scipy import ndimage, stats

from clearline.transforms.smoothing.shape import constants as c
from tests.transforms.smoothing.shape.slow_statistics import (
    means,
    medians_of_three,
    quantile,
    zigzags,
)


def bridged(series):
    finite = np.isfinite(series)
    return series[finite][np.maximum(np.cumsum(finite) - 1, 0)]


def find_period(series):
    """The period or 0, and how unlike samples are that lie so far apart."""
    centred, count = bridged(series) - bridged(series).mean(), len(series) // c.FEWEST_CYCLES
    scores, lags = np.clip(centred / np.abs(centred).mean(), -c.TAMED, c.TAMED), np.arange(count)
    apart = np.array([np.mean((scores[lag:] - scores[: len(scores) - lag]) ** 2) for lag in lags])
    early = count // 4 + apart[count // 4 : count // 2].argmin()
    late = 3 * count // 4 + apart[3 * count // 4 :].argmin()
    drift = max(apart[late] - apart[early], 0) / (late - early)
    apart -= lags * min(drift, (c.MOST_DRIFT * apart[1:] / lags[1:]).min())

    def first_good_dip(stop, alike):
        dips = [
            lag
            for lag in range(1, stop)
            if apart[lag - 1] > apart[lag] <= apart[lag + 1]
            and apart[lag] < alike * apart[:lag].max()
            and apart[lag] < (alike + c.DEEP) * apart[1 : lag + 1].mean()
        ]
        good = (n for n in dips if apart[n] - c.NEARLY_BEST * apart[:n].max() <= apart[dips].min())
        return next(good, 0)

    short = int(len(series) / c.MANY_CYCLES)
    lag = first_good_dip(short + 1, c.ALIKE) or first_good_dip(count - 1, c.PLAINLY_ALIKE)
    period, multiple = lag, 1
    while lag and (multiple + 0.25) * period + 1 < count:
        first, last = round((multiple - 0.25) * period), round((multiple + 0.25) * period)
        period, multiple = (first + apart[first : last + 1].argmin()) / multiple, 2 * multiple
    return (period, apart[lag] / apart[:lag].max()) if period > c.ALTERNATION else (0, 1)


def without_rhythm(series, period, one_per_scrape):
    """None if the rhythm must stay."""
    span, steps, filled = round(period), np.arange(len(series)), series.copy()
    for step, other in (
        *zip(steps[span:], steps, strict=False),
        *zip(steps[-span - 1 :: -1], steps[::-1], strict=False),
    ):
        filled[step] = filled[step] if np.isfinite(filled[step]) else filled[other]
    filled = bridged(filled)
    height, changes = np.ptp(filled), filled[span:] - filled[:-span]
    scrapes = [value for stretch in one_per_scrape(changes, period) for value, _ in stretch]
    if len(scrapes) < 5 or not zigzags(np.array(scrapes), height):
        return None
    usual = medians_of_three(medians_of_three(filled, span), round(3 * period))
    cycles = [
        usual[min(first, len(usual) - span) :][:span] for first in range(0, len(usual) + 1, span)
    ]
    swing = quantile(np.ptp(cycles, axis=1) / height, 0.5) * height
    deviation = quantile(changes / height, 0.6) * height / 0.8416 / np.sqrt(2)
    if deviation >= c.MOST_UNEVEN * swing:
        return None
    bottom, mean = np.min(cycles, axis=1)[steps // span], np.mean(cycles, axis=1)[steps // span]
    drawn = incidents(filled, period, usual, bottom, mean, swing, deviation)
    rest = np.where(np.isnan(drawn), filled, usual)
    line = np.where(np.isnan(drawn), average(series, rest, period, swing, height), drawn)
    return np.where(np.isfinite(series), np.clip(line, filled.min(), filled.max()), series)


def incidents(series, period, usual, bottom, mean, swing, deviation):
    """What is drawn at each incident, and NaN elsewhere."""
    steps, size = np.arange(len(series)), 2 * max(1, round(period * c.EARLY_OR_LATE)) + 1
    lows, highs = ndimage.minimum_filter1d(usual, size), ndimage.maximum_filter1d(usual, size)
    departures, zero = series - np.clip(series, lows, highs), min(series.min(), 0)
    for step in steps[np.abs(departures) > max(c.NOTABLE_SWINGS * swing, deviation)]:
        others = [step + round(7 * weeks * period) for weeks in (-1, 1, -2, 2, -3, 3)]
        apart = series[step] - series[[other for other in others if 0 <= other < len(series)][:3]]
        weekly = np.median(apart) if len(apart) == 3 else max(apart, key=abs)
        departures[step] = np.median([0, departures[step], weekly])

    def lasting(flags, span):
        runs = [run for (run,) in ndimage.find_objects(ndimage.label(flags)[0])]
        kept = [run for run in runs if len(flags[run]) * (1 + (run.stop == len(flags))) >= span]
        return [step for run in kept for step in steps[run]]

    often = quantile(departures / np.ptp(series), c.OFTEN) * np.ptp(series)
    plain, sides = (
        max(c.INCIDENT_DEVIATIONS * deviation, c.BEYOND_OFTEN * often),
        np.zeros(len(series)),
    )
    sides[departures > max(plain, c.RISE_SWINGS * swing)] = 1
    sides[-departures > max(plain, c.FALL_SWINGS * swing)] = -1
    rising = departures > max(2 * deviation, c.LASTING_RISE_SWINGS * swing)
    falling = -departures > max(deviation, c.LASTING_FALL_SWINGS * swing)
    falling &= series - zero <= c.COLLAPSED * (usual - zero)
    sides[lasting(rising, max(4, round(period * c.LASTING_RISE)))] = 1
    sides[lasting(falling, max(3, round(period * c.LASTING_FALL)))] = -1

    drawn = np.full(len(series), np.nan)
    for order in (steps[::-1], steps):
        anchor = None
        for step in order:
            anchor = step if sides[step] * (series[step] - mean[step]) > 0 else anchor
            if anchor is None:
                continue
            side, sample = sides[anchor], series[anchor]
            goes_on = side * (sample - series[step]) <= deviation
            goes_on |= side * departures[step] > c.NOTABLE_SWINGS * swing
            if not goes_on or side * (series[step] - mean[step]) <= 0:
                anchor = None
            elif side > 0 or max(sample, series[step]) < bottom[anchor]:
                drawn[step] = series[step]
            elif sample < bottom[anchor]:
                drawn[step] = sample
            else:
                drawn[step] = zero + (sample - zero) / (usual[anchor] - zero) * (
                    mean[anchor] - zero
                )
    return drawn


def average(series, rest, period, swing, height):
    """Over the smoothest whole number of periods that keeps the kurtosis."""
    span, counts = round(period), range(1, max(1, int((len(rest) // 10 - 1) / period)) + 1)
    lines = {count: means(rest, round(count * period)) for count in counts}
    allowed = [count for count in counts if stats.kurtosis(lines[count]) >= stats.kurtosis(rest)]
    count = min(allowed, key=lambda count: np.diff(lines[count]).std(), default=1)

    inner = np.abs(means(rest, span)[span:] - means(rest, span)[:-span])
    usual = quantile(inner / height, 0.6) * height / 0.8416
    shifts = np.pad(inner, (span, span - 1))
    is_shift = shifts > max(c.SHIFT_DEVIATIONS * usual, c.SHIFT_SWINGS * swing)
    is_shift &= shifts == ndimage.maximum_filter1d(shifts, 2 * span + 1)
    known = np.flatnonzero(np.isfinite(series))
    after_gaps = known[2 * (np.diff(known, prepend=-1) - 1) >= round(count * period)]
    parts = []
    for start, stop in pairwise(sorted({0, *np.flatnonzero(is_shift), *after_gaps, len(rest)})):
        length = stop - start
        window = min(round(min(count, length // period) * period), length) or length
        second = min(span, length)
        firsts = np.arange(length + second - 1) - window // 2 - (second - 1) // 2
        parts.append(
            means(means(rest[start:stop], window)[firsts.clip(0, length - window)], second)
        )
    return np.concatenate(parts)
