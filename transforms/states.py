"""Tell states and counts, such as `up` or a number of replicas, from measurements."""

import math

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Flags, Floats, as_matrix

_MOST_STATES = 5
_RARELY = 0.02


def looks_like_state(matrix: ArrayLike) -> Flags:
    """For each row: are its values whole numbers, and either few or seldom changing?

    An average of such a series would show states that never were, such as 0.9 up.
    """
    return _states(as_matrix(matrix))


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
