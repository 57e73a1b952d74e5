"""The few lines that a panel shows, and the series that each is made of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.formula import (
    BOUNDS,
    Aggregation,
    Formula,
    Operands,
    aggregations_in,
    with_info,
)
from clearline.proxy.model.series import NAME, STORED_NAN, Declined, Labels, SeriesSet, is_sample
from clearline.proxy.views.explain.evaluation import (
    AmbiguousMatchError,
    Evaluation,
    Vector,
    grouped,
)
from clearline.proxy.views.traits import shared_labels
from clearline.transforms.causes.constants import LEVEL
from clearline.transforms.causes.lines import Line, Part, aggregate, mean_of, simple_line
from clearline.transforms.inputs import Flags, Floats, Integers, as_matrix

LABEL = "explain"
MOST_LINES = 20  # More are a fleet.
_OTHER_FORM = Declined(
    "nothing to search",
    note=f"This is raw data. explain needs more than {MOST_LINES} series; or a formula over sum,"
    " avg, count, max or min, such as sum(x) / sum(y); or a recording rule that is one",
)


class PanelLines(NamedTuple):
    """What a panel shows, and a way to open each line into its series."""

    lines: SeriesSet
    opened: Sequence[Callable[[], Line]]  # for each of those
    is_fleet: bool = False  # Its one line is the mean of many.


def panel_of(series: SeriesSet, operands: Operands | None) -> PanelLines | Declined:
    if operands is None or operands.formula is None:
        if len(series) <= MOST_LINES:
            return _OTHER_FORM
        known = [with_info(own, operands.info) for own in series.labels] if operands else None
        return _fleet(series, known or series.labels)
    try:
        worked = _WorkedOut(operands.formula, operands, len(series.times))
    except AmbiguousMatchError:
        return _OTHER_FORM
    shown = np.flatnonzero(worked.whole.present.any(axis=1)).tolist()
    shown.sort(key=lambda line: sorted(worked.whole.labels[line].items()))
    whole = worked.whole.rows(shown)
    values = np.where(np.isnan(whole.values), STORED_NAN, whole.values)
    lines = replace(series, labels=whole.labels, values=np.where(whole.present, values, np.nan))
    if operands.has_own_lines:
        twins = [_twin_of(*own, lines) for own in zip(series.labels, series.values, strict=True)]
        if None in twins:
            return _OTHER_FORM
        lines, shown = series, [shown[twin] for twin in twins if twin is not None]
    if not shown or not any(any(own.labels) for own in operands.series.values()):
        return Declined("no series")  # An operand without labels may be a scalar, and so an error.
    if len(shown) > MOST_LINES:
        # A pod's line is searched by its node and version too, though `by (pod)` dropped them.
        pairs = zip(worked.shared(shown), lines.labels, strict=True)
        return _fleet(lines, [with_info({**more, **own}, operands.info) for more, own in pairs])
    return PanelLines(lines, [partial(worked.line, line) for line in shown])


def _fleet(series: SeriesSet, known: Sequence[Labels]) -> PanelLines:
    line = simple_line(as_matrix(series.values), known, None, "mean")
    labels = [shared_labels(series.labels, range(len(series)))]
    return PanelLines(
        replace(series, labels=labels, values=line.whole[None]), [lambda: line], is_fleet=True
    )


def _twin_of(labels: Labels, values: Floats, lines: SeriesSet) -> int | None:
    """Which worked-out line is this one of the upstream's. A rule may have changed since it ran."""
    for row, own in enumerate(lines.labels):
        if own.items() <= labels.items():
            apart = mean_of(np.abs(lines.values[row] - values))
            return None if apart > LEVEL * mean_of(np.abs(values)) else row
    return None


class _WorkedOut:
    """A formula's lines, from the series of its operands."""

    def __init__(self, formula: Formula, operands: Operands, steps: int) -> None:
        self._formula, self._operands, self._steps = formula, operands, steps
        self._places: dict[Aggregation, Integers] = {}  # each series' line
        self._results: dict[Aggregation, Vector] = {}
        for one in dict.fromkeys(aggregations_in(formula.root)):
            labels, self._places[one] = grouped(map(one.grouping.kept, self._labels(one)))
            values, present = _aggregated(one, self._values(one), self._places[one], len(labels))
            sources = [((one, line),) for line in range(len(labels))]
            self._results[one] = Vector(labels, values, present, sources)
        self.whole = Evaluation(self._results, steps).of(formula.root)

    def shared(self, lines: Sequence[int]) -> Iterator[Labels]:
        """For each line, what the series of its last aggregation have in common."""
        rows = {
            one: np.split(places.argsort(kind="stable"), np.bincount(places).cumsum())
            for one, places in self._places.items()
        }
        for sources in (self.whole.sources[line] for line in lines):
            labels: Labels = {}
            for one, own in sources[-1:]:
                labels = shared_labels(self._labels(one), rows[one][own].tolist())
            yield {name: value for name, value in labels.items() if name not in (NAME, *BOUNDS)}

    def line(self, line: int) -> Line:
        if not self.whole.sources[line]:  # It is a constant, such as `vector(0)`.
            return simple_line(self.whole.values[[line]], [{}], None, "sum")
        used: dict[Aggregation, list[int]] = {one: [] for one in self._results}
        for one, own in dict.fromkeys(self.whole.sources[line]):
            used[one].append(own)
        slots, labels = {}, dict[Aggregation, list[Labels]]()
        for one, lines in used.items():
            numbers = np.full(len(self._results[one].labels), -1)
            numbers[lines] = np.arange(len(lines))
            slots[one] = numbers[self._places[one]]
            labels[one] = self._member_labels(one, np.flatnonzero(slots[one] >= 0).tolist())
        members, places = grouped(own for some in labels.values() for own in some)
        members = [with_info(own, self._operands.info) for own in members]
        parts = []
        for one, some in labels.items():
            own_members, places = np.split(places, [len(some)])
            of_rows = np.full(len(slots[one]), -1)
            of_rows[slots[one] >= 0] = own_members
            names = frozenset[str]().union(
                *(members[member] for member in set(own_members.tolist()))
            )
            if used[one]:
                parts.append(
                    Part(one.kind, self._values(one), of_rows, slots[one], len(used[one]), names)
                )
        return Line(members, parts, partial(self._value, self.whole.labels[line], used))

    def _value(
        self, labels: Labels, used: Mapping[Aggregation, list[int]], totals: Sequence[Floats]
    ) -> Floats:
        """Where the upstream would have no value, an absent sum counts as 0 and no filter holds."""
        columns = totals[0].shape[1]
        found = np.full(columns, np.nan)
        for is_strict in (True, False):
            results, given = {}, iter(totals)
            for one, lines in used.items():
                values = next(given) if lines else np.empty((0, columns))
                if not is_strict and one.kind in ("sum", "count"):
                    values = np.nan_to_num(values)
                own = [self._results[one].labels[line] for line in lines]
                results[one] = Vector(own, values, ~np.isnan(values), [()] * len(lines))
            made = Evaluation(results, columns, is_strict).of(self._formula.root)
            for row in (row for row, own in enumerate(made.labels) if own == labels):
                found = np.where(np.isnan(found) & made.present[row], made.values[row], found)
            if not np.isnan(found).any():
                break
        return found

    def _member_labels(self, one: Aggregation, rows: list[int]) -> list[Labels]:
        """Series that differ only in their bucket or their symptom are one member."""
        labels = self._labels(one)
        dropped = {*filter(one.grouping.keeps, BOUNDS), *self._formula.symptoms}
        if len({labels[row].get(NAME) for row in rows}) == 1:
            dropped.add(NAME)
        return [
            {name: value for name, value in labels[row].items() if name not in dropped}
            for row in rows
        ]

    def _labels(self, one: Aggregation) -> Sequence[Labels]:
        return self._operands.series[one.operand].labels

    def _values(self, one: Aggregation) -> Floats:
        values = self._operands.series[one.operand].values
        return as_matrix(values) if len(values) else np.empty((0, self._steps))


def _aggregated(
    one: Aggregation, values: Floats, places: Integers, count: int
) -> tuple[Floats, Flags]:
    """As the upstream has it, where a sample that is infinite or no number counts too."""
    results = aggregate(one.kind, values, places, count)
    present = ~np.isnan(results)
    join = {"max": np.fmax, "min": np.fmin}.get(one.kind, np.add)
    rows = np.flatnonzero(~np.isfinite(values.sum(axis=1)))
    is_odd = is_sample(values[rows]) & ~np.isfinite(values[rows])
    for row, steps in zip(rows[is_odd.any(axis=1)], is_odd[is_odd.any(axis=1)], strict=True):
        odd, line = 1 if one.kind == "count" else values[row, steps], places[row]
        results[line, steps] = np.where(present[line, steps], join(results[line, steps], odd), odd)
        present[line, steps] = True
    return results, present
