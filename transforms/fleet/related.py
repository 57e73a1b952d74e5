"""Which series moved with a given one in an interval: a local correlation query."""

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.fleet.ranking import Ranking, rank
from clearline.transforms.inputs import Floats, as_count, as_matrix
from clearline.transforms.scale import zscores

FEWEST_SAMPLES = 3  # Any two points lie on a line.


def find_related(
    matrix: ArrayLike, like: ArrayLike, start: int = 0, stop: int | None = None, top: int = 10
) -> Ranking:
    """Rank the other rows by the size of their Pearson correlation with row `like`.

    Only the samples `start : stop` count. A score keeps its sign, so an inverse partner has one
    near -1. Several rows in `like` stand for their mean. A series is not judged if it is
    constant, or shares under half of the samples of `like`.
    """
    lines, chosen = as_matrix(matrix), np.atleast_1d(like)
    if (
        chosen.dtype.kind not in "iu"
        or not chosen.size
        or not 0 <= chosen.min() <= chosen.max() < len(lines)
    ):
        raise ValueError(f"like must be one or more of the {len(lines)} rows; got {like!r}")
    start = as_count("start", start, 0)
    block = as_matrix(lines[:, start : None if stop is None else as_count("stop", stop, start)])
    scores = _correlations(zscores(block), zscores(mean_line(block[chosen]))[0])
    scores[chosen] = np.nan
    return rank(scores, np.abs(scores), top)


def mean_line(rows: Floats) -> Floats:
    """One row: the mean of the finite samples at each step."""
    present = np.isfinite(rows)
    counts = present.sum(axis=0, keepdims=True)
    shares = np.where(present, rows, 0) / np.maximum(counts, 1)
    return np.where(counts > 0, shares.sum(axis=0, keepdims=True), np.nan)


def _correlations(lines: Floats, lead: Floats) -> Floats:
    """Of z-scores, over the samples that both have. `lines` is overwritten."""
    known = ~np.isnan(lead)
    lead, absent = np.where(known, lead, 0), np.isnan(lines) | ~known
    lines[absent] = 0
    powers = np.array([known, lead, lead**2], np.float64)
    sums = np.tile(powers.sum(axis=1), (len(lines), 1))
    broken = np.flatnonzero((absent & known).any(axis=1))
    sums[broken] = ~absent[broken] @ powers.T
    count, lead_total, lead_squares = sums.T
    total, share = lines.sum(axis=1), 1 / np.maximum(count, 1)
    spread = np.einsum("ij,ij->i", lines, lines) - total**2 * share
    lead_spread = lead_squares - lead_total**2 * share
    joint = np.einsum("ij,j->i", lines, lead) - total * lead_total * share
    judged = count >= max(FEWEST_SAMPLES, known.sum() / 2)
    judged &= np.minimum(spread, lead_spread) > 1e-12 * count
    scores: Floats = joint / np.sqrt(np.where(judged, spread * lead_spread, np.nan))
    return np.clip(scores, -1, 1)
