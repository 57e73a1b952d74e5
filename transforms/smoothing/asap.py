"""ASAP: smooth as much as possible while large deviations stand out (Rong and Bailis, 2017)."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.inputs import (
    Floats,
    Integers,
    Switch,
    as_count,
    as_flag,
    as_matrix,
    check_choice,
)
from clearline.transforms.smoothing.averaging import Average, draw_average, without_spikes
from clearline.transforms.smoothing.moving_average import moving_average
from clearline.transforms.smoothing.shape import draw_apart, draw_stack
from clearline.transforms.smoothing.shape.guarantees import MENDED, RAW
from clearline.transforms.smoothing.shape.lines import LineOptions, Lines, Rhythm
from clearline.transforms.smoothing.window_search import Rules
from clearline.transforms.smoothing.window_statistics import (
    bucket_means,
    kurtosis,
    make_group,
    roughness,
)


class Seed(NamedTuple):
    """What `smooth` chose, for its next refresh. For a matrix each field has an entry a row."""

    window: Any  # in buckets
    period: Any = 0.0  # in samples, of the rhythm that was removed; 0 if none was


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
    mended: Any = False  # The proposed line broke a guarantee, and was put right.
    left_raw: Any = False  # It could not be put right, so these are the samples.

    @property
    def seed(self) -> Seed:
        return Seed(self.window, self.period)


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
    seed: Seed | ArrayLike | None = None,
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

    `shape="keep"` is the default line. It stays on the data, loses only what is usual, and draws
    peaks whole and the tallest first; or else the series comes back as it was. A rhythm counts as
    noise once about 20 of its cycles are in view: any rhythm, none, or only a day's and a week's,
    for which `day` gives the samples in a day. Rows that are in order at every step stay so.

    `shape="off"` is the moving average, and is the default if `spikes`, `window`, `edges` or
    `align` describes one. Samples are averaged into buckets of `max(1, length // width)`. Among
    windows of up to a tenth of the buckets, the one is taken whose moving average has the least
    standard deviation of first differences while its kurtosis is at least that of the buckets.
    That window, scaled back to samples, is then run over the samples themselves. With
    `spikes="keep"`, isolated spikes are set aside first and put back last.

    `seed` is the `.seed` or the `.window` of an earlier result. `window`, `min_window` and
    `max_window` count samples. NaN and infinities stay where they are and count in no statistic.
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
    bucket = 1 if fixed else _search_bucket(pixel, max_window)
    bounds = _bounds(min_window, max_window, bucket)
    bounds = (fixed, fixed) if fixed else bounds
    rules = Rules(*bounds, search == "paper", objective == "kurtosis", as_flag("sticky", sticky))
    options = LineOptions(rules, bucket, pixel, rhythm, day or 0.0)
    last, result = _as_last_lines(seed, rows, options.widest(length), bucket), np.empty_like(matrix)
    if keeps_shape:
        found = (draw_stack if shared else draw_apart)(matrix, last, options, result)
        if edges == "trim":
            _trim(matrix, found.windows * bucket, result)
    else:
        average = Average(fixed, shared, spikes, align, edges, (min_window or 1) > 1)
        found = draw_average(matrix, last, options, average, result)

    fields = {
        "window": found.windows,
        "bucket": np.full(rows, bucket),
        "candidates": found.tests,
        "spikes": found.spikes,
        "period": found.periods,
        "mended": found.verdicts == MENDED,
        "left_raw": found.verdicts == RAW,
    }
    overlays = _overlays(matrix, overlay, pixel)
    if np.ndim(values) == 1:
        result, overlays = result[0], {name: lines[0] for name, lines in overlays.items()}
        fields = {name: field.item() for name, field in fields.items()}
    return Smoothed(result, overlays=overlays, **fields)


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
    group = make_group(bucket_means(without_spikes(matrix, spikes, pixel, False).rest, bucket))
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


def _search_bucket(pixel: int, max_window: int | None) -> int:
    return min(pixel, as_count("max_window", max_window)) if max_window else pixel


def _bounds(min_window: int | None, max_window: int | None, bucket: int) -> tuple[int, int]:
    least = 1 if min_window is None else as_count("min_window", min_window)
    most = 0 if max_window is None else as_count("max_window", max_window)
    if 0 < most < least:
        raise ValueError(f"min_window ({least}) must not be above max_window ({most})")
    smallest, largest = -(-least // bucket), most // bucket
    return min(smallest, largest or smallest), largest


def _as_last_lines(seed: Seed | ArrayLike | None, rows: int, widest: int, bucket: int) -> Lines:
    last = Lines.blank(rows)
    if seed is None:
        return last
    if not isinstance(seed, Seed):
        # A bare window is the widest unless there was a rhythm, whose period it then spans.
        windows = np.asarray(seed, np.int64)
        seed = Seed(windows, np.where((windows > 1) & (windows != widest), windows * bucket, 0))
    if any(np.shape(field) not in ((), (rows,)) for field in seed):
        raise ValueError(f"seed must be one window, or one for each of the {rows} series")
    last.windows[:], last.periods[:] = seed
    return last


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
