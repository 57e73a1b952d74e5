"""Find when a group left the fleet, though the line's own swell or noise hides it."""

from collections.abc import Iterator

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.change import Change, find_change
from clearline.transforms.causes.expectation import usual_rates
from clearline.transforms.causes.fleet import Fleet, some_rows
from clearline.transforms.causes.groups import Codes
from clearline.transforms.causes.sums import group_sums
from clearline.transforms.inputs import Flags, Floats, Integers


class Departures:
    """Each sample, less its series' level at the start and what the typical series did since."""

    def __init__(self, fleet: Fleet, codes: Codes, early: Flags) -> None:
        rates, _ = usual_rates(fleet.period(early), codes, fleet.kind)
        basis = np.abs(rates)[:, None] if fleet.kind == "sum" else np.ones((len(rates), 1))
        self._codes, self._basis = codes, basis[:, 0]
        self._amounts, self._rates = fleet.amounts, rates[:, None]
        apart = some_rows(self._amounts) - some_rows(self._rates)
        self._common = common = np.nan_to_num(_column_medians(apart / some_rows(basis)))
        self._block = max(1, len(common) // c.NOISE_BLOCKS)
        # Beside a sudden change of the whole fleet, a small group's is not what someone asks about.
        moves = np.abs(common[2 * self._block :] - common[: -2 * self._block])
        sudden = moves.max() - c.CHANGE_DEVIATIONS * np.median(moves) if len(moves) else 0
        self._least = c.BESIDE_THE_COMMON * sudden * basis.sum()

    def change_of(self, rows: Flags) -> Change | None:
        line = np.sum([part.sum(axis=0) for part in self._apart(np.flatnonzero(rows))], axis=0)
        change = find_change(line)
        return change if change and abs(change.size) >= self._least else None

    def changes(self) -> Iterator[Change]:
        """For each label, that of the value whose series moved most. The largest comes first."""
        steps = np.arange(len(self._common))
        parts = self._apart(np.arange(len(self._rates)))
        blocks = np.vstack([np.add.reduceat(part, steps[:: self._block], axis=1) for part in parts])
        found = []
        for own in self._codes.values():
            sums, _ = group_sums(blocks, own, int(own.max()) + 1)
            moved = np.nan_to_num(
                sums.std(axis=1) / np.sqrt(np.bincount(own, self._basis)), posinf=0
            )
            found.append((moved.max(), own == moved.argmax()))
        for _, rows in sorted(found, key=lambda entry: -entry[0])[: c.LABELS_WATCHED]:
            if change := self.change_of(rows):
                yield change

    def _apart(self, rows: Integers) -> Iterator[Floats]:
        """A few rows at a time, so as not to hold another whole matrix. A gap counts as 0."""
        for some in np.split(rows, range(c.SERIES_ASKED, len(rows), c.SERIES_ASKED)):
            apart = self._amounts[some] - self._rates[some] - self._basis[some, None] * self._common
            yield np.where(np.isfinite(apart), apart, 0)


def _column_medians(matrix: Floats) -> Floats:
    rising = np.sort(np.where(np.isfinite(matrix), matrix, np.nan), axis=0)
    middle = np.isfinite(rising).sum(axis=0) // 2
    return np.asarray(rising[middle, np.arange(rising.shape[1])])
