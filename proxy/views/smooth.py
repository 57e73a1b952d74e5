"""Noisy lines, smoothed as far as they can be while what is unusual still stands out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.model.units import DAY
from clearline.proxy.model.validation import Duration
from clearline.proxy.views.base import (
    Context,
    Count,
    Needs,
    Options,
    Switch,
    View,
    usual_spacing,
)
from clearline.proxy.views.smooth_notes import Details, Report
from clearline.transforms.inputs import Floats, Integers, as_matrix
from clearline.transforms.smoothing.asap import Seed, draw, line_options, overlays_of, shape_for
from clearline.transforms.smoothing.shape import keep_in_order
from clearline.transforms.smoothing.shape.lines import Lines, Rhythm
from clearline.transforms.smoothing.spikes import restore_hidden_spikes

# The exact search takes time by the square of this, so longer series are bucketed regardless.
_MOST_BUCKETS = 20_000
# Among the seeds: a mark that they tell periods, and what follows a series' key for its period.
_HAS_PERIODS, _PERIOD_OF = "\0periods", "\0period"
RHYTHM_MEANING = "Which swing is noise once 20 cycles show; daily is a day's and a week's."


class SmoothOptions(Options):
    """The options of `smooth`."""

    shape: Literal["keep", "off"] = Field(
        "keep",
        description="keep is the default line, with its guarantees; off is a moving average.",
    )
    rhythm: Rhythm = Field("any", description=RHYTHM_MEANING)
    window: Literal["auto", "shared"] | Duration = Field(
        "auto", description="shared makes a stack add up; a duration fixes the window."
    )
    min_window: Duration | None = Field(None, description="The shortest window to consider.")
    max_window: Duration | None = Field(
        None, description="The longest window to consider; a tenth of the range if left out."
    )
    search: Literal["exact", "paper"] = Field(
        "exact", description="paper is the pruned search, quicker on very long series."
    )
    objective: Literal["roughness", "kurtosis"] = Field(
        "roughness", description="Take the smoothest window, or the one where outliers show most."
    )
    edges: Literal["hold", "trim"] = Field(
        "hold", description="Repeat the first and last full window's mean, or leave the ends out."
    )
    align: Literal["center", "trailing"] = Field(
        "center", description="Where a window lies around its timestamp."
    )
    overlay: Literal["off", "raw", "envelope"] = Field(
        "off", description="Add the raw line, or each pixel's min and max, labelled overlay."
    )
    sticky: Switch = Field(
        "on", description="Keep the last refresh's choice while it is nearly the best."
    )
    spikes: Literal["keep", "off"] = Field(
        "keep", description="Keep isolated spikes at their true height, and smooth around them."
    )
    oversample: Count = Field(
        1, description="Fetch this many samples a step and average them, where the database can."
    )

    @property
    def keeps_shape(self) -> bool:
        given = self.shape if "shape" in self.model_fields_set else None
        is_fixed = not isinstance(self.window, str)
        return shape_for(given, is_fixed, self.spikes, self.edges, self.align) == "keep"

    @model_validator(mode="after")
    def _check_windows(self) -> Self:
        if 0 in (self.window, self.max_window):
            raise ValueError("a window must be longer than 0s; use the view raw for no smoothing")
        if self.min_window and self.max_window and self.min_window > self.max_window:
            raise ValueError("min_window is above max_window; swap them")
        return self


def apply(series: SeriesSet, options: SmoothOptions, context: Context) -> Result:
    return smooth_rows(series, np.arange(len(series)), options, context)


def search_arguments(series: SeriesSet, options: SmoothOptions, width: int) -> dict[str, Any]:
    """The options that decide the window, with durations counted in samples."""
    step, length = series.step, len(series.times)
    most = max(1, min(options.max_window // step, length)) if options.max_window else None
    least = min(-(-options.min_window // step), most or length) if options.min_window else None
    window = options.window
    # A bucket must hold a sample, or no bucket would have a neighbour to be compared with.
    buckets = min(_MOST_BUCKETS, max(1, length // usual_spacing(series.values)))
    return {
        "width": buckets if options.width == "off" else min(width, buckets),
        "window": window if isinstance(window, str) else max(1, min(round(window / step), length)),
        "min_window": least,
        "max_window": most,
        "spikes": options.spikes,
    }


def smooth_rows(
    series: SeriesSet, rows: Integers, options: SmoothOptions, context: Context
) -> Result:
    """Smooth these rows, and leave the others as they are."""
    arguments, is_all = search_arguments(series, options, context.width), len(rows) == len(series)
    plan = line_options(
        len(series.times),
        search=options.search,
        objective=options.objective,
        edges=options.edges,
        align=options.align,
        sticky=options.sticky,
        keeps_shape=options.keeps_shape,
        rhythm=options.rhythm,
        day=DAY / series.step,
        **arguments,
    )
    bucket = series.step * min(plan.pixel, arguments["max_window"] or plan.pixel)
    keys = ["" if plan.shared else "\n".join(series.labels[row].values()) for row in rows.tolist()]
    # The default line is checked against the spikes that averaging hid, so they go in before it.
    restores_spikes = options.spikes == "keep" and not plan.shared
    samples, spikes = as_matrix(series.values), 0
    if series.extremes and restores_spikes and plan.keeps_shape:
        samples = samples.copy()
        spikes = _restore_spikes(samples, rows, series.extremes)
    own = samples if is_all else samples[rows]
    values, lines = draw(own, _seed_from(context.seeds, keys, bucket, series.step), plan)
    seeds = _seeds_to_keep(lines, keys, bucket, series.step)
    if not is_all:
        values, lines = _among_all(samples, rows, values, lines)
        if plan.keeps_shape and not plan.shared:  # A state may bound a line too.
            keep_in_order(samples, values, lines)
    if series.extremes and restores_spikes and not plan.keeps_shape:
        spikes = _restore_spikes(values, rows, series.extremes)
    if series.extremes and options.overlay == "envelope":
        overlays = {"min": series.extremes[0][rows], "max": series.extremes[1][rows]}
    elif options.overlay == "raw":
        overlays = {"raw": series.values[rows]}
    else:
        overlays = overlays_of(own, options.overlay, plan.pixel)
    report = Report(series, lines, plan, spikes)
    note, facts = report.describe(values)
    drawn, sources = _with_overlays(series, values, rows, overlays)
    details = Details(report, sources)
    return Result(drawn, note, facts, sources, details, seeds=seeds, tally=report.tally)


def _restore_spikes(values: Floats, rows: Integers, extremes: tuple[Floats, Floats]) -> int:
    own = values[rows]
    count = restore_hidden_spikes(own, extremes[0][rows], extremes[1][rows])
    values[rows] = own
    return count


def _among_all(samples: Floats, rows: Integers, drawn: Floats, own: Lines) -> tuple[Floats, Lines]:
    """Put the lines of these rows among the series that were left as they are."""
    values, lines = samples.copy(), Lines.blank(len(samples))
    values[rows] = drawn
    for field, part in zip(lines, own, strict=True):
        field[rows] = part
    return values, lines


def _seed_from(
    seeds: Mapping[str, float], keys: list[str], bucket: int, step: int
) -> Seed | list[int]:
    """Stored seeds are in nanoseconds. Those of the first releases hold only windows."""
    windows = [round(seeds.get(key, 0) / bucket) for key in keys]
    if _HAS_PERIODS not in seeds:
        return windows
    return Seed(windows, [seeds.get(key + _PERIOD_OF, 0) / step for key in keys])


def _seeds_to_keep(lines: Lines, keys: list[str], bucket: int, step: int) -> dict[str, float]:
    seeds = {_HAS_PERIODS: 1.0}
    for key, window, period in zip(
        keys, lines.windows.tolist(), lines.periods.tolist(), strict=True
    ):
        seeds[key] = window * float(bucket)
        if period:
            seeds[key + _PERIOD_OF] = period * step
    return seeds


def _with_overlays(
    series: SeriesSet, values: Floats, rows: Integers, overlays: dict[str, Floats]
) -> tuple[SeriesSet, list[int]]:
    labels, sources = list(series.labels), list(range(len(series)))
    for name in overlays:
        labels += [{**series.labels[row], "overlay": name} for row in rows.tolist()]
        sources += rows.tolist()
    if overlays:
        values = np.concatenate([values, *overlays.values()])
    return replace(series, labels=labels, values=values), sources


VIEW = View(
    "smooth",
    "Noisy lines, smoothed just enough to show what matters",
    SmoothOptions,
    apply,
    samples=(
        "",
        "window=shared edges=trim shape=keep",
        "shape=off search=paper window=shared overlay=envelope",
        "window=5m spikes=off width=60 oversample=2",
    ),
    needs=lambda options: Needs(oversample=options.oversample),
)
