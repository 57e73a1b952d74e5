"""Tell states and counts, such as `up` or a number of replicas, from measurements."""

import math

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Flags, Floats, as_matrix

_MOST_STATES = 5
_RARELY = 0.02


def looks_like_state(matrix: ArrayLike, highs: ArrayLike | None = None) -> Flags:
    """For each row: are its values whole numbers, and either few or seldom changing?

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
    found, seen = np.zeros(len(matrix), np.bool_), np.empty(_MOST_STATES + 1)
    for row in range(len(matrix)):
        whole, last, distinct, changes, count = True, np.nan, 0, -1, 0
        for value in matrix[row]:
            if not math.isfinite(value):
                continue
            count += 1
            if value == last:
                continue
            last, changes, whole = value, changes + 1, value == np.floor(value)
            if not whole:
                break
            if distinct <= _MOST_STATES:
                known = False
                for index in range(distinct):
                    known |= seen[index] == value
                seen[distinct] = value
                distinct += not known
        found[row] = whole and (distinct <= _MOST_STATES or changes <= _RARELY * count)
    return found
