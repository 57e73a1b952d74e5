"""The series that a panel's lines are made of, and the line that any group of them makes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from clearline.proxy.model.aggregation import BOUND, Aggregation, Beneath
from clearline.proxy.model.series import NAME, STORED_NAN, Labels, SeriesSet, is_sample
from clearline.transforms.causes.quantiles import bucket_quantiles
from clearline.transforms.causes.sums import group_sums
from clearline.transforms.inputs import Flags, Floats, Integers, as_matrix


class _Operand(NamedTuple):
    """Fetched series. A member has one of each bucket, and several that differ in a symptom."""

    values: Floats
    members: Integers  # for each row; -1 if it is left out
    buckets: Integers
    odd_rows: Integers  # those with a sample that is infinite or no number

    def sums(self, groups: Integers, count: int, buckets: int) -> tuple[Floats, Floats]:
        """[group, bucket, step], NaN where there is no sample; and how many there are."""
        of_rows = np.where(self.members < 0, -1, groups[self.members])
        places = np.where(of_rows < 0, -1, of_rows * buckets + self.buckets)
        sums, numbers = group_sums(self.values, places, count * buckets)
        for row in self.odd_rows[places[self.odd_rows] >= 0]:
            is_odd = is_sample(self.values[row]) & ~np.isfinite(self.values[row])
            sums[places[row], is_odd] += self.values[row, is_odd]
            numbers[places[row], is_odd] += 1
        sums[numbers == 0] = np.nan
        return sums.reshape(count, buckets, -1), numbers.reshape(count, buckets, -1)


@dataclass(frozen=True)
class Members:
    """What a cause is picked from. One member is, say, a pod's errors with its requests."""

    labels: Sequence[Labels]
    aggregation: Aggregation
    bounds: Floats  # of a quantile's buckets; any other form has one
    _operands: Sequence[_Operand]

    def lines(self, groups: Integers, count: int) -> Floats:
        """The query's value for each group of members. One whose group is -1 is left out."""
        form = self.aggregation
        sums, numbers = zip(
            *(own.sums(groups, count, len(self.bounds)) for own in self._operands), strict=True
        )
        if form.kind == "quantile":
            lines = bucket_quantiles(sums[0], self.bounds, form.quantile)
        elif form.kind == "sum":
            lines = sums[0][:, 0]
        else:
            lines = sums[0][:, 0] / (sums[1] if form.kind == "ratio" else numbers[0])[:, 0]
        lines = lines * form.scale + form.offset
        is_there = np.all([own.any(axis=1) for own in numbers], axis=0)
        return np.where(np.isnan(lines), np.where(is_there, STORED_NAN, np.nan), lines)

    def searched(self, level: float) -> tuple[Floats, Floats | None]:
        """What `find_causes` takes. A quantile moves with the share of its events above `level`."""
        each, count, form = np.arange(len(self.labels)), len(self.labels), self.aggregation
        if form.kind in ("sum", "avg"):
            [only] = self._operands
            is_kept = only.members >= 0
            return (only.values if is_kept.all() else only.values[is_kept]), None
        if form.kind == "ratio":
            above, below = (own.sums(each, count, 1)[0][:, 0] for own in self._operands)
            return above, below
        [only], last = self._operands, len(self.bounds) - 1
        edge = np.searchsorted(self.bounds[1:-1], (level - form.offset) / form.scale, side="right")
        members = np.where((only.buckets == edge) | (only.buckets == last), only.members, -1)
        two = only._replace(members=members, buckets=(only.buckets == last).astype(np.int64))
        within, every = two.sums(each, count, 2)[0].transpose(1, 0, 2)
        return every - within, np.where(np.isnan(within), np.nan, every)

    def only(self, kept: Flags) -> Self:
        if kept.all():
            return self
        numbers = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        operands = [own._replace(members=numbers[own.members]) for own in self._operands]
        labels = [self.labels[member] for member in np.flatnonzero(kept).tolist()]
        return replace(self, labels=labels, _operands=operands)


def members_of_a_fleet(labels: Sequence[Labels], values: Floats) -> Members:
    """Its line is its mean, in which a sample that is no number has no part."""
    rows = np.arange(len(labels))
    return Members(
        labels,
        Aggregation("avg", ()),
        np.zeros(1),
        [_Operand(as_matrix(values), rows, 0 * rows, rows[:0])],
    )


def members_beneath(beneath: Beneath) -> Members:
    form, names = beneath.aggregation, [set[str]().union(*own.labels) for own in beneath.series]
    dropped: set[str] = {BOUND} if form.kind == "quantile" else set()
    if form.kind == "ratio":
        dropped = {
            name
            for name in {NAME, *form.symptoms} | names[0] ^ names[1]
            if not form.grouping.keeps(name)
        }
    labels, members = grouped(
        {name: value for name, value in own.items() if name not in dropped} if dropped else own
        for series in beneath.series
        for own in series.labels
    )
    bounds, operands = np.zeros(1), []
    for series, own in zip(
        beneath.series, np.split(members, [len(beneath.series[0])]), strict=False
    ):
        buckets = np.zeros(len(series), np.int64)
        if form.kind == "quantile":
            bounds, buckets = np.unique([_bound(one) for one in series.labels], return_inverse=True)
            own, bounds = np.where(np.isnan(bounds[buckets]), -1, own), bounds[~np.isnan(bounds)]
        operands.append(_Operand(as_matrix(series.values), own, buckets, _odd_rows(series)))
    return Members(labels, form, bounds, operands)


def grouped(labels: Iterable[Labels]) -> tuple[list[Labels], Integers]:
    """The different sets of labels, and for each that was given the number of its own."""
    numbers: dict[frozenset[tuple[str, str]], int] = {}
    different, groups = list[Labels](), list[int]()
    for own in labels:
        groups.append(numbers.setdefault(frozenset(own.items()), len(numbers)))
        if len(numbers) > len(different):
            different.append(own)
    return different, np.array(groups, np.int64)


def _bound(labels: Labels) -> float:
    try:
        return float(labels.get(BOUND, ""))
    except ValueError:
        return np.nan


def _odd_rows(series: SeriesSet) -> Integers:
    rows = np.flatnonzero(~np.isfinite(series.values.sum(axis=1)))
    values = series.values[rows]
    return rows.compress((is_sample(values) & ~np.isfinite(values)).any(axis=1))
