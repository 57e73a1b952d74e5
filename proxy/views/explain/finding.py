"""Pick the line to explain, and search its members."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.errors import BadRequestError
from clearline.proxy.model.series import Labels
from clearline.proxy.views.base import matching
from clearline.proxy.views.explain.panel import PanelLines
from clearline.proxy.views.traits import shared_labels
from clearline.transforms.causes import Asked, Cause, Explanation, explain
from clearline.transforms.causes.change import changes_of
from clearline.transforms.causes.constants import MOST_LABELS
from clearline.transforms.causes.groups import is_address, is_status, obscurity
from clearline.transforms.causes.lines import Line
from clearline.transforms.causes.traits import LabelIndex, find_traits
from clearline.transforms.fleet.boxes import passing_through
from clearline.transforms.inputs import Flags, Floats


class Finding(NamedTuple):
    row: int  # of the panel's line
    line: Line
    found: Explanation
    band: Flags | None = None  # the members that pass through it, if one was asked about
    others: int = 0  # of the panel's lines that changed too

    @property
    def verdict(self) -> str:
        return self.found.verdict if self.band is None else "band"

    def members_of(self, cause: Cause) -> Flags:
        return self.line.chosen(cause.rows)

    @property
    def rest(self) -> Flags:
        return ~self.line.chosen(np.concatenate([cause.rows for cause in self.found.causes]))

    def lines(self) -> list[Floats]:
        """Each cause's, and then the rest's. Causes can share members."""
        line, causes = self.line, self.found.causes
        lines = [line.only(self.members_of(cause), cause.labels) for cause in causes]
        lines += [line.only(self.rest)] if causes else []
        return [np.where(np.isnan(own) | np.isnan(line.seen), np.nan, own) for own in lines]


def find_change_and_causes(
    panel: PanelLines, asked: Asked, like: str | None, has_part_buckets: bool
) -> Finding:
    """With part buckets, the first and the last step may cover less time than the others."""
    if asked.start == 0:
        raise BadRequestError(
            "from leaves no steps before it to compare with; widen the range, or make it later"
        )
    row, line, others = _pick(panel, asked, like)
    gaps = np.zeros(len(line.whole), np.bool_)
    gaps[[0, -1]] = has_part_buckets and asked.start != len(gaps) - 1
    found = explain(line, asked, gaps, panel.is_fleet)
    # A new line among those by pod or version is only a rollout. A new status code is news.
    own = panel.lines.labels[row]
    is_news = len(panel.lines) == 1 or all(map(is_status, own))
    if found.verdict == "alike" and is_news and line.is_silent[found.before].all():
        found = _with_newcomers(found, line, asked.ignore)
    return Finding(row, line, found, others=others)


def _with_newcomers(found: Explanation, line: Line, ignore: Collection[str]) -> Explanation:
    """A line that came from nothing, as `count(up == 0)` does, has no other series to compare.

    Its cause is what its series have in common, by the plainest labels.
    """
    rows = np.flatnonzero(~np.isnan(line.at(found.changes[0].after).each()).all(axis=1))
    shared = shared_labels(line.labels, rows.tolist())
    names = [name for name in sorted(shared, key=obscurity) if name not in ignore]
    by_value = {shared[name]: name for name in reversed(names) if not is_address(name)}
    names = [name for name in names if name in by_value.values()] or names[:1]
    labels = {name: shared[name] for name in names[: 1 if "pod" in names else MOST_LABELS]}
    return replace(found, verdict="causes", causes=[Cause(labels, rows, 1)]) if labels else found


def find_band(
    panel: PanelLines, asked: Asked, like: str | None, low: float, high: float
) -> Finding:
    (row, line, _), start = _pick(panel, asked, like), asked.start or 0
    chosen = passing_through(line.at(np.arange(start, asked.stop)).each(), low, high)
    traits = find_traits(LabelIndex(line.labels, asked.ignore, MOST_LABELS), chosen)
    causes = [
        Cause(labels, rows, float(chosen[rows].sum() / chosen.sum()))
        for labels, rows in islice(traits, asked.top)
    ]
    found = Explanation("causes", causes, start, asked.stop, chosen[:0])
    return Finding(row, line, found, chosen)


def _pick(panel: PanelLines, asked: Asked, like: str | None) -> tuple[int, Line, int]:
    """The line with the most urgent change that `like` allows, and how many others changed.

    In a fleet, `like` narrows the one line.
    """
    if panel.is_fleet:
        line = panel.opened[0]()
        return 0, line.among(_liked(line.labels, like)) if like else line, 0
    allowed = np.flatnonzero(_liked(panel.lines.labels, like)).tolist()
    lines = {row: panel.opened[row]() for row in allowed}

    changes = {
        row: changes_of(line.seen, asked.start, asked.stop, line.origin)[:1]
        for row, line in lines.items()
        if len(lines) > 1
    }
    urgency = {row: own[0].urgency for row, own in changes.items() if own}
    row = max(allowed, key=lambda own: urgency.get(own, 0))
    return row, lines[row], len(urgency.keys() - {row})


def _liked(labels: Sequence[Labels], like: str | None) -> Flags:
    return matching(labels, "like", like) if like else np.ones(len(labels), np.bool_)
