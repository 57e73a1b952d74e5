"""Propose the groups that may account for a change. `check.py` decides."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.check import Suspect, moved_as_one
from clearline.transforms.causes.comparison import Comparison
from clearline.transforms.causes.groups import Codes, Groups, most_telling
from clearline.transforms.inputs import Flags, Floats


class Search:
    """All groups of up to three labels, and an estimate of each one's share of the change."""

    def __init__(self, comparison: Comparison, codes: Codes) -> None:
        self._comparison, self.codes = comparison, codes
        line = comparison.line
        singly = Groups(line.labels, {"": np.arange(len(line.labels))}, (), 1)
        combined = most_telling(codes, comparison.shares(singly, line.everyone), comparison.weights)
        self._groups = Groups(line.labels, codes, combined, c.MOST_LABELS)
        self._shares = comparison.shares(self._groups, line.everyone)
        self._gains = 1 - np.abs(1 - self._shares) - self._groups.sums(comparison.weights)

    def proposals(self, top: int) -> Iterator[list[Suspect]]:
        """Sets of groups, the most exact first."""
        comparison, groups, names = self._comparison, self._groups, self._groups.names
        # After a rollout all series are new, and so no part of the new version stands out.
        new = comparison.newcomers
        group = groups.best(groups.sums(comparison.weights * np.where(new, 1, -1)))
        has_taken_over = not comparison.is_sum and comparison.has_most_traffic(new)
        if (
            group is not None
            and has_taken_over
            and self._is_whole(groups.rows(group), names[group])
        ):
            yield self._suspects([(group, 1)])
        found = sorted(islice(self._one_by_one(), top), key=lambda one: -one[1])
        # A further cause is likely a coincidence, if it hardly moved or is small and unrelated.
        found[1:] = [
            (group, share)
            for group, share in found[1:]
            if (share >= c.LEVEL or names[group] == names[found[0][0]])
            and comparison.own_move(groups.rows(group), names[group]).is_marked
        ]
        for count in range(len(found), 0, -1):
            yield self._suspects(found[:count])
        # The group that has most of the change, though not every part of it may show that.
        if (group := groups.best(self._gains * (self._shares > c.MOST))) is not None:
            group = self._widened(group, self._shares, comparison.is_there)
            yield self._suspects([(group, self._shares[group])])

    def contributors(self) -> list[Suspect]:
        """The three largest, under the label whose values differ most in what they did."""
        if (first := self._groups.best(self._gains * (self._groups.sizes == 1))) is None:
            return []
        kin = self._groups.under(self._groups.names[first])
        largest = kin[np.argsort(-self._shares[kin], kind="stable")[:3]].tolist()
        found = [(one, self._shares[one]) for one in largest if self._shares[one] >= c.SLIGHT]
        return self._suspects(found) if found else []

    def _one_by_one(self) -> Iterator[tuple[int, float]]:
        """Where the change is densest, and what moved with it. Then again, for what is left."""
        comparison, groups, shares = self._comparison, self._groups, self._shares
        left = comparison.is_there
        while (seed := self._seed(shares, left)) is not None:
            group = self._widened(seed, shares, left)
            yield group, float(shares[group])
            left = left & ~groups.rows(group)
            shares = comparison.shares(groups, left)

    def _seed(self, shares: Floats, left: Flags) -> int | None:
        comparison, groups = self._comparison, self._groups
        weights = groups.sums(comparison.weights * left)
        density = np.where(shares >= c.LEAST_SHARE, shares.clip(0, 1) ** 2 / weights, 0)
        for _ in range(c.LABELS_COMBINED):
            if (seed := groups.best(density)) is None:
                return None
            rows, names = groups.rows(seed) & left, groups.names[seed]
            if comparison.own_move(rows, names).is_sure and self._is_whole(rows, names):
                return seed
            density[np.isclose(weights, weights[seed]) & np.isclose(shares, shares[seed])] = 0
        return None

    def _is_whole(self, rows: Flags, names: tuple[str, ...]) -> bool:
        """Whether no large part of a group stayed as it was."""
        if self._comparison.only_its_traffic_changed(rows):
            return True
        return moved_as_one(self._comparison, self.codes, rows, names, c.STILL, np.inf)

    def _widened(self, group: int, shares: Floats, left: Flags) -> int:
        """The widest group around this one that moved as a whole, by its plainest name."""
        comparison, groups = self._comparison, self._groups
        rows = groups.rows(group) & left
        by_traffic = comparison.only_its_traffic_changed(rows)
        own = comparison.move(rows, groups.names[group], by_traffic)
        alike = []
        for wider, members in self._around(rows, shares, left):
            added, names = members & ~rows, groups.names[wider]
            if comparison.is_slight(added, beside=rows):
                alike.append(wider)
                continue
            more = comparison.move(added, names, by_traffic)
            others = comparison.move(left & ~members, names, by_traffic).beside(own)
            least = (c.LIKE if by_traffic else c.STILL) + np.nan_to_num(others).clip(0, c.LIKE)
            if more.is_sure and more.beside(own) >= least and self._is_whole(members, names):
                return self._widened(wider, shares, left)
        return min(alike, default=group)

    def _around(self, rows: Flags, shares: Floats, left: Flags) -> Iterator[tuple[int, Flags]]:
        """The groups that hold all of these rows, by their share. Of equal ones, the simplest."""
        around = np.flatnonzero(self._groups.sums(rows) == rows.sum())
        seen = set[bytes]()
        for group in around[np.argsort(-shares[around].round(6), kind="stable")].tolist():
            members = self._groups.rows(group) & left
            if members.tobytes() not in seen:
                seen.add(members.tobytes())
                yield group, members

    def _suspects(self, found: list[tuple[int, float]]) -> list[Suspect]:
        groups = self._groups
        left = ~np.any([groups.rows(group) for group, _ in found], axis=0)
        others, suspects = np.abs(self._comparison.shares(groups, left)), []
        for group, share in found:
            names = groups.names[group]
            kin = np.concatenate([groups.under(own) for own in (names, *zip(names))])
            rival = others[kin].max()
            suspects.append(Suspect(groups.labels(group), groups.rows(group), float(share), rival))
        return suspects
