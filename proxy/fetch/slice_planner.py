"""Which time slices to ask for next, for any view. Nothing here calls, waits or changes."""

import sys
from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

_PROBE_STEPS = 3
_FEWEST_STEPS = 8  # A shorter slice is mostly margins, so only a refusal makes one.
# In spacings of the sparsest series: how far a line is joined, how much of it tells that spacing,
# and the length of a slice that is not mostly margins.
_JOINED, _TELLING, _WORTHWHILE = 2, 5, 6
_SLACK = 1.1  # A slice may be this much longer to spare a call, as each selects all series again.
_SPARSE_FACTOR = 3  # Most steps of a sparse series are empty, so its slices may have more.


class Tiling(NamedTuple):
    """How a query's steps make columns, and which of them a slice gives.

    A column ends on a step whose number divides by `width`, and has that quotient for a number.
    A line reaches into a column from the samples around it, so a slice gives only the columns that
    lie a margin within it. Plain samples are columns of one step that need no margin.
    """

    steps: range
    width: int = 1
    spacing: int = 0  # steps between the samples of the sparsest line; 0 if no line is drawn

    @property
    def columns(self) -> range:
        return range(self._column_of(self.steps[0]), self._column_of(self.steps[-1]) + 1)

    @property
    def margin(self) -> int:
        return _JOINED * self.spacing if self.spacing > 1 else self.spacing

    @property
    def fewest_steps(self) -> int:
        """A shorter slice cannot tell how far apart a series' samples usually are."""
        return min(len(self.steps), _TELLING * self.spacing if self.spacing > 1 else 1)

    def given_by(self, steps: range, ends: range) -> range:
        """The columns that a slice gives. It needs no margin where it reaches the `ends`."""
        lowest = self._column_of(steps.start + self.margin - 1) + 1
        highest = (steps.stop - self.margin - 1) // self.width
        return range(
            self.columns.start if steps.start <= ends.start else lowest,
            self.columns.stop if steps.stop >= ends.stop else highest + 1,
        )

    def slice_for(self, columns: range, length: int) -> range:
        """It gives as many of the newest of these columns as `length` allows, and at least one."""
        steps, width, margin = self.steps, self.width, self.margin
        stop = min(columns[-1] * width + 1 + margin, steps.stop)
        first = columns.start
        if stop - length > steps.start:
            first = max(first, min(self._column_of(stop - length + margin - 1) + 1, columns[-1]))
        start = max(min((first - 1) * width + 1 - margin, stop - self.fewest_steps), steps.start)
        return range(start, max(stop, start + self.fewest_steps))

    def _column_of(self, step: int) -> int:
        return -(-step // self.width)


class Planner(NamedTuple):
    """What is known so far of how much the upstream gives at once. Lengths are in steps.

    No refusal's words are read. Each halves the slices. Unless a shorter slice has been answered
    and none as long, a probe of a few steps first tells whether size was the reason.
    """

    longest: int  # as far as errors tell
    at_once: int = 1
    most_samples: int = sys.maxsize  # in a slice
    series: int = 0  # in the fullest slice so far
    longest_clean: int = 0  # that has been answered
    longest_unwarned: int = sys.maxsize  # as far as warnings tell
    heeds_warnings: bool = True
    is_probing: bool = False

    @property
    def allowed(self) -> int:
        return min(self.longest, self.longest_unwarned) if self.heeds_warnings else self.longest

    def tiling(self, steps: range, width: int, spacing: int) -> Tiling:
        """For lines. It has a smaller `spacing` if no slice may be long enough for theirs."""
        reach = min(self.allowed, _SPARSE_FACTOR * self.most_samples // max(self.series, 1))
        if reach < len(steps):
            spacing = min(spacing, reach // _WORTHWHILE, (reach - width) // (2 * _JOINED))
        return Tiling(steps, width, max(1, spacing))

    def length(self, tiling: Tiling) -> int:
        fitting = self.most_samples // max(self.series, 1)
        return min(self.allowed, max(fitting, _WORTHWHILE * tiling.spacing, _FEWEST_STEPS))

    def next_slices(
        self, tiling: Tiling, missing: Sequence[range], under_way: Collection[range]
    ) -> list[range]:
        """What to ask for now, newest first. `missing` has runs of columns.

        A slice goes alone while it might be refused.
        """
        if self.is_probing and missing:
            return [] if under_way else [self._probe(tiling, missing)]
        slices, length = list(under_way), self.length(tiling)
        safe = max(self.longest_clean, self.allowed // 2)
        while len(slices) < self.at_once:
            for steps in slices:
                missing = without(missing, tiling.given_by(steps, tiling.steps))
            if not missing:
                break
            newest = max(missing, key=lambda run: run.stop)
            steps = tiling.slice_for(newest, len(tiling.steps))
            if len(steps) > min(self.allowed, _SLACK * length):
                steps = tiling.slice_for(newest, length)
            if slices and max(map(len, (steps, *slices))) > safe:
                break
            slices.append(steps)
        return slices[len(under_way) :]

    def _probe(self, tiling: Tiling, missing: Sequence[range]) -> range:
        """The newest few steps. Once some have come, it is the oldest that may be unavailable."""
        runs = sorted(missing, key=lambda run: run.start)
        columns = runs[0][:1] if self.longest_clean else runs[-1]
        return tiling._replace(spacing=min(tiling.spacing, 1)).slice_for(columns, _PROBE_STEPS)

    def after_answer(self, steps: range, series: int) -> Self:
        clean, series = max(self.longest_clean, len(steps)), max(self.series, series)
        return self._replace(longest_clean=clean, series=series, is_probing=False)

    def after_refusal(self, steps: range, width: int, is_warning: bool = False) -> Self | None:
        """None if no shorter slice can help, so that size was not the reason."""
        if len(steps) <= width + 2:  # one column and its margins
            return None
        half = (len(steps) + 1) // 2
        probes = not self.longest_clean or len(steps) <= self.longest_clean
        if is_warning:
            return self._replace(longest_unwarned=min(self.allowed, half), is_probing=probes)
        return self._replace(longest=min(self.longest, half), is_probing=probes)


def without(runs: Sequence[range], taken: range) -> list[range]:
    if not taken:
        return list(runs)
    before = [range(run.start, min(run.stop, taken.start)) for run in runs]
    after = [range(max(run.start, taken.stop), run.stop) for run in runs]
    return [run for run in (*before, *after) if run]
