"""The few series that stray from the fleet, as they are."""

from typing import Literal

from pydantic import Field

from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.views.base import Context, Count, Options, View
from clearline.proxy.views.picking import pick
from clearline.proxy.views.traits import with_traits
from clearline.transforms.fleet.outliers import find_outliers


class OutliersOptions(Options):
    """The options of `outliers`."""

    top: Count = Field(10, description="How many series to return.")
    by: Literal["density", "kurtosis"] = Field(
        "density",
        description="Those that stray farthest and longest, or those with the sharpest spikes.",
    )
    normalize: Literal["off", "zscore"] = Field(
        "off", description="zscore compares shapes rather than levels."
    )


def apply(series: SeriesSet, options: OutliersOptions, context: Context) -> Result:
    ranking = find_outliers(series.values, options.top, options.by, normalize=options.normalize)
    rows = ranking.rows.tolist()
    if rows:
        measure = "the furthest strays" if options.by == "density" else "highest kurtosis"
        note = f"Outliers: {len(rows):,} of {len(series):,} series, {measure} first"
        note = with_traits(note, series.labels, rows)
    else:
        lack = "has a finite sample" if options.by == "density" else "varies"
        note = f"No outliers: none of the {len(series):,} series {lack}"
    return Result(
        pick(series, rows),
        note,
        {"view": "outliers", "series": len(series), "top": len(rows), "by": options.by},
        rows,
        details=[
            {"rank": place, "score": score}
            for place, score in enumerate(ranking.scores.tolist(), start=1)
        ],
    )


VIEW = View(
    "outliers",
    "The series that stray from the rest",
    OutliersOptions,
    apply,
    samples=("", "by=kurtosis"),
)
