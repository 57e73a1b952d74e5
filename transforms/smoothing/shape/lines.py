"""Propose each series' line, with or without its rhythm, and hold it to the guarantees."""

from typing import Literal, NamedTuple, Self

import numpy as np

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
    """What holds for all series of a matrix."""

    search: Rules
    bucket: int  # samples in one of the search's buckets
    pixel: int  # samples in a pixel
    rhythm: Rhythm
    day: float  # in samples; 0 if it is not known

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
        windows, tests, spikes, verdicts = np.zeros((4, rows), np.int64)
        return cls(windows, tests, spikes, verdicts, np.zeros(rows))

    def part(self, rows: slice) -> "Lines":
        """A view of some rows."""
        windows, tests, spikes, verdicts, periods = self
        return Lines(windows[rows], tests[rows], spikes[rows], verdicts[rows], periods[rows])

    def count_of(self, verdict: int) -> int:
        return int(np.count_nonzero(self.verdicts == verdict))

    def forget_raw(self) -> None:
        """Reset the counts of the series that are as they came."""
        is_raw = (self.verdicts != PASSED) & (self.verdicts != MENDED)
        self.windows[is_raw], self.spikes[is_raw], self.periods[is_raw] = 1, 0, 0.0


def draw_lines(
    matrix: Floats, last: Lines, options: LineOptions, out: Floats, lines: Lines
) -> None:
    """Write each row's line into `out`, and the rest into `lines`. `last` holds the seeds."""
    rules, bucket, widest = options.search, options.bucket, options.widest(matrix.shape[1])
    last_periods = last.periods * rules.sticky
    rhythms = find_periods(matrix, last_periods)
    longest = min(matrix.shape[1] / c.MANY_CYCLES, widest * bucket)
    lines.periods[:] = [_removable(period, longest, options) for period in rhythms.periods.tolist()]
    if lines.periods.any():
        seeds, bounded = last.windows * (last_periods > 0), rules._replace(largest=widest)
        counts = lines.windows, lines.tests, lines.spikes
        remove_rhythms(matrix, lines.periods, seeds, bounded, bucket, out, *counts)
        verdicts = enforce(matrix, out, lines.periods > 0, lines.periods, True, lines.spikes)
        lines.verdicts[:] = verdicts
        lines.periods[verdicts == RAW] = 0  # Such a rhythm stays, and may still lose its noise.
    others = lines.periods == 0

    # With edges and peaks put back, no window can hide one, so the widest is the smoothest.
    spans = np.full(len(matrix), float(widest * bucket))
    if rules.by_kurtosis:
        windows, tests = find_windows(bucket_means(matrix, bucket), 1, last.windows, rules).T
        spans = np.where(windows > 1, windows * bucket, 1.0)
        np.copyto(lines.tests, tests, where=others)
    denoise_rows(matrix, others, spans, rhythms, options.pixel, out, lines.spikes)
    verdicts = enforce(matrix, out, others, lines.periods, True, lines.spikes)
    np.copyto(lines.verdicts, verdicts, where=others)
    np.copyto(lines.windows, np.maximum(2, np.rint(spans / bucket)), "unsafe", where=others)


def _removable(period: float, longest: float, options: LineOptions) -> float:
    """The period of a rhythm that counts as noise, and 0 for any other."""
    if options.rhythm == "daily":
        # A day that is no whole number of samples may show best at a multiple.
        days = round(period / options.day)
        if not 1 <= days <= 7 or abs(period / options.day - days) >= c.NEARLY_A_DAY:
            return 0.0
        period = 7 * options.day if days == 7 else options.day
    return period if options.rhythm != "keep" and 2 <= period <= longest else 0.0
