"""A density so far: the columns that the cache held, and those of the slices that have come."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from clearline.proxy.cache.access import may_use
from clearline.proxy.dialects.slicing import Slicing
from clearline.proxy.fetch.density.accumulator import DrawnSlice
from clearline.proxy.fetch.density.stored import Part, SeenSeries, StoredColumns
from clearline.proxy.fetch.lagging import Lagging
from clearline.proxy.fetch.slice_planner import Tiling
from clearline.proxy.model.folded import FoldedDensity, Folding
from clearline.proxy.model.units import MILLISECOND
from clearline.transforms.density.folding import Fold, axis_for
from clearline.transforms.density.sparse_lines import spacing_of_most
from clearline.transforms.inputs import Integers

_MOST_PARTS = 256  # in a cache entry. Past this, those of other ranges are dropped.


class Run(NamedTuple):
    """Neighbouring columns that one part gives, or that none does."""

    columns: range
    part: Part | None
    is_held: bool


class Picture(NamedTuple):
    """It never changes: each step gives a new one. What is slow may run on a thread."""

    steps: range
    settled: range  # the steps that may be cached
    token: str
    width: int  # steps in a column
    is_width_sure: bool = False
    held: StoredColumns | None = None
    fresh: tuple[Part, ...] = ()
    shown: SeenSeries = SeenSeries.merged()  # in the fresh parts
    names: frozenset[str] = frozenset()  # in the fresh parts
    is_stale: bool = False  # Some of what was held could not be used.

    @property
    def spacing(self) -> int:
        return max((part.spacing for part in (*self._held_parts, *self.fresh)), default=1)

    @property
    def memory(self) -> int:
        folds = sum(part.fold.memory for part in (*self._held_parts, *self.fresh))
        return 2 * folds + self.shown.memory + (self.held.seen.memory if self.held else 0)

    def runs(self, tiling: Tiling) -> list[Run]:
        """All columns in order. A fresh part is preferred, and then one of the caller's token."""
        held = sorted(self._held_parts, key=lambda part: part.token == self.token)
        parts, columns = [*held, *self.fresh], tiling.columns
        owners = np.full(len(columns), -1)
        for number, part in enumerate(parts):
            given = self._given_by(part, tiling, is_held=number < len(held))
            first = max(given.start, part.column, columns.start)
            owners[first - columns.start : max(given.stop - columns.start, 0)] = number
        runs, start = [], columns.start
        for owner, same in groupby(owners.tolist()):
            stop = start + len(list(same))
            giver = parts[owner] if owner >= 0 else None
            runs.append(Run(range(start, stop), giver, 0 <= owner < len(held)))
            start = stop
        return runs

    def _given_by(self, part: Part, tiling: Tiling, is_held: bool) -> range:
        if not is_held:
            is_telling = len(part.steps) >= tiling.fewest_steps
            return tiling.given_by(part.steps, self.steps) if is_telling else range(0)
        given = tiling.given_by(part.steps, range(self.settled.start, part.stop + 1))
        # The last column is never a held one, so there is always a call with the caller's rights.
        return range(given.start, min(given.stop, tiling.columns[-1]))

    def with_slice(self, drawn: DrawnSlice) -> Self:
        picture = self
        if drawn.best_width and not self.is_width_sure:
            fresh = self.fresh if drawn.best_width == self.width else ()
            picture = self._replace(width=drawn.best_width, is_width_sure=True, fresh=fresh)
        if drawn.width != picture.width:  # The guess from its first block was wrong: ask again.
            return picture
        part = drawn.part._replace(spacing=max(drawn.part.spacing, self._spacing_across(drawn)))
        settled = part.trimmed(self.settled)
        disagreeing = {old.token for old in self._held_parts if not old.agrees_with(settled)}
        if self.token in disagreeing:  # The data has changed.
            picture = picture._replace(held=None, is_stale=True)
        elif disagreeing:
            picture = picture._without_other_tokens()
        shown, names = SeenSeries.merged(self.shown, drawn.seen), self.names | drawn.names
        return picture._replace(fresh=(*picture.fresh, part), shown=shown, names=names)

    def _spacing_across(self, drawn: DrawnSlice) -> int:
        """From the series with one sample in this slice to their next in the newer slices."""
        lone, newer = drawn.lone, self.shown
        _, here, there = np.intersect1d(lone.hashes, newer.hashes, True, return_indices=True)
        gaps = newer.firsts[there] - lone.firsts[here]
        counts = np.bincount(gaps[newer.firsts[there] > lone.lasts[here]], minlength=2)
        counts[1] += drawn.size.series - counts.sum()
        return spacing_of_most(counts, is_sure=False)

    def checked(self, tiling: Tiling) -> Self:
        """Without the held columns that may not be used, which shows once none is missing."""
        runs = self.runs(tiling)
        if any(run.part and run.part.token != self.token for run in runs) and not self._may_use():
            return self._without_other_tokens()
        folds = _folds(runs)
        axis = axis_for(folds)
        # Columns that were drawn beside a stray have only coarse rows, and it may be gone now.
        is_fine = all(fold.fits(axis) for fold in folds)
        return self if is_fine else self._replace(held=None, is_stale=True)

    def _may_use(self) -> bool:
        """Tokens whose parts are gone count too, as they show what the others were not shown."""
        assert self.held
        # The first column may begin before the range, and its lines come in from further still.
        reach = self.width + 2 * self.spacing - 1
        seen = self.held.seen.within(range(self.steps.start - reach, self.steps.stop))
        fetched = {
            token: seen.hashes[seen.tokens >> bit & 1 == 1].tobytes()
            for bit, token in enumerate(self.held.tokens)
        }
        return may_use(self.token, fetched, self.shown.hashes.tobytes())

    def _without_other_tokens(self) -> Self:
        assert self.held
        own = [part for part in self.held.parts if part.token == self.token]
        return self._replace(held=self.held._replace(parts=own), is_stale=True)

    def to_store(self, tiling: Tiling, lagging: Lagging, now: float) -> StoredColumns:
        tokens, seen = self._all_series()
        lasts = np.minimum(seen.within(self.steps).lasts, self.steps.stop - 1)
        stop = min(self.settled.stop, lagging.by_last_steps(lasts, self.steps))
        parts = list(self._held_parts)
        for fresh in self.fresh:
            part = fresh.trimmed(range(self.settled.start, stop))
            is_new = not any(old.spans(part) and old.token == self.token for old in parts)
            if part.steps and is_new and len(fresh.steps) >= tiling.fewest_steps:
                parts = [*(old for old in parts if not part.spans(old)), part]
        if len(parts) > _MOST_PARTS:
            parts = [part for part in parts if part.trimmed(self.steps).steps]
        fetched = self.held.fetched if self.held else now
        return StoredColumns(fetched, tokens, self.width, parts, seen, self._all_names())

    def folded(self, tiling: Tiling, slicing: Slicing, folding: Folding) -> FoldedDensity:
        """For the view, once no column is missing."""
        runs, (tokens, seen) = self.runs(tiling), self._all_series()
        parts = [(run.part, len(run.columns)) for run in runs if run.part]
        bits = sum({1 << tokens.index(part.token) for part, _ in parts})
        seen = seen.where(seen.tokens & bits != 0).within(self.steps)
        counts = np.bincount(seen.hashes & 1, minlength=folding.groups)
        # One that was seen before and after the range may have no samples within it.
        around = seen.hashes[(seen.firsts < self.steps.start) & (seen.lasts >= self.steps.stop)]
        listed = np.column_stack([part.listed for part, columns in parts for _ in range(columns)])
        stamps = np.array([slicing.time_of(column * self.width) for column in tiling.columns])
        return FoldedDensity(
            _folds(runs),
            _padded(counts[:, None] - listed, slicing.padding, folding),
            stamps * MILLISECOND,
            (slicing.time_of(self.width) - slicing.time_of(0)) * MILLISECOND,
            counts.tolist(),
            bool(np.isin(around, self.shown.hashes).all()),
            self._all_names(),
        )

    @property
    def _held_parts(self) -> Sequence[Part]:
        return self.held.parts if self.held else ()

    def _all_series(self) -> tuple[list[str], SeenSeries]:
        if not self.held:
            return [self.token], self.shown
        tokens = list(dict.fromkeys((*self.held.tokens, self.token)))
        shown = self.shown._replace(tokens=self.shown.tokens << tokens.index(self.token))
        return tokens, SeenSeries.merged(self.held.seen, shown)

    def _all_names(self) -> list[str]:
        return sorted(self.names.union(self.held.names if self.held else ()))


def _folds(runs: Sequence[Run]) -> list[Fold]:
    return [
        part.fold.cut(columns.start - part.column, columns.stop - part.column)
        for columns, part, _ in runs
        if part
    ]


def _padded(unlisted: Integers, value: float | None, folding: Folding) -> Fold | None:
    """`fill(0)` pads a series all through the range, but a slice may not list it."""
    if value is None or not unlisted.any():
        return None
    groups, columns = unlisted.shape
    fold = Fold.empty(folding.canvas, groups, columns)
    for group in range(groups):
        fold.add(np.full((1, columns), value), np.arange(columns + 1), group)
    for rung in fold.rungs:
        rung.grid[:] *= unlisted[:, None]
    return fold
