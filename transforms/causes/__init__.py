"""From a line that moved to the labels that moved it.

`lines.py` works out the line for any group of its series, and `change.py` finds when it changed.
`comparison.py` measures groups before and after that, `search.py` proposes some, `check.py` tests
them against the line, and `verdict.py` joins those steps. `hidden.py` looks beneath a line that
shows nothing. `constants.py` has every threshold, with its reason.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.change import Change, History, changes_of
from clearline.transforms.causes.groups import Labels
from clearline.transforms.causes.hidden import as_it_came, hidden_causes, tamed
from clearline.transforms.causes.lines import Line, simple_line
from clearline.transforms.causes.verdict import Asked, Cause, Explanation, judge
from clearline.transforms.inputs import Flags, Floats, as_count, as_matrix, check_choice

__all__ = ["Asked", "Cause", "Explanation", "explain", "find_causes"]


def find_causes(
    values: ArrayLike,
    labels: Sequence[Labels],
    totals: ArrayLike | None = None,
    *,
    combine: Literal["sum", "mean"] = "sum",
    start: int | None = None,
    stop: int | None = None,
    top: int = 3,
    ignore: Collection[str] = (),
) -> Explanation:
    """Say which labels account for a change in a line that is made of many series.

    The line is the sum or the mean of the rows of `values`. With `totals`, of the same shape, it
    is the ratio of their sums, as of errors to requests. `labels` has a mapping for each row.
    The steps from `start` up to `stop` are compared with those just before. Without `start`, they
    are the most urgent change before `stop`.
    """
    check_choice("combine", combine, "sum", "mean")
    matrix, top = as_matrix(values), as_count("top", top)
    below = None if totals is None else as_matrix(totals)
    if len(labels) != len(matrix) or (below is not None and below.shape != matrix.shape):
        raise ValueError("labels and totals must have an entry for each row of values")
    length = matrix.shape[1]
    stop = length if stop is None else stop
    if not 0 <= stop <= length or (start is not None and not 0 < start < stop):
        raise ValueError(f"start and stop must pick some of the {length} steps, but not the first")
    if not (matrix.size and stop):
        return _unchanged(length, Asked(start, stop, top, ignore))
    with np.errstate(all="ignore"):
        line = simple_line(matrix, labels, below, combine)
        is_fleet = combine == "mean" and below is None
        return explain(line, Asked(start, stop, top, ignore), is_fleet=is_fleet)


def explain(
    line: Line, asked: Asked, gaps: Flags | bool = False, is_fleet: bool = False
) -> Explanation:
    """Steps among `gaps` do not count. A fleet's line is a mean that nobody asked for."""
    searched = tamed(line) if is_fleet else line
    found = _in_the_line(searched, np.where(gaps, np.nan, searched.seen), asked)
    if is_fleet and found.causes:
        found = as_it_came(line, found) or _unchanged(len(line.whole), asked)
    if not found.causes and (found.verdict != "alike" or found.changes[0].is_slow):
        hidden = (as_it_came(line, one) for one in hidden_causes(searched, gaps, asked))
        found = next(filter(None, hidden), found)
    return found


def _in_the_line(line: Line, values: Floats, asked: Asked) -> Explanation:
    start, stop = asked.start, asked.stop
    changes = changes_of(values, start, stop, line.origin)
    # A slow rise is the drift of the day, unless some groups make all of it.
    slow = None if start else History(values[:stop]).overall()
    if slow and all(c.GOING_ON * abs(one.size) < abs(slow.size) for one in changes):
        found = judge(line, [slow, *changes], asked)
        if found.causes or (not changes and _is_more_than_drift(values, slow)):
            return found
    if changes:
        found = judge(line, changes, asked)
        # Too short a line does not tell its noise, so chosen steps are also held against those.
        usual = values[changes[0].before].std()
        if found.causes or not start or abs(changes[0].size) > c.DEVIATIONS * usual:
            return found
    return replace(_unchanged(len(values), asked), changes=[slow] if slow else [])


def _is_more_than_drift(values: Floats, slow: Change) -> bool:
    """Whether it is manifold, or began after the line had long been level."""
    ends = np.abs([values[slow.before].mean(), values[slow.after].mean()])
    was_level = abs(slow.size) > 2 * c.CHANGE_DEVIATIONS * np.nanstd(values[: slow.start])
    return bool(
        ends.min() < c.LEVEL * ends.max() or (was_level and slow.start > c.LEVEL * len(values))
    )


def _unchanged(length: int, asked: Asked) -> Explanation:
    start = asked.start or 0
    return Explanation(
        "unchanged", [], start, asked.stop if start else 0, np.arange(length) < start
    )
