"""Every group of series that a few labels pick, and which of its names is the best."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from clearline.transforms.causes import constants as c
from clearline.transforms.inputs import Flags, Floats, Integers

Labels = Mapping[str, str]
Codes = Mapping[str, Integers]

_ADDRESS = re.compile(r"(.*_)?(instance|ip|addr|address|id|uid|uuid)|name|image|(.*_)?hash")
_ROUNDABOUT = re.compile(r"(.*_)?(method|verb)|created_by_.*|__\w+__")
_STATUS = re.compile(r"(.*_)?(code|status|status_class|outcome)")
_PLAINEST = ("pod", "version", "node", "zone", "route", "service")


def is_address(name: str) -> bool:
    return _ADDRESS.fullmatch(name) is not None


def is_status(name: str) -> bool:
    return _STATUS.fullmatch(name) is not None


def obscurity(name: str) -> int:
    """Among labels that pick the same series, a name beats an address or an id."""
    if is_address(name):
        return len(_PLAINEST) + 2 + (name != "instance")
    if _ROUNDABOUT.fullmatch(name):
        return len(_PLAINEST) + 1
    word = name.rpartition("_")[2]
    return _PLAINEST.index(word) if word in _PLAINEST else len(_PLAINEST)


def label_codes(labels: Sequence[Labels], ignore: Collection[str] = ()) -> dict[str, Integers]:
    """For each label, a number for each series' value, and 0 if it has none. Plain labels first."""
    codes = {}
    names = set[str]().union(*labels).difference(ignore)
    for name in sorted(names, key=lambda name: (obscurity(name), len(name), name)):
        numbers = {"": 0}
        own = [numbers.setdefault(one.get(name, ""), len(numbers)) for one in labels]
        codes[name] = np.array(own, np.int64)
    return codes


def distinct(codes: Codes) -> Codes:
    """Of labels that say the same, only the first."""
    first = {own.tobytes(): name for name, own in reversed(list(codes.items()))}
    return {name: own for name, own in codes.items() if name in first.values()}


class Groups:
    """The groups that one label picks, and up to `most` of those `combined`. Simplest come first.

    A series whose code is -1 is in no group of that label.
    """

    def __init__(
        self, labels: Sequence[Labels], codes: Codes, combined: Collection[str], most: int
    ) -> None:
        self._labels, self.names = labels, list[tuple[str, ...]]()
        tried: list[tuple[str, ...]] = [(name,) for name in codes]
        for size in range(2, most + 1):
            tried += combinations([name for name in codes if name in combined], size)
        self._ranges: dict[tuple[str, ...], tuple[int, int]] = {}
        counts: dict[tuple[str, ...], int] = {}
        groups, rows = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for names in tried:
            simpler = [counts.get(fewer, 0) for fewer in combinations(names, len(names) - 1)]
            counts[names] = max(simpler)
            if counts[names] == len(labels):  # No two series share those fewer labels.
                continue
            inside = np.flatnonzero(np.all([codes[name] >= 0 for name in names], axis=0))
            key = np.zeros(len(inside), np.int64)
            for name in names:
                key = key * (codes[name].max() + 1) + codes[name][inside]
            keys, places = np.unique(key, return_inverse=True)
            if len(keys) > counts[names]:  # Or else the added label splits nothing.
                counts[names] = len(keys)
                groups.append(len(self.names) + places)
                rows.append(inside)
                self._ranges[names] = len(self.names), len(self.names) + len(keys)
                self.names += [names] * len(keys)
        cells = np.concatenate(groups), np.concatenate(rows)
        self._members = sparse.csr_array(
            (np.ones(len(cells[0])), cells), (len(self.names), len(labels))
        )
        self.sizes = np.fromiter(map(len, self.names), np.int64)  # in labels

    def sums(self, amounts: Floats | Flags) -> Floats:
        """For each group, the sum of its series' amounts."""
        return np.asarray(self._members @ amounts.astype(np.float64))

    def reduced(self, function: np.ufunc, amounts: Floats) -> Floats:
        """The same for another function, such as the greatest."""
        return function.reduceat(amounts[self._members.indices], self._members.indptr[:-1])

    def under(self, names: tuple[str, ...]) -> Integers:
        """The groups that just these labels pick."""
        return np.arange(*self._ranges.get(names, (0,)))

    def rows(self, group: int) -> Flags:
        rows = np.zeros(len(self._labels), np.bool_)
        rows[self._members.indices[slice(*self._members.indptr[group : group + 2])]] = True
        return rows

    def labels(self, group: int) -> dict[str, str]:
        one = self._labels[int(np.argmax(self.rows(group)))]
        return {name: one.get(name, "") for name in sorted(self.names[group])}

    def best(self, scores: Floats) -> int | None:
        """Each label costs a share of the score. Of equal groups, the simplest is taken."""
        priced = np.nan_to_num(scores) * (1 - c.PRICE) ** self.sizes
        top = priced.max(initial=0)
        return int(np.argmax(priced >= top * (1 - 1e-9))) if top > 0 else None


def most_telling(codes: Codes, amounts: Floats, sizes: Floats) -> frozenset[str]:
    """Of too many labels to combine, those under which the amounts gather most."""

    def merit(name: str) -> float:
        gathered, size = (np.bincount(codes[name] + 1, each)[1:] for each in (amounts, sizes))
        return float(np.max(gathered.clip(0) ** 2 / np.maximum(size, 1e-300), initial=0))

    shared = [name for name, own in codes.items() if own.max() < len(own)]
    return frozenset(sorted(shared, key=merit, reverse=True)[: c.LABELS_COMBINED])
