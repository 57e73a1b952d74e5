"""Noisy lines, smoothed as far as they can be while what is unusual still stands out."""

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
from clearline.proxy.views.smooth_notes import Changes, describe, details
from clearline.transforms.asap import bucket_size, shape_for, smooth
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.shape.lines import Rhythm
from clearline.transforms.shape.order import keep_in_order
from clearline.transforms.spikes import restore_hidden_spikes

# The exact search takes time by the square of this, so longer series are bucketed regardless.
_MOST_BUCKETS = 20_000
RHYTHM_MEANING = "Which swing is noise once 20 cycles show; daily is a day's and a week's."


class SmoothOptions(Options):
    """The options of `smooth`."""

    shape: Literal["keep", "off"] = Field(
        "keep",
        description="Keep shifts, bursts, teeth and the newest samples; off is a moving average.",
        repr=False,
    )
    rhythm: Rhythm = Field("any", description=RHYTHM_MEANING, repr=False)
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
    buckets = min(_MOST_BUCKETS, max(1, length // usual_spacing(series)))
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
    arguments = search_arguments(series, options, context.width)
    pixel = bucket_size(len(series.times), arguments["width"])
    bucket = series.step * min(pixel, arguments["max_window"] or pixel)
    shared, every_row = options.window == "shared", len(rows) == len(series)
    keys = ["" if shared else "\n".join(series.labels[row].values()) for row in rows.tolist()]
    smoothed = smooth(
        series.values if every_row else series.values[rows],
        seed=[round(context.seeds.get(key, 0) / bucket) for key in keys],
        shape="keep" if options.keeps_shape else "off",
        day=DAY / series.step,
        **arguments,
        **options.model_dump(
            include={"search", "objective", "edges", "align", "overlay", "sticky", "rhythm"}
        ),
    )
    values, spikes, overlays = smoothed.values, int(smoothed.spikes.sum()), smoothed.overlays
    if series.extremes:
        lows, highs = (extremes[rows] for extremes in series.extremes)
        if options.spikes == "keep" and not shared:
            spikes = max(spikes, restore_hidden_spikes(values, lows, highs))
        overlays = {"min": lows, "max": highs} if options.overlay == "envelope" else overlays
    if not every_row:
        values = series.values.copy()
        values[rows] = smoothed.values
    changes = Changes(np.ones(len(series), np.int64), np.zeros(len(series)), spikes)
    is_forced = (arguments["min_window"] or 1) > 1 and not options.keeps_shape
    averaged = (smoothed.window > 1) | is_forced
    changes.spans[rows] = np.where(averaged, smoothed.window * smoothed.bucket, 1)
    changes.periods[rows] = smoothed.period
    if options.keeps_shape and not shared and not every_row:  # A state may bound a line too.
        keep_in_order(series.values, values, changes.spans > 1)
    note, facts = describe(series, changes)
    lines, sources = _with_overlays(series, values, rows, overlays)
    said = details(changes, series.step)
    return Result(
        lines,
        note,
        facts,
        sources,
        details=[said[row] for row in sources],
        seeds=dict(zip(keys, (smoothed.window * float(bucket)).tolist(), strict=True)),
        windows_tested=int(smoothed.candidates.sum()),
    )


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
