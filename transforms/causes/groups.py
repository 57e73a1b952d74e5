"""Every group of series that a few labels pick."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.inputs import Flags, Floats, Integers

Labels = Mapping[str, str]
Codes = Mapping[str, Integers]


class Groups:
    """All groups that up to `most` of these labels pick. Each has a number, simplest first."""

    def __init__(self, labels: Sequence[Labels], codes: Codes, most: int) -> None:
        self._labels, self._names = labels, list[tuple[str, ...]]()
        # A label that no two series share picks the same, whatever is added to it.
        shared = [name for name, own in codes.items() if own.max() < len(labels)]
        members = []
        for size in range(1, most + 1):
            for names in combinations(shared if size > 1 else codes, size):
                key = np.zeros(len(labels), np.int64)
                for name in names:
                    key = key * (codes[name].max() + 1) + codes[name]
                is_named = np.all([codes[name] > 0 for name in names], axis=0)
                keys, places = np.unique(key[is_named], return_inverse=True)
                members.append(np.zeros(len(labels), np.int32))  # Number 0 is no group.
                members[-1][is_named] = 1 + len(self._names) + places
                self._names += [names] * len(keys)
        self._members = np.array(members, np.int32).reshape(len(members), len(labels))
        self.sizes = np.array([0, *map(len, self._names)])  # in labels

    def sums(self, amounts: Floats | Flags) -> Floats:
        """For each group, the sum of its series' amounts."""
        rows = np.flatnonzero(amounts)
        weights = np.tile(amounts[rows], len(self._members))
        sums = np.bincount(self._members[:, rows].ravel(), weights, len(self.sizes))
        sums[0] = 0
        return np.asarray(sums, np.float64)

    def rows(self, group: int) -> Flags:
        return np.asarray((self._members == group).any(axis=0))

    def labels(self, group: int) -> dict[str, str]:
        one = self._labels[int(np.argmax(self.rows(group)))]
        return {name: one[name] for name in sorted(self._names[group - 1])}

    def best(self, scores: Floats) -> int:
        """Each label costs a share of the score. Of equal groups, the simplest is taken."""
        priced = scores * (1 - c.PRICE) ** self.sizes
        return int(np.argmax(priced >= priced.max() * (1 - 1e-9)))


class LabelIndex:
    """A fleet's labels, ready for many searches."""

    def __init__(self, labels: Sequence[Labels], ignore: Collection[str], most: int) -> None:
        self.codes, self.size = _codes(labels, ignore), len(labels)
        self._labels, self._most, self._made = labels, most, dict[frozenset[str], Groups]()

    def groups(self, amounts: Floats, sizes: Floats) -> Groups:
        """Of too many labels to combine, those count under which the amounts gather most."""

        def merit(name: str) -> float:
            gathered, size = (np.bincount(self.codes[name], each) for each in (amounts, sizes))
            return float(np.max(gathered.clip(0) ** 2 / np.maximum(size, 1e-300)))

        kept = frozenset(sorted(self.codes, key=merit, reverse=True)[: c.LABELS_SEARCHED])
        if kept not in self._made:
            codes = {name: own for name, own in self.codes.items() if name in kept}
            self._made = {kept: Groups(self._labels, codes, self._most)}
        return self._made[kept]


def _codes(labels: Sequence[Labels], ignore: Collection[str]) -> Codes:
    """For each label that tells series apart, a number for each one's value; 0 if it has none.

    Those with the fewest values come first. Of labels that say the same, only one is kept.
    """
    found: dict[bytes, tuple[str, Integers]] = {}
    for name in sorted(set[str]().union(*labels).difference(ignore)):
        numbers = {"": 0}
        codes = np.array([numbers.setdefault(own.get(name, ""), len(numbers)) for own in labels])
        if codes.min() != codes.max():
            found.setdefault(codes.tobytes(), (name, codes))
    return dict(sorted(found.values(), key=lambda entry: entry[1].max()))
