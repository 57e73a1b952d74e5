"""The guarantees as docs/views.md words them. This shares nothing with the product's own check."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def broken_promises(series, line, period=0.0, slack=0.0):
    """The names of those that the line breaks. `slack` is a share of the height for rounding."""
    samples, line = series[np.isfinite(series)], line[np.isfinite(series)]
    if (samples == line).all():
        return set()
    height, broken = samples.max() - samples.min(), set()
    near = _around(samples, max(7, len(samples) // 50, round(period) + 1))
    is_within = np.abs(line - line.clip(near.min(axis=1), near.max(axis=1))) <= slack * height
    is_close = (np.abs(near.T - line) <= height / 4).any(axis=0)
    if not (is_within & is_close).all():
        broken.add("on the data")
    if abs((line - samples).sum()) > (0.03 + slack) * np.abs(samples).sum():
        broken.add("the same area")
    for side in (1, -1):
        reaches = sorted(part.max() for part in np.array_split(side * (samples - line), 20))
        usual = (reaches[9] + reaches[10]) / 2
        if reaches[-1] > 0.1 * height and reaches[-1] > usual * (1.5 if period else 2):
            broken.add("only the usual is removed")
        if not period:
            broken |= _broken_by_peaks(side * samples, side * line, 0.1 * height)
    return broken


def is_a_plain_swing(series, period, margin=1.0):
    """Whether `rhythm=daily` may remove it. A margin over 1 makes each limit stricter."""
    span, samples = round(period), series[np.isfinite(series)]
    cycles = [own[np.isfinite(own)] for own in series[len(series) % span :].reshape(-1, span)]
    cycles = [own - samples.min() for own in cycles if len(own)]

    def growth(measure):
        values, third = [measure(own) for own in cycles], len(cycles) // 3
        with np.errstate(all="ignore"):
            return np.median(values[-third:]) / np.median(values[:third])

    upper = np.median([np.mean(own > (own.min() + own.max()) / 2) for own in cycles])
    at_the_top = sum(own.max() > (1 - 0.002 * margin) * np.ptp(samples) for own in cycles)
    return bool(
        0.2 * margin <= upper <= 1 - 0.15 * margin
        and at_the_top < 4
        and growth(np.max) <= 1.25 / margin * max(1, growth(np.mean))
        and margin / 1.8 < growth(np.ptp) < 1.8 / margin
    )


def _around(values, radius):
    return sliding_window_view(np.pad(values, radius, "edge"), 2 * radius + 1)


def _broken_by_peaks(samples, line, slight):
    narrow = max(3, len(line) // 50)
    level = np.median(_around(line, 2 * narrow), axis=1)
    is_raised = line - level > slight / 2
    edges = np.flatnonzero(np.diff(is_raised, prepend=False, append=False)).reshape(-1, 2)
    peaks = [
        ((line - level)[start:stop].max(), (samples - level)[start:stop].max())
        for start, stop in edges
        if stop - start <= narrow and (line - level)[start:stop].max() > slight
    ]
    hidden, broken = (samples - level)[~_around(is_raised, 1).any(axis=1)], set()
    for drawn, true in peaks if len(peaks) <= 10 else ():
        if true - drawn > slight / 2 and true - drawn > 0.15 * true:
            broken.add("whole peaks")
        if (hidden > 1.25 * true).any():
            broken.add("the tallest first")
    return broken
