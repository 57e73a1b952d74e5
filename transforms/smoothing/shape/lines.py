"""Propose each series' line, with or without its rhythm, and hold it to the guarantees."""

from typing import Literal, NamedTuple, Self

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.denoise import denoise_rows
from clearline.transforms.smoothing.shape.guarantees import MENDED, PASSED, RAW, enforce
from clearline.transforms.smoothing.shape.period import find_periods
from clearline.transforms.smoothing.shape.rhythm import remove_rhythms
from clearline.transforms.smoothing.window_search import Rules, find_windows
from clearline.transforms.smoothing.window_statistics import bucket_means

Rhythm = Literal["any", "daily", "keep"]


class LineOptions(NamedTuple):
    """What holds for all series of a matrix. `asap.line_options` makes one."""

    search: Rules
    bucket: int  # samples in one of the search's buckets
    pixel: int  # samples in a pixel
    keeps_shape: bool  # the default line, and not a moving average
    shared: bool
    trim: bool
    # Only for the default line.
    rhythm: Rhythm
    day: float  # in samples; 0 if it is not known
    # Only for a moving average.
    fixed: int  # the window in samples, or 0 to search for one
    spikes: str
    centred: bool
    is_forced: bool  # Even a window of one bucket is averaged, as `min_window` asks for it.

    def widest(self, length: int) -> int:
        """The longest window that the search may take, in buckets."""
        buckets, rules = length // self.bucket, self.search
        longest = min(rules.largest, buckets // 2) if rules.largest else buckets // 10
        return max(longest, min(rules.smallest, buckets), 1)


class Lines(NamedTuple):
    """What was done to each series."""

    windows: Integers  # in buckets; 1 for a series that came back as it was
    tests: Integers
    spikes: Integers
    verdicts: Integers  # those of guarantees.py
    periods: Floats  # in samples, of the rhythm that was removed; or 0

    @classmethod
    def blank(cls, rows: int) -> Self:
        counts = np.zeros((4, rows), np.int64)
        return cls(counts[0], counts[1], counts[2], counts[3], np.zeros(rows))

    def part(self, rows: slice) -> "Lines":
        """A view of some rows."""
        windows, tests, spikes, verdicts, periods = self
        return Lines(windows[rows], tests[rows], spikes[rows], verdicts[rows], periods[rows])

    def forget_raw(self) -> None:
        """Reset the counts of the series that are as they came."""
        _forget_raw(self.verdicts, self.windows, self.spikes, self.periods)


@kernel
def _forget_raw(verdicts: Integers, windows: Integers, spikes: Integers, periods: Floats) -> None:
    for row in range(len(verdicts)):
        if verdicts[row] != PASSED and verdicts[row] != MENDED:
            windows[row], spikes[row], periods[row] = 1, 0, 0.0


def draw_lines(
    matrix: Floats, last: Lines, options: LineOptions, out: Floats, lines: Lines
) -> None:
    """Write each row's line into `out`, and the rest into `lines`. `last` holds the seeds."""
    rules, bucket, widest = options.search, options.bucket, options.widest(matrix.shape[1])
    last_periods = last.periods if rules.sticky else np.zeros(len(matrix))
    periods, unlike = find_periods(matrix, last_periods)
    longest = min(matrix.shape[1] / c.MANY_CYCLES, widest * bucket)
    removable = [_removable(period, longest, options) for period in periods.tolist()]
    if any(removable):
        lines.periods[:] = removable
        seeds, bounded = last.windows * (last_periods > 0), rules._replace(largest=widest)
        counts = lines.windows, lines.tests, lines.spikes
        only_plain = options.rhythm == "daily"
        remove_rhythms(matrix, lines.periods, only_plain, seeds, bounded, bucket, out, *counts)
        enforce(matrix, out, lines.periods > 0, lines.periods, True, lines.spikes, lines.verdicts)
        lines.periods[lines.verdicts == RAW] = 0  # Such a rhythm stays, and may lose its noise.
    others = np.logical_not(lines.periods)

    # With edges and peaks put back, no window can hide one, so the widest is the smoothest.
    windows = np.full(len(matrix), widest)
    if rules.by_kurtosis:
        found = find_windows(bucket_means(matrix, bucket), 1, last.windows, rules)
        windows[:] = np.where(found[:, 0] > 1, found[:, 0], 0)
        np.copyto(lines.tests, found[:, 1], where=others)
    sizes = bucket, options.pixel
    denoise_rows(matrix, others, windows, periods, unlike, *sizes, out, lines.windows, lines.spikes)
    enforce(matrix, out, others, lines.periods, True, lines.spikes, lines.verdicts)


def _removable(period: float, longest: float, options: LineOptions) -> float:
    """The period of a rhythm that counts as noise, and 0 for any other."""
    if options.rhythm == "daily":
        # A day that is no whole number of samples may show best at a multiple.
        days = round(period / options.day)
        if not 1 <= days <= 7 or abs(period / options.day - days) >= c.NEARLY_A_DAY:
            return 0.0
        period = 7 * options.day if days == 7 else options.day
    return period if options.rhythm != "keep" and 2 <= period <= longest else 0.0
