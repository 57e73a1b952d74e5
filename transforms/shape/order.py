"""Keep in order the lines of series that are in order at every step, as quantiles are."""

from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel, map_rows
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.shape.constants import ORDER_NEIGHBOURS
from clearline.transforms.shape.sliding import finite_mean, lesser
from clearline.transforms.value_axis import extremes

_BLOCKS = 8
_STEPS_A_CHECK = 128


class _Outline(NamedTuple):
    """Just enough of each series and its line to rule out nearly every pair of them."""

    means: Floats
    probes: Floats  # [series, block]: the first sample in each block of time
    lows: Floats  # [series, block]: the line's extremes there
    highs: Floats
    crests: Integers  # the step of each line's highest value


def uncross(matrix: Floats, lines: Floats, changed: Flags) -> Flags:
    """Where two such lines cross, move each towards its own sample until they meet.

    Only pairs with a line that has `changed` are looked at. Gives the lines that may have moved.
    """
    if len(matrix) < 2 or not changed.any():
        return np.zeros(len(matrix), np.bool_)
    probes, lows, highs = np.empty((3, len(matrix), _BLOCKS))
    crests = np.empty(len(matrix), np.int64)
    outline = _Outline(np.empty(len(matrix)), probes, lows, highs, crests)
    rows = np.arange(len(matrix))
    map_rows(lambda part: _outline(matrix, lines, rows[part], outline), matrix.shape)
    rising = np.argsort(outline.means, kind="stable")
    pushed = _settle(matrix, lines, changed, outline, rising, 1.0)
    if pushed.any():  # Only those can still lie beneath a line that they should be above.
        _outline(matrix, lines, np.flatnonzero(pushed), outline)
        pushed |= _settle(matrix, lines, pushed, outline, rising[::-1].copy(), -1.0)
    return pushed


@kernel
def _outline(matrix: Floats, lines: Floats, rows: Integers, outline: _Outline) -> None:
    length = matrix.shape[1]
    for row in rows:
        outline.means[row] = finite_mean(matrix[row])
        for block in range(_BLOCKS):
            start, stop = block * length // _BLOCKS, (block + 1) * length // _BLOCKS
            outline.probes[row, block] = matrix[row, start]
            outline.lows[row, block], outline.highs[row, block] = extremes(lines[row][start:stop])
        outline.crests[row] = _step_of(lines[row], outline.highs[row], outline.highs[row].argmax())


@inlined
def _step_of(line: Floats, values: Floats, block: int) -> int:
    """Where the line has this block's value. Any step will do if it has none."""
    for step in range(block * len(line) // _BLOCKS, (block + 1) * len(line) // _BLOCKS):
        if line[np.uint64(step)] == values[block]:
            return step
    return 0


@kernel
def _settle(
    matrix: Floats, lines: Floats, changed: Flags, outline: _Outline, order: Integers, side: float
) -> Flags:
    """Push each line clear of those before it in `order`, and say which had crossed.

    If `side` is 1 it rises, but only as far as its own sample. If -1 it sinks for what is left.
    """
    pushed, bottoms = np.zeros(len(order), np.bool_), np.empty(_BLOCKS)
    probes, tops = np.empty((_BLOCKS, len(order))), np.empty((_BLOCKS, len(order)))
    crests, heights = np.empty(len(order), np.int64), np.empty(len(order))
    could_cross = np.empty(ORDER_NEIGHBOURS, np.bool_)
    ceilings = np.full(len(order) + 1, -np.inf)  # of all lines before each rank
    for rank in range(len(order)):
        row = order[rank]
        series, line = matrix[row], lines[row]
        for block in range(_BLOCKS):
            low, high = outline.lows[row, block], outline.highs[row, block]
            bottoms[block], tops[block, rank] = (low, high) if side > 0 else (-high, -low)
            probes[block, rank] = side * outline.probes[row, block]
        lowest = bottoms.min()
        first = max(0, rank - ORDER_NEIGHBOURS, np.searchsorted(ceilings[: rank + 1], lowest) - 1)
        count = _candidates(tops, probes, first, rank, bottoms, could_cross)
        crests[rank] = outline.crests[row]
        heights[rank] = side * series[crests[rank]]
        for other in range(rank - first if count else 0):
            if not could_cross[other]:
                continue
            # Where series of different levels are out of order, it is mostly for a spike.
            if heights[first + other] > side * series[crests[first + other]]:
                continue
            before = order[first + other]
            if (
                (changed[row] or changed[before] or pushed[before])
                and not _exceeds(matrix[before], series, side)
                and _exceeds(lines[before], line, side)
            ):
                _push(line, series, lines[before], side)
                pushed[row] = True
                for block in range(_BLOCKS):
                    tops[block, rank] = max(tops[block, rank], tops[block, first + other])
        ceilings[rank + 1] = max(ceilings[rank], tops[:, rank].max())
    return pushed


@inlined
def _candidates(
    tops: Floats, probes: Floats, first: int, own: int, bottoms: Floats, out: Flags
) -> int:
    """Mark and count the series from `first` on that may be in order while their lines cross."""
    count = 0
    for other in range(own - first):
        rank, may_cross, is_out_of_order = np.uint64(first + other), False, False
        for block in range(_BLOCKS):
            may_cross |= tops[block, rank] > bottoms[block]
            is_out_of_order |= probes[block, rank] > probes[block, np.uint64(own)]
        out[other] = may_cross & (not is_out_of_order)
        count += out[other]
    return count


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
