"""Describe a group by its medoid and bands, and put alike groups next to each other."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import squareform

from clearline.transforms.fleet.downsampling import sketch
from clearline.transforms.fleet.likeness import order_by_likeness
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.patterns.warping import POINTS, warped_distances

_MOST_CONTENDERS = 128


@dataclass(frozen=True)
class Pattern:
    """Series that are alike from `start` to before `stop`. The lines span just that interval."""

    members: Integers  # rows, rising
    start: int
    stop: int
    medoid: Floats  # the samples of the most typical member
    medoid_row: int
    p5: Floats
    p95: Floats
    min: Floats
    max: Floats
    coverage: float  # this group's share of all samples


def describe(matrix: Floats, members: Integers, start: int, stop: int, samples: int) -> Pattern:
    """`samples` counts the finite values in the whole matrix."""
    block = matrix[members, start:stop]
    finite = np.isfinite(block)
    medoid = _medoid(block, finite.sum(axis=1))
    if not finite.all():
        block[~finite] = np.nan
    ranked, counts = block.T.copy(), finite.sum(axis=0)
    ranked.sort()
    p5, p95, lowest, highest = (_quantile(ranked, counts, share) for share in (0.05, 0.95, 0, 1))
    line, row, coverage = block[medoid].copy(), int(members[medoid]), int(counts.sum()) / samples
    return Pattern(members, start, stop, line, row, p5, p95, lowest, highest, coverage)


def _medoid(block: Floats, samples: Integers) -> int:
    """The row with the least sum of warped distances to the others, or to a sample of them."""
    # A bridged gap is smoother than data, which would make a broken line look typical.
    rows = np.flatnonzero(samples >= np.median(samples))
    rows = rows[:: -(-len(rows) // _MOST_CONTENDERS)]
    sketches = sketch(block[rows], 0, block.shape[1], POINTS)[0]
    return int(rows[squareform(warped_distances(sketches)).sum(axis=1).argmin()])


def _quantile(ranked: Floats, counts: Integers, share: float) -> Floats:
    """Of each sorted row's first `counts` values; numpy's `nanquantile` is a loop in Python."""
    position = share * np.maximum(counts - 1, 0)
    below, rows = position.astype(np.int64), np.arange(len(ranked))
    low, high = ranked[rows, below], ranked[rows, np.ceil(position).astype(np.int64)]
    return np.asarray(low + (high / 2 - low / 2) * (position - below) * 2)


def in_order(patterns: list[Pattern], length: int) -> list[Pattern]:
    """Medoids are stretched to one length, so that a shape is near its like from another time."""
    lines = np.empty((len(patterns), min(length, POINTS)))
    for line, pattern in zip(lines, patterns, strict=True):
        known = np.flatnonzero(np.isfinite(pattern.medoid))
        places = np.linspace(0, len(pattern.medoid) - 1, len(line))
        line[:] = np.interp(places, known, pattern.medoid[known] / 2)
    order = order_by_likeness(sketch(lines, 0, lines.shape[1], POINTS)[0])
    return [patterns[index] for index in order]
