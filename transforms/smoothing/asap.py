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
from clearline.transforms.smoothing.averaging import draw_average, without_spikes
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
    else:
        window = as_count("window", window)
    keeps_shape = shape_for(shape, not isinstance(window, str), spikes, edges, align) == "keep"
    if keeps_shape and rhythm == "daily" and not (day and day > 0):
        raise ValueError('rhythm="daily" needs day, the number of samples in a day')

    matrix = as_matrix(values)
    options = line_options(
        matrix.shape[1],
        width=width,
        window=window,
        min_window=min_window,
        max_window=max_window,
        search=search,
        objective=objective,
        edges=edges,
        align=align,
        sticky=sticky,
        spikes=spikes,
        keeps_shape=keeps_shape,
        rhythm=rhythm,
        day=day or 0.0,
    )
    result, found = draw(matrix, seed, options)
    fields = {
        "window": found.windows,
        "bucket": np.full(len(matrix), options.bucket),
        "candidates": found.tests,
        "spikes": found.spikes,
        "period": found.periods,
        "mended": found.verdicts == MENDED,
        "left_raw": found.verdicts == RAW,
    }
    overlays = overlays_of(matrix, overlay, options.pixel)
    if np.ndim(values) == 1:
        result, overlays = result[0], {name: lines[0] for name, lines in overlays.items()}
        fields = {name: field.item() for name, field in fields.items()}
    return Smoothed(result, overlays=overlays, **fields)


def line_options(
    length: int,
    *,
    width: int | Literal["off"] | None,
    window: int | str,
    min_window: int | None,
    max_window: int | None,
    search: str,
    objective: str,
    edges: str,
    align: str,
    sticky: Switch,
    spikes: str,
    keeps_shape: bool,
    rhythm: Rhythm,
    day: float,
) -> LineOptions:
    """What the options of `smooth`, whose words have been checked, come to at this length."""
    pixel, fixed = bucket_size(length, width), 0 if isinstance(window, str) else window
    bucket = 1 if fixed else _search_bucket(pixel, max_window)
    bounds = _bounds(min_window, max_window, bucket)
    bounds = (fixed, fixed) if fixed else bounds
    return LineOptions(
        Rules(*bounds, search == "paper", objective == "kurtosis", as_flag("sticky", sticky)),
        bucket,
        pixel,
        keeps_shape,
        shared=window == "shared",
        trim=edges == "trim",
        rhythm=rhythm,
        day=day,
        fixed=fixed,
        spikes=spikes,
        centred=align == "center",
        is_forced=(min_window or 1) > 1,
    )


def draw(
    matrix: Floats, seed: Seed | ArrayLike | None, options: LineOptions
) -> tuple[Floats, Lines]:
    """Each row's line, and what was done to it."""
    last, out = _as_last_lines(seed, matrix.shape, options), np.empty(matrix.shape)
    if not options.keeps_shape:
        return out, draw_average(matrix, last, options, out)
    lines = (draw_stack if options.shared else draw_apart)(matrix, last, options, out)
    if options.trim:
        _trim(matrix, lines.windows * options.bucket, out)
    return out, lines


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


def _as_last_lines(
    seed: Seed | ArrayLike | None, shape: tuple[int, ...], options: LineOptions
) -> Lines:
    rows, length = shape
    last = Lines.blank(rows)
    if seed is None:
        return last
    if not isinstance(seed, Seed):
        # A bare window is the widest unless there was a rhythm, whose period it then spans.
        windows = np.asarray(seed, np.int64)
        had_rhythm = (windows > 1) & (windows != options.widest(length))
        seed = Seed(windows, np.where(had_rhythm, windows * options.bucket, 0))
    windows, periods = np.asarray(seed.window), np.asarray(seed.period)
    if not {windows.shape, periods.shape} <= {(), (rows,)}:
        raise ValueError(f"seed must be one window, or one for each of the {rows} series")
    last.windows[:], last.periods[:] = windows, periods
    return last


def overlays_of(matrix: Floats, overlay: str, pixel: int) -> dict[str, Floats]:
    if overlay != "envelope":
        return {"raw": matrix.copy()} if overlay == "raw" else {}
    finite = np.isfinite(matrix)
    samples, starts = np.where(finite, matrix, np.nan), np.arange(0, matrix.shape[1], pixel)
    pixel_of = np.arange(matrix.shape[1]) // pixel
    return {
        name: np.where(finite, extreme.reduceat(samples, starts, axis=1)[:, pixel_of], np.nan)
        for name, extreme in (("min", np.fmin), ("max", np.fmax))
    }
