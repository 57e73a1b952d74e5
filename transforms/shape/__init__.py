"""The default line: a moving average with whatever is plainly not noise put back.

`lines.py` draws one series, through `denoise.py` or, where a rhythm is removed, `rhythm.py`.
This module keeps what holds between series.
"""

import numpy as np

from clearline.transforms.compiled import for_blocks
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.shape.denoise import nearby
from clearline.transforms.shape.lines import Lines, Plan, draw_lines
from clearline.transforms.shape.order import keep_in_order
from clearline.transforms.shape.stack import add_up_to, total_of


def draw_apart(matrix: Floats, seeds: Integers, plan: Plan, out: Floats) -> Lines:
    """Write each row's line into `out`. Rows that are in order at every step stay so."""
    lines = _draw_all(matrix, seeds, plan, out)
    keep_in_order(matrix, out, lines.windows > 1)
    return lines


def draw_stack(matrix: Floats, seeds: Integers, plan: Plan, out: Floats) -> Lines:
    """Write lines into `out` that add up to the line of their total."""
    if len(matrix) < 2 or not matrix.size:
        return _draw_all(matrix, seeds, plan, out)
    total = total_of(matrix)[None]
    total_line = np.empty_like(total)
    whole = draw_lines(total, seeds[:1], plan, total_line)
    # The parts lose a rhythm only if the total does, and then over the same window.
    period = whole.periods[0]
    own_plan = plan._replace(search=plan.search._replace(sticky=True))
    own_plan = own_plan if period else plan._replace(rhythm="keep")
    lines = _draw_all(matrix, np.full(len(matrix), whole.windows[0]), own_plan, out)
    add_up_to(total_line[0], matrix, out, max(nearby(matrix.shape[1]), round(period) + 1))
    lines.windows[:] = whole.windows[0] if period else max(whole.windows[0], lines.windows.max())
    lines.tests[0] += whole.tests[0]
    return lines


def _draw_all(matrix: Floats, seeds: Integers, plan: Plan, out: Floats) -> Lines:
    lines = Lines.blank(len(matrix))

    def draw(part: slice) -> None:
        lines.put(part, draw_lines(matrix[part], seeds[part], plan, out[part]))

    for_blocks(draw, matrix.shape)
    return lines
