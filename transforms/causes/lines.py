"""A line as a formula over aggregated series, which can be worked out for any group of them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple, Self

import numpy as np

from clearline.transforms.causes.constants import LEVEL
from clearline.transforms.causes.groups import Labels
from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Flags, Floats, Integers, as_matrix

Kind = Literal["sum", "count", "max", "min"]
_SIDES = {"sum": 0.0, "count": 0.0, "max": 1.0, "min": -1.0}


def aggregate(kind: Kind, values: Floats, places: Integers, count: int) -> Floats:
    """Aggregate each row's finite samples into one of `count` rows; a place of -1 is left out.

    The result is NaN where there was none.
    """
    results, numbers = _aggregate(as_matrix(values), places, count, _SIDES[kind])
    return np.where(numbers > 0, numbers if kind == "count" else results, np.nan)


@kernel
def _aggregate(values: Floats, places: Integers, count: int, side: float) -> tuple[Floats, Floats]:
    """Sums if `side` is 0, maxima if it is 1 and minima if it is -1; and the samples' number."""
    results, numbers = np.zeros((count, values.shape[1])), np.zeros((count, values.shape[1]))
    for row in range(len(values)):
        if places[row] < 0:
            continue
        series, result, number = values[row], results[places[row]], numbers[places[row]]
        if side == 0:
            for step in range(len(series)):
                is_finite = abs(series[step]) < np.inf
                result[step] += series[step] if is_finite else 0.0
                number[step] += is_finite
            continue
        for step in range(len(series)):
            if abs(series[step]) < np.inf:
                if not number[step] or side * series[step] > side * result[step]:
                    result[step] = series[step]
                number[step] += 1
    return results, numbers


def mean_of(values: Floats) -> Floats:
    """Of the finite samples along the last axis. NaN if there are none."""
    is_finite = np.isfinite(values)
    return np.asarray(np.where(is_finite, values, 0).sum(axis=-1) / is_finite.sum(axis=-1))


class Part(NamedTuple):
    """One aggregation in a formula. It has a result for each slot, such as a histogram's bucket."""

    kind: Kind
    values: Floats  # [row, step]
    members: Integers  # for each row; -1 if it has no part in this line
    slots: Integers  # for each row
    slot_count: int
    names: frozenset[str]  # of the labels that its series have

    @property
    def adds(self) -> bool:
        return not _SIDES[self.kind]

    def over(self, chosen: Flags) -> Floats:
        """[slot, step] for the chosen members."""
        places = np.where(np.append(chosen, False)[self.members], self.slots, -1)
        return aggregate(self.kind, self.values, places, self.slot_count)

    def joined(self, one: Floats, other: Floats) -> Floats:
        """The aggregate of two aggregates. What is absent adds 0 to a sum."""
        if self.adds:
            return np.where(np.isnan(one), other, one + np.nan_to_num(other))
        return np.asarray((np.fmax if self.kind == "max" else np.fmin)(one, other))

    def pooled(self, means: Floats, places: Integers, count: int) -> Floats:
        """[slot, place], from `means` as the next method gives them."""
        return aggregate("sum" if self.adds else self.kind, means, places, count).T

    def means(self, steps: slice, member_count: int) -> Floats:
        """[member, slot]: what each gave in an average one of these steps. NaN if it was absent."""
        values = self.values[:, steps]
        presence = np.isfinite(values).mean(axis=1)
        means = mean_of(values)
        if self.adds:
            means = presence * means if self.kind == "sum" else np.where(presence, presence, np.nan)
        places = np.where(self.members < 0, -1, self.members * self.slot_count + self.slots)
        cells = self.pooled(means[:, None].copy(), places, member_count * self.slot_count)
        return cells.reshape(member_count, self.slot_count)


@dataclass(frozen=True)
class Line:
    """Its members are what a cause is picked from, such as a pod's errors with its requests."""

    labels: Sequence[Labels]  # of each member
    parts: Sequence[Part]
    # From each part's [slot, column], which is NaN where it is absent, to the value of each column.
    formula: Callable[[Sequence[Floats]], Floats]

    @property
    def everyone(self) -> Flags:
        return np.ones(len(self.labels), np.bool_)

    def chosen(self, members: Integers) -> Flags:
        return np.isin(np.arange(len(self.labels)), members)

    @cached_property
    def totals(self) -> list[Floats]:
        return [part.over(self.everyone) for part in self.parts]

    @cached_property
    def whole(self) -> Floats:
        """With 0 for a sum of no series."""
        return self.formula(self.totals)

    @cached_property
    def is_silent(self) -> Flags:
        """The steps at which no series has a sample."""
        return np.asarray(np.isnan(np.vstack(self.totals)).all(axis=0))

    @property
    def seen(self) -> Floats:
        """The line as it is searched. Steps without any series are gaps, unless they are common."""
        is_sparse = self.is_silent.sum() > LEVEL * len(self.is_silent)
        return self.whole if is_sparse else np.where(self.is_silent, np.nan, self.whole)

    @cached_property
    def is_sum(self) -> bool:
        """Whether twice the series would give another line, as is not so of a ratio or a mean."""
        pairs = zip(self.parts, self.totals, strict=True)
        doubled = self.formula([total * (2 if part.adds else 1) for part, total in pairs])
        return not np.allclose(doubled, self.whole, rtol=1e-6, atol=0, equal_nan=True)

    @property
    def origin(self) -> float:
        """What it would be if the first part were 0, such as 32 for degrees Fahrenheit."""
        first, *others = self.totals
        return float(np.nan_to_num(mean_of(self.formula([0 * first, *others]))))

    def only(self, chosen: Flags, names: Collection[str] = ()) -> Floats:
        """The line of a group that these labels pick. A part that lacks one is left whole."""
        pairs = zip(self.parts, self.totals, strict=True)
        return self.formula(
            [part.over(chosen) if part.names.issuperset(names) else total for part, total in pairs]
        )

    def each(self) -> Floats:
        """The line of each member alone."""
        count, totals = len(self.labels), []
        for part in self.parts:
            places = np.where(part.members < 0, -1, part.slots * count + part.members)
            own = aggregate(part.kind, part.values, places, part.slot_count * count)
            totals.append(own.reshape(part.slot_count, -1))
        is_silent = np.isnan(np.vstack(totals)).all(axis=0)
        return np.where(is_silent, np.nan, self.formula(totals)).reshape(count, -1)

    def traffic(self, chosen: Flags) -> Floats:
        """What these members weigh: the denominator of a ratio, or the events of a histogram."""
        return np.asarray(np.nan_to_num(np.fmax.reduce(self.parts[-1].over(chosen))))

    def among(self, chosen: Flags) -> Self:
        """The line of only these members."""
        numbers = np.append(np.where(chosen, chosen.cumsum() - 1, -1), -1)
        parts = [part._replace(members=numbers[part.members]) for part in self.parts]
        return replace(self, labels=list(compress(self.labels, chosen)), parts=parts)

    def at(self, steps: Integers) -> Self:
        """The same line at only these steps."""
        parts = []
        for part in self.parts:
            rows = np.flatnonzero(part.members >= 0)
            values = part.values[np.ix_(rows, steps)]
            parts.append(
                part._replace(values=values, members=part.members[rows], slots=part.slots[rows])
            )
        return replace(self, parts=parts)


def simple_line(
    values: Floats, labels: Sequence[Labels], totals: Floats | None, combine: str
) -> Line:
    """The sum or the mean of the rows, or the ratio of their sum to that of `totals`."""
    rows, names = np.arange(len(labels)), frozenset[str]().union(*labels)
    above = Part("sum", values, rows, 0 * rows, 1, names)
    if totals is None and combine == "sum":
        return Line(labels, [above], lambda sums: np.nan_to_num(sums[0][0]))
    below = above._replace(kind="count") if totals is None else above._replace(values=totals)
    return Line(labels, [above, below], lambda sums: np.nan_to_num(sums[0][0]) / sums[1][0])
