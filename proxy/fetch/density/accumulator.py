"""Draw a reply's series into a density while it arrives, and drop them."""

from collections import Counter

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Decoded, Decoder, Reply
from clearline.proxy.fetch.density.stored import Part, Roster, digests_of, hashes_of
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
from clearline.transforms.density.sparse_lines import joined_by, likely_spacings, spacings_of
from clearline.transforms.inputs import Flags, Integers

# Larger blocks would hold the interpreter's lock for long enough to delay a small panel.
_BLOCK_SAMPLES, _BLOCK_SERIES = 1_000_000, 5000
_MOST_LABEL_BYTES = 32 << 20
_BYTES_A_SERIES = 100  # in a roster, while it is merged
# The margins serve this share of the series, and this one by what their spacing likely is.
_SURE_SHARE, _LIKELY_SHARE = 0.99, 0.95
_SERIES_ASKED = 16  # of each block, for the usual gap


class Folder:
    """Draws one reply. It runs on one thread at a time.

    With `may_hold`, it leaves the reply alone unless that proves too large to hold.
    """

    def __init__(
        self,
        plan: FetchPlan,
        settings: Settings,
        max_memory: int,
        steps: range,
        width: int | None,
        may_hold: bool = False,
    ) -> None:
        """`width` is a column's in steps, if an earlier slice has decided it."""
        assert plan.slicing
        assert plan.folding
        self._slicing, self._folding, self._settings = plan.slicing, plan.folding, settings
        self._all_steps = plan.slicing.stop - plan.slicing.first
        self._max_memory, self._is_cached = max_memory, bool(plan.key)
        self.steps, self.width, self.is_on = steps, width, not may_hold
        self._finds_width = width is None
        self.samples = self.labels = 0
        self._lone = 0  # series with one sample, which the database may have repeated
        self._listed = np.zeros(self._folding.groups, np.int64)
        self._digests = np.zeros(len(steps), np.int64)
        self._rosters, self._gaps = list[Roster](), [np.empty(0, np.int64)]
        self._sure, self._likely = Counter[int](), Counter[int]()
        self._fold: Fold | None = None
        samples = min(_BLOCK_SAMPLES, settings.max_samples)
        fitting = max_memory // 16 // Size(len(steps), 1).memory
        self._block = max(1, min(_BLOCK_SERIES, samples // len(steps), fitting))
        self.most_samples = max(settings.max_samples, 16 * _BLOCK_SAMPLES)  # for its decoder

    @property
    def series(self) -> int:
        return int(self._listed.sum())

    @property
    def memory(self) -> int:
        return _BYTES_A_SERIES * self.series + 2 * (self._fold.memory if self._fold else 0)

    @property
    def block_memory(self) -> int:
        return Size(self._block * len(self.steps), self._block).memory

    def drain(self, decoder: Decoder) -> None:
        """Raises UnreadableReplyError if these series cannot be drawn a block at a time."""
        self.is_on = self.is_on or self.is_too_large(decoder.size)
        while self.is_on and decoder.size.series > self._block:
            if (block := decoder.drain(self._block)) is None:
                return
            self._draw(block)

    def finish(self, rest: Decoded) -> tuple[Part, Roster]:
        self._draw(rest)
        width = self.width or self._folding.width
        first, bounds = column_bounds(self.steps, width)
        fold = self._fold or Fold.empty(self._folding.canvas, len(self._listed), len(bounds) - 1)
        spacing = max(_quantile(self._sure, _SURE_SHARE), _quantile(self._likely, _LIKELY_SHARE))
        start, stop = self.steps.start, self.steps.stop
        if 2 * self._lone > self.series and len(self.steps) < self._all_steps:
            spacing = len(self.steps)  # at least
        part = Part(start, stop, self._digests, first, fold, self._listed, spacing)
        return part, Roster.of(self._rosters)

    def best_width(self) -> int | None:
        """For a column, by all of its series. None if they have too few samples to tell."""
        gap = usual_gap(np.concatenate(self._gaps))
        return max(self._folding.width, gap) if gap else None

    def is_too_large(self, size: Size) -> bool:
        """A panel that took over half of the cache or of the memory would push all others out."""
        size = size._replace(samples=max(size.samples, size.series * len(self.steps)))
        settings, cached = self._settings, 8 * size.samples + size.labels
        # The columns of a few series would take more room than their samples.
        saves_room = self._is_cached and size.series > self._folding.canvas.rows
        return (
            size.samples > min(settings.max_samples, settings.max_density_samples)
            or size.memory > self._max_memory // 2
            or size.labels > _MOST_LABEL_BYTES
            or (saves_room and cached > settings.cache_size // 2)
        )

    def _draw(self, block: Decoded) -> None:
        slicing, steps = self._slicing, self.steps
        sliced = slicing.slice_of(Reply(200, CIMultiDict(), None, block), steps.start, steps.stop)
        if sliced is None:
            raise UnreadableReplyError("it cannot be drawn in blocks")
        stretch = sliced.stretch
        if not stretch.keys:
            return
        self._check_limit(self.series + len(stretch.keys))
        self.samples += block.samples
        self.labels += stretch.size().labels
        accepts, is_first = self._folding.accepts, self.width is None
        if accepts and not accepts(_lines_of(block), is_first):
            raise UnreadableReplyError("it is not for a density")
        if self._finds_width:
            some = stretch.values[:: len(stretch.keys) // _SERIES_ASKED + 1]
            self._gaps.append(gaps_in(some))
        self.width = self.width or self.best_width() or self._folding.width
        is_second = np.zeros(len(stretch.keys), np.bool_)
        if self._folding.minus:
            is_second[:] = ~having(_lines_of(block).labels, self._folding.minus)
        self._note(stretch, is_second)
        self._add(stretch, is_second, column_bounds(steps, self.width)[1])

    def _check_limit(self, series: int) -> None:
        steps, limit = self._all_steps, self._settings.max_density_samples
        if series * steps > limit:
            what = f"a density of {series:,} series or more x {steps:,} steps"
            advice = "ask for fewer series or steps"
            raise LimitError(what, "max_density_samples", f"{limit:,} samples", advice)

    def _note(self, stretch: Stretch, is_second: Flags) -> None:
        hashes, measured = hashes_of(stretch.keys, is_second), self._slicing.measured(stretch)
        # For a series that was listed without any measurement, these are the slice's ends.
        firsts = stretch.first + measured.argmax(axis=1)
        lasts = stretch.stop - 1 - measured[:, ::-1].argmax(axis=1)
        self._rosters.append(Roster(hashes, firsts, lasts))
        self._digests += digests_of(hashes, self._slicing.without_padding(stretch).values)
        self._listed += np.bincount(is_second, minlength=len(self._listed))

    def _add(self, stretch: Stretch, is_second: Flags, bounds: Integers) -> None:
        slicing, groups = self._slicing, len(self._listed)
        held = longest_repeat((slicing.time_of(1) - slicing.time_of(0)) * MILLISECOND)
        spacings = spacings_of(stretch.values, held, len(self.steps) / self._all_steps)
        self._sure.update(spacings.tolist())
        counts = np.count_nonzero(np.isfinite(stretch.values), axis=1)
        self._lone += int(np.sum((counts > 0) & (counts <= min(held, len(self.steps) // 4))))
        self._likely.update(likely_spacings(stretch.values, held).tolist())
        lines = joined_by(stretch.values, spacings)
        self._fold = self._fold or Fold.empty(self._folding.canvas, groups, len(bounds) - 1)
        by_group = [lines[~is_second], lines[is_second]] if groups > 1 else [lines]
        for group, own in enumerate(by_group):
            if len(own):
                self._fold.add(own, bounds, group)


def _quantile(counts: Counter[int], share: float) -> int:
    below = 0
    for spacing in sorted(counts):
        below += counts[spacing]
        if below >= share * counts.total():
            return spacing
    return 1


def _lines_of(block: Decoded) -> SeriesSet:
    lines = block.series(0, USUAL_WIDTH)
    if lines is None:
        raise UnreadableReplyError("its series have no samples")
    return lines
