"""ASAP: smooth as much as possible while large deviations stand out (Rong and Bailis, 2017)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import for_blocks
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
from clearline.transforms.shape import draw_apart, draw_stack
from clearline.transforms.shape.lines import Lines, Plan, Rhythm
from clearline.transforms.spikes import Spikes, level_span, set_spikes_aside
from clearline.transforms.window_search import Rules, find_windows
from clearline.transforms.window_statistics import bucket_means, kurtosis, make_group, roughness


@dataclass(frozen=True)
class Smoothed:
    """For one series the counts are integers; for a matrix they are arrays, one entry a row."""

    values: Floats
    window: Any  # in buckets
    bucket: Any  # in samples
    candidates: Any  # kurtosis tests made
    spikes: Any  # kept at their true height
    overlays: dict[str, Floats]  # "raw", or "min" and "max"; shaped like `values`
    period: Any = 0.0  # in samples, of the rhythm that was removed; 0 if none was


@dataclass(frozen=True)
class WindowCurves:
    """What the search weighs. It takes the least rough window whose kurtosis reaches `floor`."""

    windows: Integers  # in buckets
    roughness: Floats  # in the data's units; NaN where gaps leave too little to judge by
    kurtosis: Floats  # 0 where the average is flat
    floor: float
    bucket: int  # in samples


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
    shape: Literal["keep", "off"] | None = None,
    rhythm: Rhythm = "any",
    day: float | None = None,
) -> Smoothed:
    """Smooth one series, or each row of a matrix.

    With `shape="keep"`, noise is averaged out while shifts, bursts, ramps, teeth, spikes and the
    newest samples stay where and as high as they are. A rhythm counts as noise once about 20 of
    its cycles are in view: any rhythm, none, or only a day's and a week's, for which `day` gives
    the samples in a day. Rows that are in order at every step stay so.

    `shape="off"` is the moving average, and is the default if `spikes`, `window`, `edges` or
    `align` describes one. Samples are averaged into buckets of `max(1, length // width)`. Among
    windows of up to a tenth of the buckets, the one is taken whose moving average has the least
    standard deviation of first differences while its kurtosis is at least that of the buckets.
    That window, scaled back to samples, is then run over the samples themselves. With
    `spikes="keep"`, isolated spikes are set aside first and put back last.

    `seed` is the `.window` of an earlier result. `window`, `min_window` and `max_window` count
    samples. NaN and infinities stay where they are and count in no statistic.
    """
    check_choice("search", search, "exact", "paper")
    check_choice("objective", objective, "roughness", "kurtosis")
    check_choice("edges", edges, "hold", "trim")
    check_choice("align", align, "center", "trailing")
    check_choice("overlay", overlay, "off", "raw", "envelope")
    check_choice("spikes", spikes, "keep", "off")
    check_choice("rhythm", rhythm, "any", "daily", "keep")
    if isinstance(window, str):
        check_choice("window", window, "auto", "shared")
    shared, fixed = window == "shared", 0 if isinstance(window, str) else as_count("window", window)
    keeps_shape = shape_for(shape, bool(fixed), spikes, edges, align) == "keep"
    if keeps_shape and rhythm == "daily" and not (day and day > 0):
        raise ValueError('rhythm="daily" needs day, the number of samples in a day')

    matrix = as_matrix(values)
    rows, length = matrix.shape
    pixel = bucket_size(length, width)
    bucket, seeds = 1 if fixed else _search_bucket(pixel, max_window), _as_seeds(seed, rows)
    bounds = _bounds(min_window, max_window, bucket)
    bounds = (fixed, fixed) if fixed else bounds
    rules = Rules(*bounds, search == "paper", objective == "kurtosis", as_flag("sticky", sticky))
    result, found = np.empty_like(matrix), Lines.blank(rows)

    def average(part: slice) -> None:
        rest, places, found.spikes[part] = _without_spikes(matrix[part], spikes, pixel, shared)
        found.windows[part] = fixed
        if not fixed:
            found.windows[part], found.tests[part] = _choose(
                rest, found.spikes[part], bucket, seeds[part], rules, shared
            )
        # A window of one bucket means that smoothing would hide something, so nothing is averaged.
        least = bucket if (min_window or 1) > 1 else 1
        spans = np.where(found.windows[part] > 1, found.windows[part] * bucket, least)
        moving_average(rest, spans, align == "center", edges == "trim", result[part])
        result[part].put(places, matrix[part].take(places))

    if keeps_shape:
        draw = draw_stack if shared else draw_apart
        found = draw(matrix, seeds, Plan(rules, bucket, pixel, rhythm, day or 0.0), result)
        if edges == "trim":
            _trim(matrix, found.windows * bucket, result)
    elif shared and rows:
        average(slice(None))
    else:
        for_blocks(average, matrix.shape)
    overlays = _overlays(matrix, overlay, pixel)
    if np.ndim(values) == 1:
        overlays = {name: lines[0] for name, lines in overlays.items()}
        chosen, tests, count, period = (field[0].item() for field in found)
        return Smoothed(result[0], chosen, bucket, tests, count, overlays, period)
    buckets = np.full(rows, bucket)
    return Smoothed(
        result, found.windows, buckets, found.tests, found.spikes, overlays, found.periods
    )


def shape_for(shape: str | None, fixed_window: bool, spikes: str, edges: str, align: str) -> str:
    """The value of `shape`, which is off by default where options describe a moving average."""
    if shape is not None:
        check_choice("shape", shape, "keep", "off")
        return shape
    is_average = fixed_window or spikes == "off" or edges == "trim" or align == "trailing"
    return "off" if is_average else "keep"


def window_curves(
    values: ArrayLike,
    width: int | Literal["off"] | None = 1200,
    *,
    max_window: int | None = None,
    spikes: Literal["keep", "off"] = "keep",
    points: int = 1000,
) -> WindowCurves:
    """Roughness and kurtosis against window for one series, at no more than `points` windows."""
    if np.ndim(values) != 1:
        raise ValueError(f"expected one series, got {np.ndim(values)} dimensions")
    matrix = as_matrix(values)
    pixel = bucket_size(matrix.shape[1], width)
    bucket = _search_bucket(pixel, max_window)
    group = make_group(bucket_means(_without_spikes(matrix, spikes, pixel, False).rest, bucket))
    length, largest = group.values.shape[1], _bounds(None, max_window, bucket)[1]
    high = max(1, min(largest, length // 2) if largest else length // 10)
    count = min(high, as_count("points", points))
    windows = np.linspace(1, high, count).round().astype(np.int64)
    rough = np.array([roughness(group, window) * group.unit for window in windows.tolist()])
    tails = np.array([kurtosis(group, window) for window in windows.tolist()])
    return WindowCurves(
        windows, np.where(np.isfinite(rough), rough, np.nan), tails, float(tails[0]), bucket
    )


def _trim(matrix: Floats, spans: Integers, lines: Floats) -> None:
    """Leave out the ends that a moving average of these spans would."""
    trimmed = np.empty_like(matrix)
    moving_average(matrix, spans, True, True, trimmed)
    lines[np.isnan(trimmed) & np.isfinite(matrix)] = np.nan


def _without_spikes(matrix: Floats, spikes: str, pixel: int, stacked: bool) -> Spikes:
    check_choice("spikes", spikes, "keep", "off")
    if spikes == "off":
        return Spikes(matrix, np.empty(0, np.int64), np.zeros(len(matrix), np.int64))
    return set_spikes_aside(matrix, pixel, stacked)


def _search_bucket(pixel: int, max_window: int | None) -> int:
    return min(pixel, as_count("max_window", max_window)) if max_window else pixel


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


def _choose(
    matrix: Floats, spikes: Integers, bucket: int, seeds: Integers, rules: Rules, shared: bool
) -> tuple[Integers, Integers]:
    """Each row's window, and the kurtosis tests made for it."""
    rows, length = matrix.shape
    # Searching a stack's total would not do: shares of a whole add up to a constant.
    group = rows if shared else 1
    found = find_windows(bucket_means(matrix, bucket), group, seeds[: rows // group], rules)
    windows, tests = np.repeat(found[:, 0], group), np.zeros(rows, np.int64)
    tests[::group] = found[:, 1]
    # Lesser spikes still raise the kurtosis of the rest, often too far for any window. But what is
    # that narrow has been judged to be noise, and what is wider survives this window.
    least = min(level_span(length) // 2 // bucket, rules.largest or length // bucket // 10)
    spiky = spikes.any() if shared else spikes > 0
    return np.where(spiky, np.maximum(windows, least), windows), tests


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
