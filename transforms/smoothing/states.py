"""Tell states and counts, such as `up` or a number of replicas, from measurements."""

import math

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.inputs import Flags, Floats, as_matrix

_MOST_STATES = 5
_RARELY = 0.02
_MOST_CODES = 24
_CHANGES_A_CODE = 3  # With fewer, any short series of whole numbers would pass for codes.
_LEAPS = 0.1  # the share of the changes; a few spikes on a count make fewer


def looks_like_state(matrix: ArrayLike, highs: ArrayLike | None = None) -> Flags:
    """For each row: are its values whole numbers, and few, seldom changing or codes?

    An average of such a series would show states that never were, such as 0.9 up. For samples
    that were put into buckets, give each bucket's lowest as `matrix` and its highest as `highs`.
    """
    lows = as_matrix(matrix)
    if highs is None:
        return _states(lows)
    with np.errstate(invalid="ignore", over="ignore"):
        wide = (as_matrix(highs) - lows >= _MOST_STATES).mean(axis=1) > _RARELY
    return np.asarray(_states(lows) & _states(as_matrix(highs)) & ~wide)


@kernel
def _states(matrix: Floats) -> Flags:
    found = np.zeros(len(matrix), np.bool_)
    for row in range(len(matrix)):
        series = matrix[row]
        changes, count = _changes(series)
        if changes <= _RARELY * count:
            found[row] = True
        elif count:
            found[row] = len(_distinct(series)) <= _MOST_STATES or are_codes(series)
    return found


@kernel
def are_codes(series: Floats) -> bool:
    """Whether it flips among a few whole numbers that are names, as HTTP's statuses are.

    A count takes most of the values between those it takes. Codes leap over many that never come.
    """
    values = _distinct(series)
    if not 2 < len(values) <= _MOST_CODES:
        return False
    unit, widest = np.inf, 0.0
    for rank in range(1, len(values)):
        gap = values[rank] - values[rank - 1]
        unit, widest = min(unit, gap), max(widest, gap)
    if widest <= 2 * unit:
        return False
    last, changes, leaps = -1, 0, 0
    for value in series:
        if math.isfinite(value):
            rank = _rank(values, value)
            if last >= 0 and rank != last:
                changes += 1
                leaps += (value - values[last]) / (rank - last) > 2 * unit
            last = rank
    return changes >= _CHANGES_A_CODE * len(values) and leaps > _LEAPS * changes


@inlined
def _changes(series: Floats) -> tuple[int, int]:
    """How often the value changes, and the count of samples. That is 0 unless all are whole."""
    last, changes, count = np.nan, -1, 0
    for value in series:
        if math.isfinite(value):
            if value != np.floor(value):
                return 1, 0
            last, changes, count = value, changes + (value != last), count + 1
    return changes, count


@kernel
def _distinct(series: Floats) -> Floats:
    """Its values, rising. The array is too long for codes if they are many, or not whole."""
    values, count, recent = np.empty(_MOST_CODES + 1), 0, np.full(32, np.nan)
    for value in series:
        # A small hash table spares most samples the search.
        if not math.isfinite(value) or recent[_slot(value)] == value:
            continue
        recent[_slot(value)] = value
        rank = _rank(values[:count], value)
        if rank == count or values[rank] != value:
            if count == _MOST_CODES or value != np.floor(value):
                return values
            for place in range(count, rank, -1):
                values[place] = values[place - 1]
            values[rank], count = value, count + 1
    return values[:count]


@inlined
def _slot(value: float) -> int:
    return int(min(abs(value), 2.0**62)) & 31


@inlined
def _rank(values: Floats, value: float) -> int:
    below = 0
    for index in range(len(values)):
        below += values[index] < value
    return below
