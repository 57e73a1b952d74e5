"""ASAP: smooth as much as possible while large deviations stand out (Rong and Bailis, 2017)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import map_rows
from clearline.transforms.inputs import (
    Floats,
    Integers,
    Switch,
    as_count,
    as_flag,
    as_matrix,
    check_choice,
)
from clearline.transforms.moving_average import moving_average
from clearline.transforms.spikes import mark_spikes
from clearline.transforms.window_search import Rules, find_windows
from clearline.transforms.window_statistics import bucket_means


@dataclass(frozen=True)
class Smoothed:
    """For one series the counts are integers; for a matrix they are arrays, one entry a row."""

    values: Floats
    window: Any  # in buckets
    bucket: Any  # in samples
    candidates: Any  # kurtosis tests made
    spikes: Any  # kept at their true height
    overlays: dict[str, Floats]  # "raw", or "min" and "max"; shaped like `values`


def bucket_size(length: int, width: int | Literal["off"] | None) -> int:
    """How many samples share a pixel."""
    return 1 if width is None or width == "off" else max(1, length // as_count("width", width))


def smooth(
    values: ArrayLike,
    width: int | Literal["off"] | None = 1200,
    search: Literal["exact", "paper"] = "exact",
    seed: ArrayLike | None = None,
    *,
    window: int | Literal["auto", "shared"] = "auto",
    min_window: int | None = None,
    max_window: int | None = None,
    objective: Literal["roughness", "kurtosis"] = "roughness",
    edges: Literal["hold", "trim"] = "hold",
    align: Literal["center", "trailing"] = "center",
    overlay: Literal["off", "raw", "envelope"] = "off",
    sticky: Switch = True,
    spikes: Literal["keep", "off"] = "keep",
) -> Smoothed:
    """Smooth one series, or each row of a matrix.

    Samples are averaged into buckets of `max(1, length // width)`. Among windows of up to a tenth
    of the buckets, the one is taken whose moving average has the least standard deviation of
    first differences while its kurtosis is at least that of the buckets. That window, scaled back
    to samples, is then run over the samples themselves.

    `seed` is the `.window` of an earlier result. `window`, `min_window` and `max_window` count
    samples. NaN and infinities stay where they are and count in no statistic.
    """
    check_choice("search", search, "exact", "paper")
    check_choice("objective", objective, "roughness", "kurtosis")
    check_choice("edges", edges, "hold", "trim")
    check_choice("align", align, "center", "trailing")
    check_choice("overlay", overlay, "off", "raw", "envelope")
    check_choice("spikes", spikes, "keep", "off")
    matrix = raw = as_matrix(values)
    marks = mark_spikes(raw) if spikes == "keep" else np.zeros(raw.shape, np.bool_)
    counts = marks.sum(axis=1)
    if counts.any():
        marks |= marks.any(axis=0) & (window == "shared")
        matrix = np.where(marks, np.nan, raw)
    rows, length = matrix.shape
    pixel = bucket_size(length, width)

    if isinstance(window, str):
        check_choice("window", window, "auto", "shared")
        bucket = min(pixel, as_count("max_window", max_window)) if max_window else pixel
        smallest, largest = _bounds(min_window, max_window, bucket)
        by_kurtosis, keep_seed = objective == "kurtosis", as_flag("sticky", sticky)
        rules = Rules(smallest, largest, search == "paper", by_kurtosis, keep_seed)
        choose = _shared_window if window == "shared" and rows else _own_windows
        windows, tests = choose(matrix, bucket, _as_seeds(seed, rows), rules).T
    else:
        bucket = 1
        windows, tests = np.full(rows, as_count("window", window)), np.zeros(rows, np.int64)

    # A window of one bucket means that smoothing would hide something, so nothing is averaged.
    spans = np.where(windows > 1, windows * bucket, bucket if (min_window or 1) > 1 else 1)
    result = np.empty_like(matrix)
    centred, trim = align == "center", edges == "trim"
    map_rows(
        lambda part: moving_average(matrix[part], spans[part], centred, trim, result[part]),
        matrix.shape,
    )
    np.copyto(result, raw, where=marks)
    overlays = _overlays(raw, overlay, pixel)
    if np.ndim(values) == 1:
        overlays = {name: lines[0] for name, lines in overlays.items()}
        return Smoothed(result[0], int(windows[0]), bucket, int(tests[0]), int(counts[0]), overlays)
    return Smoothed(result, windows, np.full(rows, bucket), tests, counts, overlays)


def _bounds(min_window: int | None, max_window: int | None, bucket: int) -> tuple[int, int]:
    least = 1 if min_window is None else as_count("min_window", min_window)
    most = 0 if max_window is None else as_count("max_window", max_window)
    if 0 < most < least:
        raise ValueError(f"min_window ({least}) must not be above max_window ({most})")
    smallest, largest = -(-least // bucket), most // bucket
    return min(smallest, largest or smallest), largest


def _as_seeds(seed: ArrayLike | None, rows: int) -> Integers:
    seeds = np.asarray(0 if seed is None else seed, np.int64)
    if seeds.shape not in ((), (rows,)):
        raise ValueError(f"seed must be one window, or one for each of the {rows} series")
    return np.full(rows, seeds)


def _own_windows(matrix: Floats, bucket: int, seeds: Integers, rules: Rules) -> Integers:
    def search(part: slice) -> Integers:
        return find_windows(bucket_means(matrix[part], bucket), 1, seeds[part], rules)

    return np.concatenate(map_rows(search, matrix.shape))


def _shared_window(matrix: Floats, bucket: int, seeds: Integers, rules: Rules) -> Integers:
    # Searching the stack's total would not do: shares of a whole add up to a constant.
    found = find_windows(bucket_means(matrix, bucket), len(matrix), seeds[:1], rules)
    found = np.repeat(found, len(matrix), axis=0)
    found[1:, 1] = 0  # The one search is counted once.
    return found


def _overlays(matrix: Floats, overlay: str, pixel: int) -> dict[str, Floats]:
    if overlay != "envelope":
        return {"raw": matrix.copy()} if overlay == "raw" else {}
    finite = np.isfinite(matrix)
    samples, starts = np.where(finite, matrix, np.nan), np.arange(0, matrix.shape[1], pixel)
    pixel_of = np.arange(matrix.shape[1]) // pixel
    return {
        name: np.where(finite, extreme.reduceat(samples, starts, axis=1)[:, pixel_of], np.nan)
        for name, extreme in (("min", np.fmin), ("max", np.fmax))
    }
