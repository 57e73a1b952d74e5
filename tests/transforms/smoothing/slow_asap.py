"""ASAP by its definitions: compute every moving average, and measure it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def buckets(matrix, size):
    """Each row's bucket means about its own mean, without the gaps that all rows have at an end."""
    rows = []
    for series in matrix:
        finite = np.isfinite(series)
        series = np.where(
            finite, series - (np.median(series[finite]) if finite.any() else 0), np.nan
        )
        means = np.array(
            [mean(series[i : i + size]) for i in range(0, len(series) - size + 1, size)]
        )
        rows.append(means - mean(means))
    means = np.array(rows)
    (seen,) = np.nonzero(np.isfinite(means).any(axis=0))
    return means[:, seen[0] : seen[-1] + 1] if len(seen) else means[:, :0]


def mean(values):
    values = values[np.isfinite(values)]
    return values.mean() if len(values) else np.nan


def averages(series, window):
    """The n - w + 1 means, less those with a gap at an end or in half of the window."""
    windows = sliding_window_view(series, window)
    seen = np.isfinite(windows)
    return np.nanmean(windows[seen[:, 0] & seen[:, -1] & (seen.mean(axis=1) > 0.5)], axis=1)


def pooled(rows):
    return np.concatenate([row - mean(row) for row in rows])


def roughness(means, window):
    if np.isfinite(means).all():
        steps = [np.diff(averages(series, window)) for series in means]
    else:  # A step of the average is what enters the window less what leaves it.
        steps = [(series[window:] - series[:-window]) / window for series in means]
    steps = pooled([row[np.isfinite(row)] for row in steps])
    return steps.std() if len(steps) >= max(1, np.isfinite(means).sum() / 4) else np.inf


def is_flat(deviation, means):
    return deviation <= 1e-10 * np.nanmax(np.abs(means))


def kurtosis(means, window):
    line = pooled([averages(series, window) for series in means])
    if not len(line) or is_flat(line.std(), means):
        return 0.0
    return np.mean((line / line.std()) ** 4)


def acceptable_windows(means, low=1, high=None, objective="roughness"):
    """The best window. Where rounding decides between some, all of those."""
    low = max(1, min(low, means.shape[1]))
    high = means.shape[1] // 10 if high is None else min(high, means.shape[1] // 2)
    if high <= low or roughness(means, 1) == np.inf or is_flat(roughness(means, 1), means):
        return {low}
    windows, floor, slack = range(low, high + 1), kurtosis(means, 1), 1e-7
    peaked = {window: kurtosis(means, window) for window in windows}
    if objective == "kurtosis":
        return {w for w in windows if peaked[w] >= max(peaked.values()) * (1 - slack)}
    rough = {window: roughness(means, window) for window in windows}
    surely = [rough[w] for w in windows if w == 1 or peaked[w] >= floor * (1 + slack)]
    least = min(surely, default=np.inf)
    limit = least + slack * roughness(means, 1)
    best = {w for w in windows if peaked[w] >= floor * (1 - slack) and rough[w] <= limit}
    return best if least < np.inf else best | {low}


def smoothed(series, span, align="center", edges="hold"):
    """The reply for a window of `span` samples. A gap of half a window starts a new line."""
    result = series.copy()
    (seen,) = np.nonzero(np.isfinite(series))
    if span == 1 or not len(seen):
        return result
    for stretch in np.split(seen, np.nonzero(np.diff(seen) - 1 >= span / 2)[0] + 1):
        start, stop = stretch[0], stretch[-1] + 1
        for index in stretch:
            first = index - (span // 2 if align == "center" else span - 1)
            if edges == "trim" and not start <= first <= stop - span:
                result[index] = np.nan
                continue
            first = max(start, min(first, stop - span))
            result[index] = mean(series[first : min(first + span, stop)])
    return result
