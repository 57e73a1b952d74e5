"""The few lines that a panel shows, and the members of each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.aggregation import Beneath
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.views.explain.members import (
    Members,
    grouped,
    members_beneath,
    members_of_a_fleet,
)
from clearline.proxy.views.traits import shared_labels
from clearline.transforms.inputs import Integers

LABEL = "explain"
MOST_LINES = 20  # More are a fleet.


class Panel(NamedTuple):
    lines: SeriesSet
    members: Members
    line_of: Integers  # for each member
    is_fleet: bool = False


def panel_of(series: SeriesSet, beneath: Beneath | None) -> Panel | None:
    """None if there is nothing to search."""
    if beneath is None:
        return _fleet(series) if len(series) > MOST_LINES else None
    members = members_beneath(beneath)
    if not (len(members.bounds) and any(members.labels)):  # No buckets, or a scalar.
        return None
    labels, line_of = grouped(map(beneath.aggregation.grouping.kept, members.labels))
    values = members.lines(line_of, len(labels))
    # The two sides of a ratio need not have the same lines.
    shown = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
    if len(shown) > MOST_LINES:
        # A pod's line is searched by its node and version too, though `by (pod)` dropped them.
        order, sizes = np.argsort(line_of, kind="stable"), np.bincount(line_of)
        of_lines = np.split(order, sizes.cumsum())
        known = [shared_labels(members.labels, of_lines[line].tolist()) for line in shown]
        fleet = _fleet(replace(series, labels=known, values=values[shown]))
        return fleet._replace(lines=replace(fleet.lines, labels=[shared_labels(labels, shown)]))
    shown.sort(key=lambda line: sorted(labels[line].items()))
    places = np.full(len(labels), -1)
    places[shown] = np.arange(len(shown))
    lines = replace(series, labels=[labels[line] for line in shown], values=values[shown])
    return Panel(lines, members, places[line_of]) if shown else None


def _fleet(series: SeriesSet) -> Panel:
    members = members_of_a_fleet(series.labels, series.values)
    line_of = np.zeros(len(series), np.int64)
    labels = [shared_labels(series.labels, range(len(series)))]
    mean = replace(series, labels=labels, values=members.lines(line_of, 1))
    return Panel(mean, members, line_of, is_fleet=True)
