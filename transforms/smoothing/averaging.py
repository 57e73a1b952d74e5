"""ASAP's own line: the moving average over the window that the search finds."""

import numpy as np

from clearline.transforms.compiled import for_blocks
from clearline.transforms.inputs import Floats, Integers, check_choice
from clearline.transforms.smoothing.moving_average import moving_average
from clearline.transforms.smoothing.shape.lines import LineOptions, Lines
from clearline.transforms.smoothing.spikes import Spikes, level_span, set_spikes_aside
from clearline.transforms.smoothing.window_search import find_windows
from clearline.transforms.smoothing.window_statistics import bucket_means


def draw_average(matrix: Floats, last: Lines, options: LineOptions, out: Floats) -> Lines:
    """Write each row's moving average into `out`. `last` holds the seeds."""
    lines, bucket = Lines.blank(len(matrix)), options.bucket

    def draw(rows: slice) -> None:
        own = lines.part(rows)
        aside = without_spikes(matrix[rows], options.spikes, options.pixel, options.shared)
        own.spikes[:], own.windows[:] = aside.counts, options.fixed
        if not options.fixed:
            own.windows[:], own.tests[:] = _choose(aside, last.windows[rows], options)
        # A window of one bucket means that smoothing would hide something, so nothing is averaged.
        spans = np.where(own.windows > 1, own.windows * bucket, bucket if options.is_forced else 1)
        moving_average(aside.rest, spans, options.centred, options.trim, out[rows])
        out[rows].put(aside.places, matrix[rows].take(aside.places))

    if options.shared and len(matrix):
        draw(slice(None))
    else:
        for_blocks(draw, matrix.shape)
    return lines


def without_spikes(matrix: Floats, spikes: str, pixel: int, stacked: bool) -> Spikes:
    check_choice("spikes", spikes, "keep", "off")
    if spikes == "off":
        return Spikes(matrix, np.empty(0, np.int64), np.zeros(len(matrix), np.int64))
    return set_spikes_aside(matrix, pixel, stacked)


def _choose(aside: Spikes, seeds: Integers, options: LineOptions) -> tuple[Integers, Integers]:
    """Each row's window, and the kurtosis tests made for it."""
    (rows, length), rules, bucket = aside.rest.shape, options.search, options.bucket
    # Searching a stack's total would not do: shares of a whole add up to a constant.
    group = rows if options.shared else 1
    found = find_windows(bucket_means(aside.rest, bucket), group, seeds[: rows // group], rules)
    windows, tests = np.repeat(found[:, 0], group), np.zeros(rows, np.int64)
    tests[::group] = found[:, 1]
    # Lesser spikes still raise the kurtosis of the rest, often too far for any window. But what is
    # that narrow has been judged to be noise, and what is wider survives this window.
    least = min(level_span(length) // 2 // bucket, rules.largest or length // bucket // 10)
    spiky = aside.counts.any() if options.shared else aside.counts > 0
    return np.where(spiky, np.maximum(windows, least), windows), tests
