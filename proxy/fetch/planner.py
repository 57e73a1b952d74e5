"""Which of a density's columns the slices so far give, and which slice to ask for next."""

from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from clearline.proxy.fetch.density.stored import Part
from clearline.transforms.inputs import Flags, Integers

# A line is joined across up to two of its spacings, and it takes about five to tell what that is.
_JOINED, _TELLING = 2, 5


class Tiling(NamedTuple):
    """A column ends on a step whose number divides by `width`, and has that quotient for a number.

    A line reaches into a column from the samples around it. So a slice gives only the columns that
    lie a margin within it, which is also what makes it overlap its neighbours.
    """

    steps: range  # of the whole query
    width: int
    spacing: int  # of the sparsest series

    @property
    def columns(self) -> range:
        return range(self._column_of(self.steps[0]), self._column_of(self.steps[-1]) + 1)

    @property
    def shortest(self) -> int:
        """Steps in a slice that gives a column."""
        return min(len(self.steps), max(self.width + 2 * self._margin, self._context))

    def owners(self, held: Sequence[Part], fresh: Sequence[Part], whole_from: int) -> Integers:
        """For each column, its part's place among the held and then the fresh; -1 if it has none.

        The query's steps before `whole_from` are cut short, so no held part need have them.
        """
        owners, start = np.full(len(self.columns), -1), self.columns.start
        for number, part in enumerate([*held, *fresh]):
            is_fresh = number >= len(held)
            own = self._given_by(part, self.steps.start if is_fresh else whole_from, is_fresh)
            owners[max(own.start - start, 0) : max(own.stop - start, 0)] = number
        return owners

    def is_long_enough(self, part: Part) -> bool:
        """To have told each series' spacing."""
        return part.stop - part.first >= min(self._context, len(self.steps))

    def runs(self, owners: Integers) -> list[tuple[int, range]]:
        """Each owner in turn, with the numbers of its columns."""
        runs, start = [], self.columns.start
        for owner, same in groupby(owners.tolist()):
            runs.append((owner, range(start, start := start + len(list(same)))))
        return runs

    def next_slice(self, missing: Flags, asked: Collection[range], longest: int) -> range | None:
        """The newest steps that give missing columns which no slice under way will give."""
        wanted = set((self.columns.start + np.flatnonzero(missing)).tolist())
        for steps in asked:
            wanted.difference_update(self._within(steps.start, steps.stop, self.steps))
        if not wanted:
            return None
        first = last = max(wanted)
        while first - 1 in wanted:
            first -= 1
        stop = min(last * self.width + 1 + self._margin, self.steps.stop)
        start = max((first - 1) * self.width + 1 - self._margin, stop - max(longest, self.shortest))
        start = max(min(start, stop - self._context), self.steps.start)
        return range(start, min(max(stop, start + self._context), self.steps.stop))

    @property
    def _margin(self) -> int:
        return _JOINED * self.spacing if self.spacing > 1 else 1

    @property
    def _context(self) -> int:
        return _TELLING * self.spacing if self.spacing > 1 else 1

    def _column_of(self, step: int) -> int:
        return -(-step // self.width)

    def _given_by(self, part: Part, first_step: int, is_fresh: bool) -> range:
        if is_fresh and not self.is_long_enough(part):
            return range(0)
        # The last column is never a held one, so there is always a call with the caller's rights.
        ends = range(first_step, self.steps.stop if is_fresh else part.stop + 1)
        own = self._within(part.first, part.stop, ends)
        stop = own.stop if is_fresh else min(own.stop, self.columns[-1])
        return range(max(own.start, part.column), stop)

    def _within(self, first: int, stop: int, ends: range) -> range:
        """The columns that these steps give. No margin is needed where they reach the `ends`."""
        lowest = self._column_of(first + self._margin - 1) + 1
        highest = (stop - self._margin - 1) // self.width
        return range(
            self.columns.start if first <= ends.start else lowest,
            self.columns.stop if stop >= ends.stop else highest + 1,
        )
