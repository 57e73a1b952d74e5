"""Make the lines of a stack add up to the line of its total."""

import numpy as np
from scipy import ndimage

from clearline.transforms.inputs import Floats

_SAMPLES_A_BLOCK = 200_000


def total_of(matrix: Floats) -> Floats:
    """The sum of the finite samples at each step, as a stack draws it; NaN where there is none."""
    finite = np.isfinite(matrix)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(finite.any(axis=0), np.sum(matrix, axis=0, where=finite), np.nan)


def add_up_to(total: Floats, matrix: Floats, lines: Floats, near: int) -> None:
    """Share out what the lines lack, by the room that each has within `near` of its own samples.

    A level that a series holds, such as 0 in an outage, gives way only if the rest is not enough.
    """
    room, rows = np.empty_like(matrix), max(1, _SAMPLES_A_BLOCK // matrix.shape[1])
    for keep_levels in (True, False):
        with np.errstate(all="ignore"):
            lacking = np.nan_to_num(total - total_of(lines), posinf=0, neginf=0)
            if (np.abs(lacking) <= 1e-12 * np.abs(total))[np.isfinite(total)].all():
                return
            for first in range(0, len(matrix), rows):
                part = slice(first, first + rows)
                up = _ceilings(matrix[part], near, keep_levels) - lines[part]
                down = lines[part] + _ceilings(-matrix[part], near, keep_levels)
                space = np.nan_to_num(np.where(lacking > 0, up, down), posinf=0, neginf=0)
                room[part] = np.maximum(space, 0)
            enough = np.maximum(room.sum(axis=0), np.abs(lacking) * keep_levels)
            room *= np.nan_to_num(lacking / enough, posinf=0, neginf=0)
            np.add(lines, room, out=lines, where=room != 0)


def _ceilings(matrix: Floats, near: int, keep_levels: bool) -> Floats:
    """The level that `near` samples in a row stay below, or else the highest sample that near."""
    samples = np.where(np.isfinite(matrix), matrix, -np.inf)
    if keep_levels:
        return np.asarray(ndimage.grey_closing(samples, size=(1, near | 1)))
    return np.asarray(ndimage.maximum_filter1d(samples, 2 * near + 1))
