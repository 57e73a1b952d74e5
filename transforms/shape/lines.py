"""Draw each series' line, with or without its rhythm."""

from typing import Literal, NamedTuple, Self

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Flags, Floats, Integers
from clearline.transforms.shape.denoise import denoise_rows
from clearline.transforms.shape.period import MANY_CYCLES, find_periods
from clearline.transforms.shape.rhythm import remove_rhythms
from clearline.transforms.window_search import Rules, find_windows
from clearline.transforms.window_statistics import bucket_means

Rhythm = Literal["any", "daily", "keep"]

_PARTS_OF_A_KEPT_CYCLE = 5  # A wider average would flatten the cycles of a rhythm that stays.


class Plan(NamedTuple):
    """What holds for all series of a matrix."""

    search: Rules
    bucket: int  # samples in one of the search's buckets
    pixel: int  # samples in a pixel
    rhythm: Rhythm
    day: float  # in samples; 0 if it is not known


class Lines(NamedTuple):
    """For each series."""

    windows: Integers  # in buckets; 1 for a series that came back as it was
    tests: Integers
    spikes: Integers
    periods: Floats  # in samples, of the rhythm that was removed; or 0

    @classmethod
    def blank(cls, rows: int) -> Self:
        windows, tests, spikes = np.zeros((3, rows), np.int64)
        return cls(windows, tests, spikes, np.zeros(rows))

    def put(self, rows: slice | Integers, others: "Lines") -> None:
        for own, other in zip(self, others, strict=True):
            own[rows] = other


def draw_lines(matrix: Floats, seeds: Integers, plan: Plan, out: Floats) -> Lines:
    """Write each row's line into `out`."""
    lines, rules = Lines.blank(len(matrix)), plan.search
    widest = _widest(matrix.shape[1], plan)
    # A series without a rhythm has the widest window, so any other seed tells of a rhythm.
    rhythm_seeds = seeds * (rules.sticky & (seeds > 1) & (seeds != widest))
    periods = find_periods(matrix, (rhythm_seeds + 1) * plan.bucket)
    longest = min(matrix.shape[1] / MANY_CYCLES, widest * plan.bucket)
    removable = [_removable(period, longest, plan) for period in periods.tolist()]
    if any(removable):
        lines.periods[:] = removable
        bounded, counts = rules._replace(largest=widest), (lines.windows, lines.tests, lines.spikes)
        remove_rhythms(matrix, lines.periods, rhythm_seeds, bounded, plan.bucket, out, *counts)
    others = lines.periods == 0

    # With edges and peaks put back, no window can hide one, so the widest is the smoothest.
    spans = np.full(len(matrix), float(widest * plan.bucket))
    if rules.by_kurtosis:
        windows, tests = find_windows(bucket_means(matrix, plan.bucket), 1, seeds, rules).T
        spans, lines.tests[others] = (
            np.where(windows > 1, windows * plan.bucket, 1.0),
            tests[others],
        )
    _spare_kept_cycles(spans, periods)
    changed = denoise_rows(matrix, others, spans, plan.pixel, out, lines.spikes)
    _note_windows(others, changed, spans, plan.bucket, lines.windows)
    return lines


@kernel
def _spare_kept_cycles(spans: Floats, periods: Floats) -> None:
    for row in range(len(spans)):
        if periods[row] > 0:
            spans[row] = min(spans[row], periods[row] / _PARTS_OF_A_KEPT_CYCLE)


@kernel
def _note_windows(
    rows: Flags, changed: Flags, spans: Floats, bucket: int, windows: Integers
) -> None:
    for row in range(len(rows)):
        if rows[row]:
            windows[row] = max(2, round(spans[row] / bucket)) if changed[row] else 1


def _widest(length: int, plan: Plan) -> int:
    """The longest window that the search may take, in buckets."""
    buckets, rules = length // plan.bucket, plan.search
    longest = min(rules.largest, buckets // 2) if rules.largest else buckets // 10
    return max(longest, min(rules.smallest, buckets), 1)


def _removable(period: float, longest: float, plan: Plan) -> float:
    """The period of a rhythm that counts as noise, and 0 for any other."""
    if plan.rhythm == "daily":
        # A day that is no whole number of samples may show best at a multiple.
        days = round(period / plan.day)
        if not 1 <= days <= 7 or abs(period / plan.day - days) >= 0.04:
            return 0.0
        period = 7 * plan.day if days == 7 else plan.day
    return period if plan.rhythm != "keep" and 2 <= period <= longest else 0.0
