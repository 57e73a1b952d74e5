"""From a line that moved to the labels that moved it.

`change.py` finds when the line changed, and `departures.py` when a group did beneath it.
`expectation.py` says what each series would have added otherwise, and `search.py` picks the groups
whose excess accounts for the change. `constants.py` has every threshold, with its reason.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.change import find_change, usual_steps
from clearline.transforms.causes.departures import Departures
from clearline.transforms.causes.expectation import weigh
from clearline.transforms.causes.fleet import Fleet, fleet_of
from clearline.transforms.causes.groups import LabelIndex, Labels
from clearline.transforms.causes.search import best_groups
from clearline.transforms.inputs import Flags, Floats, Integers, as_count, as_matrix, check_choice


@dataclass(frozen=True)
class Cause:
    labels: dict[str, str]  # the fewest that pick the group
    rows: Integers
    share: float  # of the change, less what the whole fleet did; at most 1


@dataclass(frozen=True)
class Explanation:
    """`verdict` is "causes", "alike" if no group stands out, or "unchanged"."""

    verdict: Literal["causes", "alike", "unchanged"]
    causes: list[Cause]
    start: int  # The interval. It is empty if none was given and none was found.
    stop: int
    before: Flags  # the steps that it was compared with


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
    The steps from `start` up to `stop` are compared with those before. Without `start`, they are
    the strongest change before `stop`.
    """
    check_choice("combine", combine, "sum", "mean")
    matrix, top = as_matrix(values), as_count("top", top)
    beneath = None if totals is None else as_matrix(totals)
    if len(labels) != len(matrix) or (beneath is not None and beneath.shape != matrix.shape):
        raise ValueError("labels and totals must have an entry for each row of values")
    length = matrix.shape[1]
    stop = length if stop is None else stop
    if not 0 <= stop <= length or (start is not None and not 0 < start < stop):
        raise ValueError(f"start and stop must pick some of the {length} steps, but not the first")
    if not (matrix.size and stop):
        return Explanation("unchanged", [], 0, 0, np.zeros(length, np.bool_))
    matrix = as_matrix(matrix[:, :stop])
    beneath = None if beneath is None else as_matrix(beneath[:, :stop])
    with np.errstate(all="ignore"):
        search = _Search(
            fleet_of(matrix, beneath, combine), LabelIndex(labels, ignore, c.MOST_LABELS), top
        )
        found = search.within(start, stop) if start else search.anywhere()
    return replace(found, before=np.pad(found.before, (0, length - stop)))


class _Search:
    def __init__(self, fleet: Fleet, index: LabelIndex, top: int) -> None:
        self._fleet, self._index, self._codes, self._top = fleet, index, index.codes, top
        self._line = fleet.line()
        self._steps = np.where(np.isfinite(self._line), np.arange(len(self._line)), np.nan)

    def within(self, start: int, stop: int) -> Explanation:
        found = self._explain(start, stop)
        if found.causes or _is_unusual(self._line, found.before, self._inside(start, stop)):
            return found
        return replace(found, verdict="unchanged")

    def anywhere(self) -> Explanation:
        """Explain the line's strongest change. If all series made it, look beneath it."""
        found = Explanation("unchanged", [], 0, 0, np.zeros(len(self._line), np.bool_))
        if change := find_change(self._line):
            found = self._explain(change.start, change.stop)
        early = np.isfinite(self._line)
        early &= early.cumsum() <= max(3, c.LEAST_BEFORE * early.sum())
        # Most series of a ratio are 0 at a step, so there is no typical one to depart from.
        if self._fleet.kind == "ratio" or not early.any():
            return found
        departures, tried = Departures(self._fleet, self._codes, early), found
        if not found.causes:
            others = (self._explain(*change) for change in departures.changes())
            tried = next((other for other in others if other.causes), found)
        if tried.causes:  # The cause's own line tells best when it began.
            rows = np.isin(np.arange(self._index.size), tried.causes[0].rows)
            change = departures.change_of(rows)
            if change and change[:2] != (tried.start, tried.stop):
                timed = self._explain(*change)
                return timed if timed.causes else tried
        return tried

    def _inside(self, start: int, stop: int) -> Flags:
        return np.asarray((start <= self._steps) & (self._steps < stop))

    def _explain(self, start: int, stop: int, departure: float = 0) -> Explanation:
        fleet, line = self._fleet, self._line
        inside, earlier = self._inside(start, stop), self._steps < start
        if not inside.any() or not earlier.any():
            return Explanation("unchanged", [], start, stop, earlier)
        usual = usual_steps(line, start, np.sign(line[inside].mean() - np.median(line[earlier])))
        alike = Explanation("alike", [], start, stop, usual)
        series = weigh(fleet, self._codes, usual, inside)
        if not (self._codes and np.isfinite(series).all()):
            return alike
        side = np.sign(departure or series.excess.sum())
        # No group can fall twice as far as a sum does at night, so a departure need not.
        whole = series.excess if departure and fleet.kind == "sum" else series.whole_excess
        series = series._replace(excess=side * series.excess, whole_excess=side * whole)
        groups = self._index.groups(series.excess, series.size)
        causes = []
        for group, share in islice(best_groups(groups, series, fleet.kind == "mean"), self._top):
            rows = groups.rows(group)
            if not _has_moved(fleet.line(rows), usual, inside):
                break
            causes.append(Cause(groups.labels(group), np.flatnonzero(rows), share))
        if sum(cause.share for cause in causes) < c.LEAST_TOTAL:
            return alike
        return Explanation("causes", causes, start, stop, usual)


def _is_unusual(line: Floats, usual: Flags, inside: Flags) -> bool:
    if not (usual.any() and inside.any()):
        return False
    return bool(
        abs(line[inside].mean() - line[usual].mean()) > c.UNUSUAL_BEFORE * line[usual].std()
    )


def _has_moved(line: Floats, usual: Flags, inside: Flags) -> bool:
    """Whether a group's own line changed by more than a drift, or began or ended."""
    earlier, later = (line[steps & np.isfinite(line)] for steps in (usual, inside))
    if len(earlier) < min(c.STEPS_ALIKE, usual.sum() / 4) or not len(later):
        return True
    least = min(c.LEAST_CHANGE * abs(earlier.mean()), c.FAR_BEYOND * earlier.std())
    return bool(abs(later.mean() - earlier.mean()) > least)
