"""Rank series by how far and how long they stray from a fleet: the faint lines of its density."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import kernel, map_rows
from clearline.transforms.fleet.ranking import Ranking, rank
from clearline.transforms.inputs import Floats, as_matrix, check_choice
from clearline.transforms.scale import zscores

_CROWD = 0.1  # So much of the fleet is a crowd. Fewer series that stray together are all strays.
_CROWDS = 19  # at each step, each overlapping half of the next
_SERIES_ASKED = 1000  # for where the crowds are
_EDGE = 10  # Within so many of a crowd's usual widths, a series is only at its edge.


def find_outliers(
    matrix: ArrayLike,
    top: int = 10,
    by: Literal["density", "kurtosis"] = "density",
    *,
    normalize: Literal["off", "zscore"] = "off",
) -> Ranking:
    """Pick the `top` rows that are most unusual.

    By density, a score falls from 1 as a line's mean distance from the nearest crowd grows, and the
    lowest leads. So a line between two crowds is found as well as one above both. Far distances
    count by their root, so hours astray outweigh a few tall spikes. By kurtosis, the highest
    leads: the series whose own history holds the most extreme moments. A constant has none.
    """
    check_choice("by", by, "density", "kurtosis")
    check_choice("normalize", normalize, "off", "zscore")
    lines = as_matrix(matrix)
    if by == "kurtosis":
        tails = _kurtoses(lines)
        return rank(tails, tails, top)
    scores = 1 / (1 + _straying(zscores(lines) if normalize == "zscore" else lines))
    return rank(scores, -scores, top)


def _kurtoses(lines: Floats) -> Floats:
    squares = zscores(lines)
    present = ~np.isnan(squares)
    squares[~present] = 0
    squares *= squares
    fourth = np.einsum("ij,ij->i", squares, squares)
    return np.where(fourth > 0, fourth / np.maximum(present.sum(axis=1), 1), np.nan)


def _straying(lines: Floats) -> Floats:
    if not lines.size:
        return np.full(len(lines), np.nan)
    some = lines[:: len(lines) // _SERIES_ASKED + 1].T / 4  # so that no difference overflows
    rising = np.sort(np.where(np.isfinite(some), some, np.nan), axis=1)
    last = np.maximum(np.isfinite(rising).sum(axis=1, keepdims=True) - 1, 0)
    size = np.minimum(last, np.maximum(2, np.ceil(_CROWD * last))).astype(np.int64)
    firsts = (last - size) * np.arange(_CROWDS) // (_CROWDS - 1)
    lows, highs = (np.take_along_axis(rising, ends, 1).T.copy() for ends in (firsts, firsts + size))
    widths = (highs - lows)[highs > lows]
    edge = _EDGE * float(np.median(widths)) if len(widths) else 1.0
    return np.concatenate(
        map_rows(lambda part: _mean_costs(lines[part], lows, highs, edge), lines.shape)
    )


@kernel
def _mean_costs(lines: Floats, lows: Floats, highs: Floats, edge: float) -> Floats:
    """`lows[crowd, step]` and `highs` are a quarter of the values between which each crowd lies."""
    means, distances = np.empty(len(lines)), np.empty(lines.shape[1])
    for row in range(len(lines)):
        line = lines[row]
        distances[:] = np.inf
        for crowd in range(len(lows)):
            low, high = lows[crowd], highs[crowd]
            for step in range(len(line)):
                below, above = high[step] - line[step] / 4, line[step] / 4 - low[step]
                to_its_far_end = below if below > above else above
                distances[step] = (
                    to_its_far_end if to_its_far_end < distances[step] else distances[step]
                )
        total = count = 0.0
        for step in range(len(line)):
            if abs(line[step]) < np.inf:
                # With nobody else there, a series strays from nobody.
                edges = min(distances[step] / edge, 1e100) if distances[step] < np.inf else 0.0
                total, count = total + np.sqrt(np.sqrt(1 + edges**2)) - 1, count + 1
        means[row] = total / count
    return means
