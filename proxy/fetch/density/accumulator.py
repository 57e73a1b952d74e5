"""Draw one reply's series into columns while it arrives, so that they need not be held."""

from typing import NamedTuple

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Decoded, Decoder, Reply
from clearline.proxy.fetch.density.stored import Part, SeenSeries, digests_of, hashes_of
from clearline.proxy.fetch.plan import FetchPlan
from clearline.proxy.model.errors import LimitError, UnreadableReplyError
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import Size
from clearline.proxy.views.base import (
    USUAL_WIDTH,
    column_bounds,
    gaps_in,
    having,
    longest_repeat,
    usual_gap,
)
from clearline.transforms.density.folding import Fold
from clearline.transforms.density.sparse_lines import (
    guessed_spacings,
    joined_by,
    spacing_of_most,
    spacings_of,
)
from clearline.transforms.inputs import Flags, Integers

# Larger blocks would hold the interpreter's lock for long enough to delay a small panel.
_BLOCK_SAMPLES, _BLOCK_SERIES = 1_000_000, 5000
_BLOCKS_A_BUDGET = 16
UNDRAWN_SAMPLES = 16 * _BLOCK_SAMPLES  # the most that a decoder holds between two blocks
_MOST_LABEL_BYTES = 32 << 20
_SERIES_ASKED = 16  # of each block, for the usual gap


class DrawnSlice(NamedTuple):
    """All that is left of a reply's series."""

    part: Part
    seen: SeenSeries
    lone: SeenSeries  # those with one sample, whose spacing only another slice can tell
    width: int  # steps in each of its columns
    best_width: int | None  # by all of its series; None if they have too few samples to tell
    names: frozenset[str]
    size: Size


def is_too_large_to_hold(size: Size, plan: FetchPlan, settings: Settings, max_memory: int) -> bool:
    """For these series over all steps. A panel that took over half of the cache or of the memory
    would push all others out.
    """
    assert plan.folding
    size = size._replace(samples=max(size.samples, size.series * len(plan.steps)))
    # The columns of a few series would take more room than their samples.
    saves_room = bool(plan.key) and size.series > plan.folding.canvas.rows
    return (
        size.samples > min(settings.max_samples, settings.max_density_samples)
        or size.memory > max_memory // 2
        or size.labels > _MOST_LABEL_BYTES
        or (saves_room and 8 * size.samples + size.labels > settings.cache_size // 2)
    )


def check_density_samples(series: int, steps: range, settings: Settings) -> None:
    if series * len(steps) > (limit := settings.max_density_samples):
        what = f"a density of {series:,} series or more x {len(steps):,} steps"
        advice = "ask for fewer series or steps"
        raise LimitError(what, "max_density_samples", f"{limit:,} samples", advice)


class DensityAccumulator:
    """Draws the reply for some steps, a block of series at a time. It runs on one thread at a time.

    Raises UnreadableReplyError if these series cannot be drawn so.
    """

    def __init__(
        self, plan: FetchPlan, settings: Settings, max_memory: int, steps: range, width: int | None
    ) -> None:
        """`width` is a column's in steps. Without one, it is guessed from the first block."""
        assert plan.slicing
        assert plan.folding
        self._plan, self._slicing, self._folding = plan, plan.slicing, plan.folding
        self._settings, self._steps, self._width = settings, steps, width
        fitting = max_memory // _BLOCKS_A_BUDGET // Size(len(steps), 1).memory
        samples = min(_BLOCK_SAMPLES, settings.max_samples)
        self._block = max(1, min(_BLOCK_SERIES, samples // len(steps), fitting))
        self._fold: Fold | None = None
        self._listed = np.zeros(self._folding.groups, np.int64)
        self._digests = np.zeros(len(steps), np.int64)
        self._samples, self._labels, self._names = 0, 0, frozenset[str]()
        self._seen, self._lone, self._gaps = (
            list[SeenSeries](),
            list[SeenSeries](),
            list[Integers](),
        )
        # How many series have each spacing, where it is sure and where it is a guess.
        self._spacings = np.zeros((2, len(steps) + 1), np.int64)

    @property
    def memory(self) -> int:
        return sum(seen.memory for seen in self._seen) + (self._fold.memory if self._fold else 0)

    def drain(self, decoder: Decoder) -> bool:
        """Draw the whole blocks that it holds. Gives whether any series has been drawn yet."""
        while decoder.size.series > self._block and (block := decoder.drain(self._block)):
            self._draw(block)
        return self._fold is not None

    def finish(self, rest: Decoded) -> DrawnSlice:
        self._draw(rest)
        steps, whole, width = self._steps, self._plan.steps, self._width or self._folding.width
        column, bounds = column_bounds(steps, width)
        fold = self._fold or Fold.empty(self._folding.canvas, len(self._listed), len(bounds) - 1)
        # A column at a slice's edge lacks the lines that come in from beyond it.
        first, stop = int(steps.start > whole.start), len(bounds) - 1 - (steps.stop < whole.stop)
        sure, guessed = self._spacings
        spacing = max(spacing_of_most(sure, is_sure=True), spacing_of_most(guessed, is_sure=False))
        drawn = self._digests, column + first, fold.cut(first, stop), self._listed
        return DrawnSlice(
            Part(steps.start, steps.stop, *drawn, spacing, self._plan.token),
            SeenSeries.merged(*self._seen),
            SeenSeries.merged(*self._lone),
            width,
            self._best_width(),
            self._names,
            Size(self._samples, int(self._listed.sum()), self._labels),
        )

    def _best_width(self) -> int | None:
        gap = usual_gap(np.concatenate(self._gaps)) if self._gaps else None
        return max(self._folding.width, gap) if gap else None

    def _draw(self, block: Decoded) -> None:
        steps, folding, reply = self._steps, self._folding, Reply(200, CIMultiDict(), None, block)
        sliced = self._slicing.slice_of(reply, steps.start, steps.stop)
        if sliced is None:
            raise UnreadableReplyError("it cannot be drawn in blocks")
        stretch, count = sliced.stretch, len(sliced.stretch.keys)
        if not count:
            return
        check_density_samples(int(self._listed.sum()) + count, self._plan.steps, self._settings)
        if folding.accepts and not folding.accepts(_lines_of(block), self._width is None):
            raise UnreadableReplyError("it is not for a density")
        is_second = np.zeros(count, np.bool_)
        if folding.minus:
            is_second = ~having(_lines_of(block).labels, folding.minus)
        self._samples += block.samples
        self._labels += stretch.size().labels
        self._names |= self._slicing.names_in(reply)
        self._listed += np.bincount(is_second, minlength=len(self._listed))
        self._gaps.append(gaps_in(stretch.values[:: count // _SERIES_ASKED + 1]))
        self._width = self._width or self._best_width() or folding.width
        self._seen.append(self._note_series(stretch, is_second))
        self._add_lines(stretch, is_second, column_bounds(steps, self._width)[1])

    def _note_series(self, stretch: Stretch, is_second: Flags) -> SeenSeries:
        hashes, measured = hashes_of(stretch.keys, is_second), self._slicing.measured(stretch)
        self._digests += digests_of(hashes, self._slicing.without_padding(stretch).values)
        # For a series that was listed without any measurement, these are the slice's ends.
        firsts = stretch.first + measured.argmax(axis=1)
        lasts = stretch.stop - 1 - measured[:, ::-1].argmax(axis=1)
        return SeenSeries(hashes, firsts, lasts, np.ones_like(hashes))

    def _add_lines(self, stretch: Stretch, is_second: Flags, bounds: Integers) -> None:
        slicing, values, groups = self._slicing, stretch.values, len(self._listed)
        held = longest_repeat((slicing.time_of(1) - slicing.time_of(0)) * MILLISECOND)
        spacings = spacings_of(values, held, len(self._steps) / len(self._plan.steps))
        guessed, is_lone = guessed_spacings(values, held)
        self._lone.append(self._seen[-1].where(is_lone))
        for counts, own in zip(self._spacings, (spacings, guessed), strict=True):
            counts += np.bincount(own, minlength=len(counts))
        lines = joined_by(values, spacings)
        self._fold = self._fold or Fold.empty(self._folding.canvas, groups, len(bounds) - 1)
        for group, some in enumerate(
            [lines[~is_second], lines[is_second]] if groups > 1 else [lines]
        ):
            if len(some):
                self._fold.add(some, bounds, group)


def _lines_of(block: Decoded) -> SeriesSet:
    lines = block.series(0, USUAL_WIDTH)
    if lines is None:
        raise UnreadableReplyError("its series have no samples")
    return lines
