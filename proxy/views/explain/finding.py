"""Pick the line and the interval to explain, and search that line's members."""

from collections.abc import Collection, Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from clearline.proxy.model.errors import BadRequestError
from clearline.proxy.model.series import Labels
from clearline.proxy.views.base import matching
from clearline.proxy.views.explain.members import Members
from clearline.proxy.views.explain.panel import Panel
from clearline.transforms.causes import Cause, find_causes
from clearline.transforms.causes.change import find_change
from clearline.transforms.causes.constants import MOST_LABELS
from clearline.transforms.causes.groups import LabelIndex
from clearline.transforms.causes.traits import find_traits
from clearline.transforms.fleet.boxes import passing_through
from clearline.transforms.inputs import Flags, Floats


class Asked(NamedTuple):
    steps: range  # those that `from` and `to` take in
    has_start: bool  # If not, the strongest change in them is meant.
    like: str | None
    ignore: Collection[str]
    top: int


class Finding(NamedTuple):
    verdict: Literal["causes", "alike", "unchanged", "band"]
    line: int  # of the panel
    members: Members  # of that line
    causes: list[Cause]
    steps: range
    chosen: Flags  # the steps that those were compared with; for a band, the members in it

    @property
    def rest(self) -> Flags:
        rest = np.ones(len(self.members.labels), np.bool_)
        for cause in self.causes:
            rest[cause.rows] = False
        return rest

    def whole_line(self) -> Floats:
        [line] = self.members.lines(np.zeros(len(self.members.labels), np.int64), 1)
        return np.asarray(line)

    def lines(self) -> Floats:
        """Each cause's, and then the rest's. Causes can share members."""
        each = np.arange(len(self.members.labels))
        groups = [*(np.isin(each, cause.rows) for cause in self.causes), self.rest]
        lines = np.vstack([self.members.lines(np.where(rows, 0, -1), 1) for rows in groups])
        return lines if self.causes else lines[:0]


def find_change_and_causes(panel: Panel, asked: Asked) -> Finding:
    start, stop = asked.steps.start if asked.has_start else None, asked.steps.stop
    if start == 0:
        raise BadRequestError(
            "from leaves no steps before it to compare with; widen the range, or make it later"
        )
    line, members = _pick(panel, asked)
    values, level = panel.lines.values[line], 0.0
    if members.aggregation.kind == "quantile":
        # A share of slow requests can change while the quantile stays, so the line decides.
        change = (start, stop) if start else find_change(values[:stop])
        if change is None:
            return Finding(
                "unchanged", line, members, [], range(0), np.zeros(len(values), np.bool_)
            )
        start, stop = change[:2]
        level = (typical(values[:start]) + typical(values[start:stop])) / 2
    amounts, totals = members.searched(level)
    combine: Literal["sum", "mean"] = "mean" if members.aggregation.kind == "avg" else "sum"
    found = find_causes(
        amounts,
        members.labels,
        totals,
        combine=combine,
        start=start,
        stop=stop,
        top=asked.top,
        ignore=asked.ignore,
    )
    return Finding(
        found.verdict, line, members, found.causes, range(found.start, found.stop), found.before
    )


def find_band(panel: Panel, asked: Asked, low: float | None, high: float | None) -> Finding:
    line, members = _pick(panel, asked)
    each = np.arange(len(members.labels))
    lines = members.lines(each, len(each))[:, asked.steps.start : asked.steps.stop]
    chosen = passing_through(
        lines, -np.inf if low is None else low, np.inf if high is None else high
    )
    traits = islice(
        find_traits(LabelIndex(members.labels, asked.ignore, MOST_LABELS), chosen), asked.top
    )
    causes = [
        Cause(labels, rows, float(chosen[rows].sum() / chosen.sum())) for labels, rows in traits
    ]
    return Finding("band", line, members, causes, asked.steps, chosen)


def typical(values: Floats, quantile: float = 0.5) -> float:
    finite = values[np.isfinite(values)]
    return float(np.quantile(finite, quantile)) if len(finite) else np.nan


def _pick(panel: Panel, asked: Asked) -> tuple[int, Members]:
    """The line that changed most, of those that `like` allows. In a fleet, `like` narrows it."""
    lines, members = panel.lines, panel.members
    if panel.is_fleet:
        return 0, members.only(_liked(members.labels, asked.like))
    allowed = np.flatnonzero(_liked(lines.labels, asked.like)).tolist()
    line = max(allowed, key=lambda own: _moved(lines.values[own], asked))
    return line, members.only(panel.line_of == line)


def _liked(labels: Sequence[Labels], like: str | None) -> Flags:
    return matching(labels, "like", like) if like else np.ones(len(labels), np.bool_)


def _moved(values: Floats, asked: Asked) -> float:
    start, stop = asked.steps.start, asked.steps.stop
    if asked.has_start:
        return float(np.nan_to_num(abs(typical(values[start:stop]) - typical(values[:start]))))
    change = find_change(values[:stop])
    return abs(change.size) if change else 0.0
