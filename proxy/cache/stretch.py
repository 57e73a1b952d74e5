"""Consecutive steps of some series, and how several such stretches become one."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.series import is_sample
from clearline.proxy.model.time_grid import blank_matrix, sampled_rows
from clearline.proxy.runtime.size import Size
from clearline.transforms.inputs import Floats

_A_KEY = 41  # bytes of a key's object and of its place in the list


class Stretch(NamedTuple):
    """Consecutive steps of some series."""

    first: int  # the number of its first step, counted from 1970
    keys: Sequence[bytes]  # one for each series
    values: Floats

    @property
    def stop(self) -> int:
        steps: int = self.values.shape[1]
        return self.first + steps

    @property
    def nbytes(self) -> int:
        """What it takes in memory."""
        return self.values.nbytes + sum(map(len, self.keys)) + _A_KEY * len(self.keys)

    def size(self, samples: int | None = None) -> Size:
        """With its own samples, or so many. The first series' labels stand for the others'."""
        labels = len(self.keys) * len(self.keys[0]) if self.keys else 0
        return Size(self.values.size if samples is None else samples, len(self.keys), labels)

    def cut(self, first: int, stop: int) -> "Stretch":
        own_stop = self.stop
        if first <= self.first and own_stop <= stop:
            return self
        first, stop = max(first, self.first), max(min(stop, own_stop), self.first)
        return Stretch(first, self.keys, self.values[:, first - self.first : stop - self.first])

    def compact(self) -> "Stretch":
        """Without the series that have no sample in it, as a query for its range would be."""
        values = self.values
        if not values.flags.carray:  # The kernel is compiled for one kind of array.
            values = values.copy()
        present = sampled_rows(values).tolist()
        if all(present):
            return Stretch(self.first, self.keys, values)
        return Stretch(self.first, list(compress(self.keys, present)), values[present])


def join(
    stretches: Sequence[Stretch], keys: Sequence[bytes], first: int, stop: int, max_samples: int
) -> Stretch:
    """`lay_over`, without the series that have no sample."""
    return lay_over(stretches, keys, first, stop, max_samples).compact()


def lay_over(
    stretches: Sequence[Stretch], keys: Sequence[bytes], first: int, stop: int, max_samples: int
) -> Stretch:
    """Lay the stretches over one another, in rows that follow `keys`."""
    values = blank_matrix(len(keys), stop - first, max_samples)
    rows: dict[bytes, int] = {}
    for stretch in stretches:
        steps = slice(stretch.first - first, stretch.stop - first)
        if stretch.keys == keys:
            values[:, steps] = stretch.values
        else:
            rows = rows or {key: row for row, key in enumerate(keys)}
            values[[rows[key] for key in stretch.keys], steps] = stretch.values
    return Stretch(first, keys, values)


def agree(one: Stretch, other: Stretch) -> bool:
    """Whether both, which have the same steps, say the same about them.

    A database may add series up in no fixed order, so a sum's last digits may differ.
    """
    if one.keys == other.keys and one.values.tobytes() == other.values.tobytes():
        return True
    one, other = one.compact(), other.compact()
    return (
        one.keys == other.keys
        and np.array_equal(is_sample(one.values), is_sample(other.values))
        and np.allclose(one.values, other.values, rtol=1e-12, atol=0, equal_nan=True)
    )
