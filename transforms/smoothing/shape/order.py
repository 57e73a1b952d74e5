"""Keep in order the lines of series that are in order at every step, as quantiles are."""

from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import inlined, kernel, map_rows
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape.constants import ORDER_NEIGHBOURS
from clearline.transforms.smoothing.shape.sliding import finite_mean

_BLOCKS, _STEPS_A_CHECK = 8, 128
# By rank: which lines have changed; and at `[rank, n]`, whether the one `n + 1` below crosses it.
_Flags = tuple[Flags, Flags]


class _Outline(NamedTuple):
    """Just enough of each series and its line to rule out nearly every pair of them."""

    probes: Floats  # [block, series]: the first sample in each block of time
    lows: Floats  # [block, series]: the line's extremes there
    highs: Floats
    crests: Integers  # the step of each line's highest value


class Order:
    """The series of a matrix, ranked by their means."""

    def __init__(self, matrix: Floats, lines: Floats) -> None:
        self._matrix, self._lines, count = matrix, lines, len(matrix)
        means, rows = np.empty(count), np.arange(count)
        probes, lows, highs = np.empty((3, _BLOCKS, count))
        drawn = _Outline(probes, lows, highs, np.empty(count, np.int64))
        map_rows(
            lambda part: _draw(matrix, lines, rows[part], rows[part], means, drawn), matrix.shape
        )
        self._rows, self._means, self._has_moved = np.argsort(means, kind="stable"), means, False
        self._outline = _Outline(*(np.take(part, self._rows, axis=-1) for part in drawn))  # type: ignore[arg-type]

    def uncross(self, changed: Flags) -> Flags:
        """Where a changed line crosses another, both move towards their samples until they meet.

        Gives the lines that moved, which may now cross others.
        """
        matrix, lines, rows, outline = self._matrix, self._lines, self._rows, self._outline
        ranks = np.flatnonzero(changed[rows])
        if self._has_moved:
            _draw(matrix, lines, rows[ranks], ranks, self._means, outline)
        self._has_moved = True
        crossed = np.zeros((len(rows), min(len(rows), ORDER_NEIGHBOURS)), np.bool_)
        every = np.arange(len(rows))
        arguments = matrix, lines, rows, outline, (changed[rows], crossed)
        map_rows(lambda part: _find(every[part], *arguments), (len(rows), len(ranks)))
        return _meet(matrix, lines, rows, np.flatnonzero(crossed), crossed.shape[1])


@kernel
def _draw(
    matrix: Floats, lines: Floats, rows: Integers, places: Integers, means: Floats, out: _Outline
) -> None:
    for index in range(len(rows)):
        row, place, crest = rows[index], places[index], 0
        line, means[row], top = lines[row], finite_mean(matrix[row]), -np.inf
        for block in range(_BLOCKS):
            start, stop = block * len(line) // _BLOCKS, (block + 1) * len(line) // _BLOCKS
            low, high = extremes(line[start:stop])
            out.probes[block, place] = matrix[row, start]
            out.lows[block, place], out.highs[block, place] = low, high
            crest, top = (start, high) if high > top else (crest, top)
        while top > -np.inf and line[crest] != top:
            crest += 1
        out.crests[place] = crest


@kernel
def _find(
    ranks: Integers, matrix: Floats, lines: Floats, rows: Integers, outline: _Outline, flags: _Flags
) -> None:
    changed, crossed = flags
    may_cross = np.empty(crossed.shape[1], np.bool_)
    for rank in ranks:
        first, own = max(0, rank - crossed.shape[1]), rows[rank]
        if changed[rank]:
            for other in range(rank - first):
                may_cross[other] = _may_cross(outline, first + other, rank)
        else:
            may_cross.fill(False)
            for near in np.flatnonzero(changed[first:rank]):
                may_cross[near] = _may_cross(outline, first + int(near), rank)
        for other in range(rank - first):
            if may_cross[other]:
                lower, crest = rows[first + other], outline.crests[first + other]
                crossed[rank, rank - first - other - 1] = (
                    not matrix[lower, crest] > matrix[own, crest]  # It is mostly for a spike.
                    and not _exceeds(matrix[lower], matrix[own])
                    and _exceeds(lines[lower], lines[own])
                )


@inlined
def _may_cross(outline: _Outline, lower: int, upper: int) -> bool:
    one, other, overlap, is_out_of_order = np.uint64(lower), np.uint64(upper), False, False
    for block in range(_BLOCKS):
        overlap |= outline.highs[block, one] > outline.lows[block, other]
        is_out_of_order |= outline.probes[block, one] > outline.probes[block, other]
    return overlap & (not is_out_of_order)


@inlined
def _exceeds(one: Floats, other: Floats) -> bool:
    for start in range(0, len(one), _STEPS_A_CHECK):
        ones, others, count = one[start : start + _STEPS_A_CHECK], other[start:], 0
        for index in range(len(ones)):
            count += ones[index] > others[index]
        if count:
            return True
    return False


@kernel
def _meet(matrix: Floats, lines: Floats, rows: Integers, pairs: Integers, width: int) -> Flags:
    """The upper line rises, but only as far as its own sample. The lower sinks for what is left."""
    moved = np.zeros(len(rows), np.bool_)
    for pair in pairs:
        upper, lower = rows[pair // width], rows[pair // width - pair % width - 1]
        for step in range(matrix.shape[1]):
            above, below = lines[upper, step], lines[lower, step]
            if below > above:
                met = min(below, max(matrix[upper, step], above))
                lines[upper, step] = lines[lower, step] = met
                moved[upper] |= met != above
                moved[lower] |= met != below
    return moved
