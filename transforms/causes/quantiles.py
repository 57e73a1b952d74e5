"""Quantiles and fractions from a histogram's buckets, as Prometheus gives them."""

import numpy as np

from clearline.transforms.inputs import Floats


def bucket_quantiles(
    counts: Floats, bounds: Floats, quantile: float, is_exponential: bool = False
) -> Floats:
    """`counts` is [histogram, bucket, step] and cumulative, with NaN for a missing bucket."""
    rising = np.fmax.accumulate(counts, axis=1)  # Scrapes can leave buckets uneven.
    rank = quantile * rising[:, -1]
    is_open = (bounds[-1] == np.inf) & ~np.isnan(counts[:, -1]) & (rising[:, -1] != 0)
    found, bottom, below = np.full(rank.shape, np.nan), np.full(rank.shape, np.nan), 0 * rank
    for bucket, top in enumerate(bounds[:-1]):
        is_there, count = ~np.isnan(counts[:, bucket]), rising[:, bucket]
        start = np.where(np.isnan(bottom), min(top, 0), bottom)
        holds_it = is_open & is_there & (count >= rank)
        within = np.where(start == top, 0, (rank - below) / (count - below))
        value = start + (top - start) * within
        if is_exponential:
            value = np.where(start * top > 0, start * (top / start) ** within, value)
        found = np.where(holds_it, value, found)
        is_open &= ~holds_it
        bottom, below = np.where(is_there, top, bottom), np.where(is_there, count, below)
    return np.where(is_open, bottom, found)  # Beyond the last bound, it is that bound.


def share_below(counts: Floats, bounds: Floats, value: float, is_exponential: bool) -> Floats:
    """The share of each histogram's events that are at most `value`."""
    rising = np.nan_to_num(np.fmax.accumulate(counts, axis=1))
    bucket = min(int(np.searchsorted(bounds, value)), len(bounds) - 1)
    top = bounds[bucket]
    start, below = (bounds[bucket - 1], rising[:, bucket - 1]) if bucket else (min(top, 0), 0)
    if is_exponential and start * top > 0:
        within = np.log(value / start) / np.log(top / start)
    else:
        within = 1 if value >= top else np.nan_to_num((value - start) / (top - start)).clip(0)
    return np.asarray((below + (rising[:, bucket] - below) * within) / rising[:, -1])
