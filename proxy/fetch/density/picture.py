"""The columns of one density so far: those that the cache held, and those that were just drawn."""

import time
from collections.abc import Collection

import numpy as np

from clearline.proxy.cache.ranges import Ranges
from clearline.proxy.fetch.density.accumulator import Folder
from clearline.proxy.fetch.density.stored import (
    Columns,
    Pace,
    Part,
    Roster,
    pack_columns,
    pack_pace,
    unpack_columns,
    unpack_pace,
)
from clearline.proxy.fetch.lagging import Lagging
from clearline.proxy.fetch.plan import FetchPlan
from clearline.proxy.fetch.planner import Tiling
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.waits import WaitBudget
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.views.base import Folded
from clearline.transforms.density.folding import Fold, axis_for
from clearline.transforms.inputs import Integers

_SPACINGS_A_SLICE = 6  # of which four are its margins
_MOST_PARTS = 256  # Past this, those of other ranges are dropped.
_INFLATION = 6  # of an entry, when it is unpacked and merged


async def pace_of(plan: FetchPlan, ranges: Ranges, wait: WaitBudget) -> Pace | None:
    """None unless this is a density that was too large to hold when it was last asked for."""
    if not (plan.folding and plan.key):
        return None
    return unpack_pace(await ranges.get(plan.column_key("pace"), wait))


class Drawing:
    """Keeps the promises of cached samples for columns: see docs/scaling.md."""

    def __init__(
        self, ranges: Ranges, settings: Settings, plan: FetchPlan, workload: Workload
    ) -> None:
        assert plan.slicing
        assert plan.folding
        self._ranges, self._plan, self._workload = ranges, plan, workload
        self._slicing, self._folding = plan.slicing, plan.folding
        self._steps, self._now = range(plan.slicing.first, plan.slicing.stop), time.time()
        self._lagging = Lagging(plan.slicing, settings, self._now)
        self._held: Columns | None = None
        self._fresh, self._roster = list[Part](), Roster.of()
        self.reach = plan.slicing.most_steps  # how long sparse series may make a slice
        self.width: int | None = None  # of a column, once a slice has had enough samples to tell
        self._drawn_width = plan.folding.width
        self.cache, self.memory = "miss", 0

    def forget_pace(self) -> None:
        if self._plan.key:
            self._ranges.put({self._plan.column_key("pace"): b"null"})

    def keep_pace(self, pace: Pace) -> None:
        if self._plan.key:
            done = float(np.mean(self._owners() >= 0))
            self._ranges.put({self._plan.column_key("pace"): pack_pace(pace._replace(done=done))})

    async def load(self) -> bool:
        """Whether the cache has any columns."""
        ranges, plan, workload = self._ranges, self._plan, self._workload
        if plan.cache_use == "refresh":
            ranges.outdate(plan.key, self._now)
            return False
        with workload.stats.stage("cache"):
            born = await ranges.born(plan.key, self._now, workload.redis_wait)
            entry = await ranges.get(self._plan.column_key("columns"), workload.redis_wait) or b""
            self.memory = _INFLATION * len(entry)
            await workload.raise_to(self.memory)
            held = await workload.step(unpack_columns, entry)
        if held and held.fetched >= born:
            self._held, self.width, self._drawn_width = held, held.width, held.width
        return self._held is not None

    @property
    def sparse_steps(self) -> int:
        """The steps that a slice should have for the sake of sparse series."""
        spacing = max((part.spacing for part in self._parts), default=1)
        return _SPACINGS_A_SLICE * spacing if spacing > 1 else 1

    @property
    def has_seams(self) -> bool:
        return self.reach < min(self.sparse_steps, len(self._steps))

    @property
    def tiling(self) -> Tiling:
        steps = self.reach if self.has_seams else self.sparse_steps
        return Tiling(self._steps, self._drawn_width, max(1, steps // _SPACINGS_A_SLICE))

    @property
    def most_series(self) -> int:
        """In any slice that has a part in this range."""
        owners = set(self._owners().tolist()) - {-1}
        return max((int(self._parts[owner].listed.sum()) for owner in owners), default=0)

    def next_slice(self, asked: Collection[range], longest: int) -> range | None:
        return self.tiling.next_slice(self._owners() < 0, asked, longest)

    async def is_complete(self) -> bool:
        if self._held and self._owners().min() >= 0:
            folds = [fold for fold, _ in self._pieces()]
            axis = axis_for(folds)
            if not all(fold.fits(axis) for fold in folds):
                self._drop_held()
        return bool(self._owners().min() >= 0)

    async def add(self, folder: Folder, part: Part, roster: Roster, stores: bool) -> None:
        if self.width is None:
            self.width = folder.best_width()
            if self.width and self.width != self._drawn_width:
                self._drawn_width, self._fresh = self.width, []
            own_width = folder.width or self._folding.width
            if own_width != self._drawn_width:  # Its first block misled.
                return
        if self._held and not await self._workload.step(
            self._is_vouched_for, self._held, part, roster
        ):
            self._drop_held()
        self._fresh.append(part)
        self.memory += folder.memory
        with self._workload.stats.stage("cache"):
            self._roster = await self._workload.step(Roster.of, [self._roster, roster])
            if stores and self._plan.key and self.width:
                self._ranges.put(
                    {self._plan.column_key("columns"): await self._workload.step(self._packed)}
                )

    def folded(self, samples: int, warning: str) -> Folded:
        tiling, slicing, pieces = self.tiling, self._slicing, self._pieces()
        roster = self._all_series()
        groups = roster.within(self._steps).hashes & 1
        is_sure = bool(np.isin(roster.around(self._steps), self._roster.hashes).all())
        counts = np.bincount(groups, minlength=self._folding.groups)
        stamps = np.array([slicing.time_of(column * tiling.width) for column in tiling.columns])
        step = (slicing.time_of(tiling.width) - slicing.time_of(0)) * MILLISECOND
        if self._held and (reused := int(np.sum(self._owners() < len(self._held.parts)))):
            self.cache = "hit"
            self._ranges.count_reuse(reused * tiling.width, reused * tiling.width * len(groups))
        folds = [fold for fold, _ in pieces]
        listed = np.column_stack([own for fold, own in pieces for _ in fold.extremes.T])
        padded = self._padded(counts[:, None] - listed)
        return Folded(
            folds, padded, stamps * MILLISECOND, step, counts.tolist(), is_sure, samples, warning
        )

    def _padded(self, unlisted: Integers) -> Fold | None:
        """`fill(0)` pads a series all through the range, but a slice may not list it."""
        value = self._slicing.padding
        if value is None or not unlisted.any():
            return None
        groups, columns = unlisted.shape
        fold = Fold.empty(self._folding.canvas, groups, columns)
        for group in range(groups):
            fold.add(np.full((1, columns), value), np.arange(columns + 1), group)
        for rung in fold.rungs:
            rung.grid[:] *= unlisted[:, None]
        return fold

    @property
    def _parts(self) -> list[Part]:
        return [*(self._held.parts if self._held else ()), *self._fresh]

    def _owners(self) -> Integers:
        held = self._held.parts if self._held else ()
        return self.tiling.owners(held, self._fresh, self._lagging.settled.start)

    def _pieces(self) -> list[tuple[Fold, Integers]]:
        """Side by side they are the density. Each has the numbers of series that it was made of."""
        parts, pieces = self._parts, []
        for owner, columns in self.tiling.runs(self._owners()):
            part = parts[owner]
            fold = part.fold.cut(columns.start - part.column, columns.stop - part.column)
            pieces.append((fold, part.listed))
        return pieces

    def _is_vouched_for(self, held: Columns, part: Part, roster: Roster) -> bool:
        """Whether it agrees where it overlaps, and shows all series that another token fetched."""
        whole = part.trimmed(self._lagging.settled)
        if not all(map(whole.agrees_with, held.parts)):
            return False
        if held.token == self._plan.token or self._fresh:
            return True
        hashes = held.roster.within(self._steps).hashes
        return bool(len(hashes) and np.isin(hashes, roster.hashes).all())

    def _drop_held(self) -> None:
        self._held, self.cache = None, "stale"
        self._ranges.outdate(self._plan.key, self._now)

    def _all_series(self) -> Roster:
        return Roster.of([self._held.roster, self._roster]) if self._held else self._roster

    def _packed(self) -> bytes:
        parts, roster = list(self._held.parts if self._held else ()), self._all_series()
        lasts = roster.within(self._steps).lasts
        stop = self._lagging.by_last_steps(np.minimum(lasts, self._steps.stop - 1), self._steps)
        settled = range(self._lagging.settled.start, min(self._lagging.settled.stop, stop))
        for fresh in filter(self.tiling.is_long_enough, self._fresh):
            part = fresh.trimmed(settled)
            if part.first < part.stop and not any(old.spans(part) for old in parts):
                parts = [*(old for old in parts if not part.spans(old)), part]
        if len(parts) > _MOST_PARTS:
            parts = [p for p in parts if p.first < self._steps.stop and p.stop > self._steps.start]
        fetched = self._held.fetched if self._held else self._now
        columns = Columns(fetched, self._plan.token, self.width or 1, parts, roster)
        return pack_columns(columns)
