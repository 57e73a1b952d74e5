"""Make the lines of a stack add up to a line that keeps the guarantees for their total.

To fit the top, a layer only moves from its own line towards its own sample. So it stays within its
samples, and keeps its spikes and outages.
"""

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.smoothing.shape.area import keep_area
from clearline.transforms.smoothing.shape.constants import ROUNDS
from clearline.transforms.smoothing.shape.guarantees import PASSED, RAW, enforce


def total_of(matrix: Floats) -> Floats:
    """The sum of the finite samples at each step, as one row. It is NaN where there is none."""
    finite = np.isfinite(matrix)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(finite.any(axis=0), matrix.sum(axis=0, where=finite), np.nan)[None]


def add_up(matrix: Floats, lines: Floats, total: Floats, wanted: Floats, periods: Floats) -> int:
    """Fit the top of the stack to `wanted`, and give its verdict.

    That shifts area between layers, and a legend lists each one's. So the two are mended by turns.
    """
    for _ in range(ROUNDS):
        verdict = _fit_top(matrix, lines, total, wanted, periods)
        if verdict == RAW or not _keep_areas(matrix, lines, periods[0]):
            return verdict
    return RAW


def _fit_top(matrix: Floats, lines: Floats, total: Floats, wanted: Floats, periods: Floats) -> int:
    """Bring the top of the stack as near to the line `wanted` as it may be. Gives its verdict."""
    top, (rise, fall) = total_of(lines), _room(matrix, lines)
    with np.errstate(all="ignore"):
        is_known = np.isfinite(total + top + rise + fall)
        target = np.where(
            is_known & (wanted != total), np.clip(wanted, top + fall, top + rise), total
        )
        verdict = _checked(total, target, periods)
        # Where no layer has a sample, a panel may show 0 in place of a gap. That must be true too.
        samples, line = np.nan_to_num([total, target])
        if _checked(samples, line, periods) > PASSED:
            return RAW
        lacking = np.where(is_known, target - top, np.inf)[0]
        _move(matrix, lines, lacking / rise, lacking / fall)
    return verdict


def _checked(total: Floats, top: Floats, periods: Floats) -> int:
    spikes, verdicts = np.zeros((2, 1), np.int64)
    enforce(total, top, np.ones(1, np.bool_), periods, False, spikes, verdicts)
    return int(verdicts[0])


@kernel
def _keep_areas(matrix: Floats, lines: Floats, period: float) -> bool:
    settled, changed = np.zeros(matrix.shape[1], np.bool_), False
    for row in range(len(matrix)):
        changed |= keep_area(matrix[row], lines[row], settled, period)
    return changed


@kernel
def _room(matrix: Floats, lines: Floats) -> tuple[Floats, Floats]:
    """How far the top can rise and fall at each step, as layers move to their samples."""
    rise, fall = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1])
    for row in range(len(matrix)):
        for step in range(matrix.shape[1]):
            removed = matrix[row, step] - lines[row, step]
            rise[step] += removed if removed > 0 else 0.0
            fall[step] += removed if removed < 0 else 0.0
    return rise, fall


@kernel
def _move(matrix: Floats, lines: Floats, rising: Floats, falling: Floats) -> None:
    """Move each line by its step's share of the way up or down to its sample, if that is over 0."""
    for row in range(len(matrix)):
        for step in range(matrix.shape[1]):
            removed = matrix[row, step] - lines[row, step]
            share = rising[step] if removed > 0 else falling[step] if removed < 0 else 0.0
            if abs(share) == np.inf or share >= 1:
                lines[row, step] = matrix[row, step]
            elif share > 0:
                lines[row, step] += share * removed
