"""The series beneath a line, in the form in which they are compared."""

from typing import Literal, NamedTuple

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.sums import group_sums, row_sums
from clearline.transforms.compiled import kernel, map_rows
from clearline.transforms.inputs import Flags, Floats

Kind = Literal["sum", "mean", "ratio"]


class Period(NamedTuple):
    """Each series' means over some steps."""

    amount: Floats  # such as its errors
    traffic: Floats  # such as its requests; or else its presence
    presence: Floats  # the share of the steps at which it was there
    variance: Floats  # of one step's amount
    steps: int

    def has_past(self, kind: Kind) -> Flags:
        """A series of a few steps may have begun with the change. A ratio weighs those little."""
        least = 0 if kind == "ratio" else min(0.25, c.STEPS_ALIKE / self.steps)
        return self.traffic > least


class Fleet(NamedTuple):
    kind: Kind
    values: Floats  # as they came
    amounts: Floats  # once each has settled; for a mean, on a scale where a wild one weighs little
    totals: Floats | None

    def period(self, steps: Flags, as_they_came: bool = False) -> Period:
        places = np.flatnonzero(steps)
        amount, present, variance = row_sums(self.values if as_they_came else self.amounts, places)
        traffic = present if self.totals is None else row_sums(self.totals, places)[0]
        count = len(places)
        return Period(amount / count, traffic / count, present / count, variance, count)

    def line(self, rows: Flags | bool = True) -> Floats:
        """What these series come to at each step."""
        groups = np.where(rows, np.zeros(len(self.values), np.int64), -1)
        [sums], [counts] = group_sums(self.values, groups, 1)
        if self.totals is not None:
            return np.asarray(sums / group_sums(self.totals, groups, 1)[0][0])
        return np.where(counts > 0, sums / counts if self.kind == "mean" else sums, np.nan)


def fleet_of(values: Floats, totals: Floats | None, combine: Literal["sum", "mean"]) -> Fleet:
    if totals is not None:  # Both sides of a ratio settle together.
        return Fleet("ratio", values, values, totals)
    if combine == "sum" and np.isfinite(values[:, [0, -1]]).all():  # None begins or ends.
        return Fleet(combine, values, values, None)
    amounts, some = np.empty_like(values), np.abs(some_rows(values))
    some = some[(some > 0) & (some < np.inf)]
    unit = c.LINEAR_BELOW * np.median(some) if some.size else 1.0

    def prepare(part: slice) -> None:
        own = values[part]
        amounts[part] = own if combine == "sum" else np.copysign(np.log1p(np.abs(own) / unit), own)
        _drop_unsettled(own, amounts[part])

    map_rows(prepare, values.shape)
    return Fleet(combine, values, amounts, None)


def some_rows(matrix: Floats) -> Floats:
    """Enough to tell what is typical of the fleet."""
    return matrix[:: len(matrix) // c.SERIES_ASKED + 1]


@kernel
def _drop_unsettled(values: Floats, amounts: Floats) -> None:
    """A rate() climbs as a new series fills its window, and falls as an old one leaves it."""
    for row in range(len(values)):
        series = values[row]
        present = np.flatnonzero(np.abs(series) < np.inf)
        if not len(present):
            continue
        for end, inwards in ((present[0], 1), (present[-1], -1)):
            if 0 <= end - inwards < len(series):
                # Half of a short life is kept, as a canary may be minutes old.
                for _ in range(min(c.SETTLING_STEPS, len(present) // 2)):
                    if not series[end] < series[end + inwards]:
                        break
                    amounts[row, end], end = np.nan, end + inwards
