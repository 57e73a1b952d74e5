"""Seeded series of the kinds that break numerical code."""

import numpy as np

from clearline.proxy.model.series import STORED_NAN

LENGTHS = (*range(6), 19, 20, 21, 47, 130, 201, 333)


def clean_series(random, length):
    time, noise = np.arange(length), random.normal(size=length)
    wave = np.sin(2 * np.pi * time / random.integers(4, 25))
    dip = np.abs(time - random.uniform(0, length + 1)) < length / 20
    shapes = [
        noise,
        noise.cumsum(),
        random.uniform(size=length),
        random.standard_t(2, size=length),
        random.integers(0, 3, length).astype(float),
        np.full(length, 0.1),
        time * 2.0,
        wave,
        wave + noise / 5,
        wave + noise / 5 - 2 * dip,
        noise - 4 * dip,
    ]
    return shapes[random.integers(len(shapes))] * random.choice([1, 1, 1000]) + random.choice(
        [0, 0, -50, 1e12]
    )


def damaged(random, series):
    """Maybe with an outage, and maybe with scattered samples that are missing or not finite."""
    series = series.copy()
    if random.random() < 0.5:
        start, stop = sorted(random.integers(0, len(series) + 1, 2))
        series[start : min(stop, start + len(series) // 3 + 1)] = np.nan
    hit = random.random(len(series)) < random.choice([0, 0.02, 0.2, 1], p=[0.3, 0.4, 0.25, 0.05])
    series[hit] = random.choice([np.nan, STORED_NAN, np.inf, -np.inf], hit.sum())
    return series


def matrices(seed, count, rows=(1, 2, 5), lengths=LENGTHS):
    """Yield the generator, for drawing options, and a matrix. About half are damaged."""
    random = np.random.default_rng(seed)
    for case in range(count):
        length, whole = lengths[case % len(lengths)], random.random() < 0.5
        series = [clean_series(random, length) for _ in range(random.choice(rows))]
        series = series if whole else [damaged(random, each) for each in series]
        yield random, np.array(series).reshape(len(series), length)


def noises(random, length):
    """Noise of mean 0 and deviation 1. That of `rate` is correlated, as its windows overlap."""
    return {
        "plain": random.normal(size=length),
        "rate": np.convolve(random.normal(size=length + 3), np.full(4, 0.5), "valid"),
        "skewed": (random.gamma(5, size=length) - 5) / np.sqrt(5),
    }


def lopsided(random, length):
    """A series whose area a smoother easily changes: counts near 0, or a tail of tall peaks."""
    is_late = np.arange(length) >= 0.96 * length
    return [
        random.poisson(np.where(is_late, 6, 0.3)),
        random.poisson(random.gamma(1, 0.6, length)),
        random.lognormal(0, random.uniform(1, 1.6), length),
        random.gamma(9, 1, length) * (random.random(length) < 0.8),
    ][random.integers(4)].astype(float)


def daily(random):
    """30 days by the hour, with crests that are wide or narrow, and may grow or be cut off."""
    hours = np.arange(720)
    crests = (0.5 + 0.5 * np.cos((hours + random.integers(24)) * np.pi / 12)) ** random.choice(
        [0.15, 1, 1, 1, 2, 8]
    )
    growth = 1 + random.choice([0, 0, -0.6, 0.4, 2]) * hours / 720
    series = (2 + growth * (crests - random.choice([0, 0.5]))) * random.normal(1, 0.02, 720)
    return series.clip(max=np.quantile(series, random.choice([1, 1, 1, 0.97])))


def eventful(random, length):
    """Noise of some kind, on some shape, with a few of the things that happen in production."""
    time, period = np.arange(length), random.uniform(6, 36)
    noise = [
        *noises(random, length).values(),
        random.lognormal(size=length),
        random.standard_t(3, length),
        random.poisson(2, length).astype(float),
        random.normal(size=length)[time // 2],
        np.interp(time / 2, time, random.normal(size=length)),
    ][random.integers(8)]
    shape = [0, 0, time / 40, 3 * np.sin(time / 30), 6 * np.sin(2 * np.pi * time / period)]
    series = 20 + noise + shape[min(random.integers(6), 4)]
    for _ in range(random.integers(4)):
        start = random.integers(length)
        event = slice(start, start + random.choice([1, 1, 3, 8, 40, length]))
        series[event] = (series[event] + random.uniform(-15, 25)) * (random.random() < 0.85)
    return series
