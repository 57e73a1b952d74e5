"""Keep in order the lines of series that are in order at every step, as quantiles are."""

from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel, map_rows, summing_kernel
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.shape.sliding import lesser
from clearline.transforms.value_axis import extremes

# Each series is compared with this many of the next lower ones, which bounds the work in a fleet.
_NEIGHBOURS = 1024
_BLOCKS = 8
_STEPS_A_CHECK = 128


class _Outline(NamedTuple):
    """Just enough of each series and its line to rule out nearly every pair of them."""

    means: Floats
    probes: Floats  # [series, block]: the first sample in each block of time
    lows: Floats  # [series, block]: the line's extremes there
    highs: Floats
    crests: Integers  # the step of each line's highest value


def keep_in_order(matrix: Floats, lines: Floats, changed: Flags) -> None:
    """Where two such lines cross, move each towards its own sample until they meet."""
    if len(matrix) < 2 or not changed.any():
        return
    probes, lows, highs = np.empty((3, len(matrix), _BLOCKS))
    crests = np.empty(len(matrix), np.int64)
    outline = _Outline(np.empty(len(matrix)), probes, lows, highs, crests)

    def draw_outline(part: slice) -> None:
        own = _Outline(outline.means[part], probes[part], lows[part], highs[part], crests[part])
        _outline(matrix[part], lines[part], own)

    map_rows(draw_outline, matrix.shape)
    rising = np.argsort(outline.means, kind="stable")
    pushed = _settle(matrix, lines, changed, outline, rising, 1.0)
    if pushed.any():  # Only those can still lie beneath a line that they should be above.
        map_rows(draw_outline, matrix.shape)
        _settle(matrix, lines, pushed, outline, rising[::-1].copy(), -1.0)


@kernel
def _outline(matrix: Floats, lines: Floats, outline: _Outline) -> None:
    length = matrix.shape[1]
    for row in range(len(matrix)):
        outline.means[row] = _finite_mean(matrix[row])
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


@summing_kernel
def _finite_mean(series: Floats) -> float:
    total = count = 0.0
    for index in range(len(series)):
        is_finite = abs(series[index]) < np.inf
        total += series[index] if is_finite else 0.0
        count += 1.0 if is_finite else 0.0
    return total / count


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
    for rank in range(len(order)):
        row, first = order[rank], max(0, rank - _NEIGHBOURS)
        series, line = matrix[row], lines[row]
        for block in range(_BLOCKS):
            low, high = outline.lows[row, block], outline.highs[row, block]
            bottoms[block], tops[block, rank] = (low, high) if side > 0 else (-high, -low)
            probes[block, rank] = side * outline.probes[row, block]
        could_cross = _any_above(tops, first, rank, bottoms)
        out_of_order = _any_above(probes, first, rank, probes[:, rank].copy())
        crests[rank] = outline.crests[row]
        heights[rank] = side * series[crests[rank]]
        for other in range(rank - first):
            if out_of_order[other] or not could_cross[other]:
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
    return pushed


@kernel
def _any_above(values: Floats, first: int, stop: int, limits: Floats) -> Flags:
    """For each series from `first` to `stop`, whether it is above the limit in some block."""
    above = np.empty(stop - first, np.bool_)
    for other in range(len(above)):
        rank, is_above = np.uint64(first + other), False
        for block in range(_BLOCKS):
            is_above |= values[block, rank] > limits[block]
        above[other] = is_above
    return above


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
