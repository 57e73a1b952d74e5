"""What some chosen series have in common, beyond chance."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.groups import Groups, Labels, distinct, label_codes, most_telling
from clearline.transforms.inputs import Flags, Floats, Integers


class Trait(NamedTuple):
    """Labels that many of the chosen series have, and few of the others."""

    labels: dict[str, str]
    rows: Integers  # all series of the fleet that have them


class LabelIndex:
    """A fleet's labels, ready for many searches."""

    def __init__(self, labels: Sequence[Labels], ignore: Collection[str], most: int) -> None:
        codes = distinct(label_codes(labels, ignore)).items()
        # To lack a label is no trait.
        self._codes = {name: np.where(own, own, -1) for name, own in codes if np.ptp(own)}
        self.size, self._labels, self._most = len(labels), labels, most
        self._made: dict[frozenset[str], Groups] = {}

    def groups(self, chosen: Flags) -> Groups:
        combined = most_telling(self._codes, chosen.astype(np.float64), np.ones(self.size))
        if combined not in self._made:
            self._made = {combined: Groups(self._labels, self._codes, combined, self._most)}
        return self._made[combined]


def find_traits(index: LabelIndex, chosen: Flags) -> Iterator[Trait]:
    """The strongest comes first. A series counts for the first that it has."""
    left = np.ones(index.size, np.bool_)
    while (total := int((chosen & left).sum())) >= 2:
        groups = index.groups(chosen)
        hits, sizes, count = groups.sums(chosen & left), groups.sums(left), int(left.sum())
        # The odds of being chosen, within the group and outside it.
        inside, outside = hits * (count - sizes - total + hits), (total - hits) * (sizes - hits)
        fits = (inside > c.CONTRAST * outside) & (hits >= max(2, c.LEAST_COVERED * chosen.sum()))
        surprise = _surprise(hits, sizes, total, count) * fits
        best = groups.best(surprise)
        if best is None or surprise[best] < np.log(np.count_nonzero(sizes > 1) / c.CHANCE):
            return
        yield Trait(groups.labels(best), np.flatnonzero(groups.rows(best)))
        left &= ~groups.rows(best)


def _surprise(hits: Floats, sizes: Floats, total: int, count: int) -> Floats:
    """Minus the logarithm of the chance that a random pick has just so many in each group."""

    def ways(of: Floats | int, taken: Floats | int) -> Floats:
        return np.asarray(-np.log(of + 1) - special.betaln(of - taken + 1, taken + 1))

    return ways(count, total) - ways(sizes, hits) - ways(count - sizes, total - hits)
