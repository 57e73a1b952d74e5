"""Keep in order the lines of series that are in order at every step, as quantiles are."""

import numpy as np

from clearline.transforms.compiled import inlined, kernel, summing_kernel
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.shape.sliding import lesser
from clearline.transforms.value_axis import extremes

# Each series is compared with this many of the next lower ones, which bounds the work in a fleet.
_NEIGHBOURS = 1024
_BLOCKS = 8
_STEPS_A_CHECK = 128


def keep_in_order(matrix: Floats, lines: Floats, changed: Flags) -> None:
    """Where two such lines cross, move each towards its own sample until they meet."""
    if len(matrix) < 2 or not changed.any():
        return
    means = np.empty(len(matrix))
    _finite_means(matrix, means)
    rising = np.argsort(means, kind="stable")
    if _settle(matrix, lines, changed, rising, 1.0):
        _settle(matrix, lines, changed, rising[::-1].copy(), -1.0)


@summing_kernel
def _finite_means(matrix: Floats, means: Floats) -> None:
    for row in range(len(matrix)):
        total = count = 0.0
        for index in range(matrix.shape[1]):
            is_finite = abs(matrix[row, index]) < np.inf
            total += matrix[row, index] if is_finite else 0.0
            count += 1.0 if is_finite else 0.0
        means[row] = total / count


@kernel
def _settle(matrix: Floats, lines: Floats, changed: Flags, order: Integers, side: float) -> bool:
    """Push each line clear of those before it in `order`, and say whether any had crossed.

    If `side` is 1 it rises, but only as far as its own sample. If -1 it sinks for what is left.
    A few samples, and the lines' extremes in a few blocks of time, rule out nearly every pair.
    """
    length, crossed = matrix.shape[1], False
    probes, tops = np.empty((_BLOCKS, len(order))), np.empty((_BLOCKS, len(order)))
    for rank in range(len(order)):
        row, first = order[rank], max(0, rank - _NEIGHBOURS)
        series, line = matrix[row], lines[row]
        could_cross = np.zeros(rank - first, np.bool_)
        out_of_order = np.zeros(rank - first, np.bool_)
        for block in range(_BLOCKS):
            start, stop = block * length // _BLOCKS, (block + 1) * length // _BLOCKS
            low, high = extremes(line[start:stop])
            bottom, tops[block, rank] = (low, high) if side > 0 else (-high, -low)
            probes[block, rank] = probe = side * series[start]
            their_tops, their_probes = tops[block, first:rank], probes[block, first:rank]
            for other in range(rank - first):
                could_cross[other] |= their_tops[other] > bottom
                out_of_order[other] |= their_probes[other] > probe
        for other in range(rank - first):
            if out_of_order[other] or not could_cross[other]:
                continue
            before = order[first + other]
            if (
                (changed[row] or changed[before])
                and not _exceeds(matrix[before], series, side)
                and _exceeds(lines[before], line, side)
            ):
                _push(line, series, lines[before], side)
                crossed = True
                for block in range(_BLOCKS):
                    tops[block, rank] = max(tops[block, rank], tops[block, first + other])
    return crossed


@inlined
def _exceeds(one: Floats, other: Floats, side: float) -> bool:
    for start in range(0, len(one), _STEPS_A_CHECK):
        ones, others, count = one[start : start + _STEPS_A_CHECK], other[start:], 0
        for index in range(len(ones)):
            count += side * ones[index] > side * others[index]
        if count:
            return True
    return False


@inlined
def _push(line: Floats, series: Floats, beneath: Floats, side: float) -> None:
    for index in range(len(line)):
        if side * beneath[index] > side * line[index]:
            met = lesser(beneath[index], max(series[index], line[index]))
            line[index] = met if side > 0 else beneath[index]
