"""A quantile from a histogram's buckets, as Prometheus's `histogram_quantile` gives it."""

import numpy as np

from clearline.transforms.inputs import Floats


def bucket_quantiles(counts: Floats, bounds: Floats, quantile: float) -> Floats:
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
        found = np.where(holds_it, start + (top - start) * within, found)
        is_open &= ~holds_it
        bottom, below = np.where(is_there, top, bottom), np.where(is_there, count, below)
    return np.where(is_open, bottom, found)  # Beyond the last bound, it is that bound.
