"""Join the samples of series that have fewer of them than there are steps."""

import math

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Flags, Floats, Integers

_FEWEST_SAMPLES = 8
_SURE_SHARE, _GUESSED_SHARE = 0.99, 0.95
_CHANCE_SERIES = 2  # So many may look sparse only as they began just before an outage.


def joined(matrix: Floats, held: int = 1) -> Floats:
    """The series with a straight line from each sample to the next, but none through an outage.

    An outage is twice a series' usual spacing or more. A database may repeat a sample for up to
    `held` steps. If no series is sparse, the matrix itself is given back.
    """
    return joined_by(matrix, spacings_of(matrix, held))


def spacings_of(matrix: Floats, held: int, share: float = 1.0) -> Integers:
    """Each series' usual spacing. The matrix may have only this `share` of their steps."""
    return _spacings(matrix, held, math.ceil(_FEWEST_SAMPLES * share), 2)


def guessed_spacings(matrix: Floats, held: int) -> tuple[Integers, Flags]:
    """The same by as few as two samples, and which series have only one.

    Only a series with a gap on both sides of some samples counts. So one with a single outage, or
    one that has just begun, is not taken for sparse.
    """
    rows = np.flatnonzero(~np.isfinite(matrix).all(axis=1))
    changes = np.diff(np.isfinite(matrix[rows]).view(np.int8), axis=1)
    rows = rows[(np.logical_or.accumulate(changes > 0, axis=1) & (changes < 0)).any(axis=1)]
    spacings, is_lone = np.ones(len(matrix), np.int64), np.zeros(len(matrix), np.bool_)
    some = matrix[rows]
    spacings[rows] = _spacings(some, held, 1, 1)
    is_constant = np.fmin.reduce(some, axis=1) == np.fmax.reduce(some, axis=1)
    is_lone[rows] = is_constant & (np.isfinite(some).sum(axis=1) <= held)
    return spacings, is_lone


def spacing_of_most(counts: Integers, is_sure: bool) -> int:
    """The spacing that nearly all series keep within. `counts[n]` of them have `n`."""
    total = counts.sum()
    most = _SURE_SHARE * total if is_sure else min(_GUESSED_SHARE * total, total - _CHANCE_SERIES)
    return max(1, int(np.searchsorted(counts.cumsum(), most)))


def joined_by(matrix: Floats, spacings: Integers) -> Floats:
    if (spacings <= 1).all():
        return matrix
    lines = matrix.copy()
    _join(lines, spacings)
    return lines


@kernel
def _spacings(matrix: Floats, held: int, fewest: int, fewest_breaks: int) -> Integers:
    """For each row with gaps, the steps within which three in four samples follow the last."""
    length, spacings = matrix.shape[1], np.ones(len(matrix), np.int64)
    for row in range(len(matrix)):
        series, present = matrix[row], 0
        for index in range(length):
            present += abs(series[index]) < np.inf
        if present == length:
            continue
        counts, last, samples, breaks = np.zeros(length, np.int64), -1, 0, 0
        for index in range(length):
            if not math.isfinite(series[index]):
                continue
            if last >= 0:
                if series[index] == series[index - 1] and index - last < held:
                    continue
                counts[index - last] += 1
                samples += 1
                breaks += not math.isfinite(series[index - 1])
            last = index
        if samples >= fewest and breaks >= fewest_breaks and 4 * breaks >= samples:
            within = counts[1]
            while 4 * within <= 3 * samples:
                spacings[row] += 1
                within += counts[spacings[row]]
    return spacings


@kernel
def _join(matrix: Floats, spacings: Integers) -> None:
    for row in range(len(matrix)):
        series, last = matrix[row], -1
        for index in range(len(series)):
            if not math.isfinite(series[index]):
                continue
            if last >= 0 and index - last < 2 * spacings[row]:
                for missing in range(last + 1, index):
                    share = (missing - last) / (index - last)
                    series[missing] = series[last] * (1 - share) + series[index] * share
            last = index
