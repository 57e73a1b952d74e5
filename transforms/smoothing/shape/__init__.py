"""The default line: a smoother proposes it, and a separate check holds it to its guarantees.

`lines.py` draws one series. `denoise.py` or `rhythm.py` proposes, and `guarantees.py` checks and
mends. This module keeps what holds between series, and `constants.py` has every number.
"""

import numpy as np

from clearline.transforms.compiled import for_blocks
from clearline.transforms.inputs import Floats
from clearline.transforms.smoothing.shape.guarantees import MENDED, PASSED, RAW, enforce
from clearline.transforms.smoothing.shape.lines import LineOptions, Lines, draw_lines
from clearline.transforms.smoothing.shape.order import Order
from clearline.transforms.smoothing.shape.stack import add_up, total_of


def draw_apart(matrix: Floats, last: Lines, options: LineOptions, out: Floats) -> Lines:
    """Write each row's line into `out`. Rows that are in order at every step stay so."""
    lines = _draw_each(matrix, last, options, out)
    keep_in_order(matrix, out, lines)
    return lines


def keep_in_order(matrix: Floats, out: Floats, lines: Lines) -> None:
    """Uncross the lines and check them again. Both only move towards the samples, so this ends."""
    if len(matrix) < 2 or not (moved := lines.windows > 1).any():
        return
    order = Order(matrix, out)
    while (moved := order.uncross(moved)).any():
        verdicts = np.zeros_like(lines.verdicts)
        enforce(matrix, out, moved, lines.periods, False, lines.spikes, verdicts)
        np.maximum(lines.verdicts, verdicts, out=lines.verdicts)
    lines.forget_raw()


def draw_stack(matrix: Floats, last: Lines, options: LineOptions, out: Floats) -> Lines:
    """Write lines into `out` that add up to the line of their total, or as nearly as is true."""
    if len(matrix) < 2 or not matrix.size:
        return _draw_each(matrix, last, options, out)
    total = total_of(matrix)
    wanted = np.empty_like(total)
    whole = _draw_each(total, last.part(slice(1)), options, wanted)
    # The layers lose a rhythm only if the total does, and then over the same window.
    seeds = Lines.blank(len(matrix))
    seeds.windows[:], seeds.periods[:] = whole.windows, whole.periods
    if whole.periods[0]:
        options = options._replace(search=options.search._replace(sticky=True))
    else:
        options = options._replace(rhythm="keep")
    lines = _draw_each(matrix, seeds, options, out)
    if (lines.windows == 1).all():
        return lines

    verdict = RAW if whole.verdicts[0] == RAW else add_up(matrix, out, total, wanted, whole.periods)
    if verdict == RAW:
        out[:], lines.verdicts[:] = matrix, RAW
        lines.forget_raw()
        return lines
    if MENDED in (verdict, whole.verdicts[0]):
        lines.verdicts[lines.verdicts == PASSED] = MENDED
    widest = max(whole.windows[0], lines.windows.max())
    lines.windows[:] = whole.windows[0] if whole.periods[0] else widest
    lines.periods[:] = whole.periods[0]
    lines.tests[0] += whole.tests[0]
    return lines


def _draw_each(matrix: Floats, last: Lines, options: LineOptions, out: Floats) -> Lines:
    lines = Lines.blank(len(matrix))

    def draw(rows: slice) -> None:
        draw_lines(matrix[rows], last.part(rows), options, out[rows], lines.part(rows))

    for_blocks(draw, matrix.shape)
    lines.forget_raw()
    return lines
