"""The few series that stray from the fleet, as they are."""

from typing import Literal

from pydantic import Field

from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.views.base import Context, Count, Options, View, pick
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
    rows, scores = ranking.rows.tolist(), ranking.scores.tolist()
    details = [{"rank": place, "score": score} for place, score in enumerate(scores, start=1)]
    if options.by == "density" and len(series) > 1:
        # The score falls from 1 as the distance grows. At 1, a series is just like a crowd.
        details = [own | {"distance": 1 / own["score"] - 1} for own in details if own["score"] < 1]
        rows = rows[: len(details)]
    if rows:
        measure = "the furthest strays" if options.by == "density" else "highest kurtosis"
        note = f"Outliers: {len(rows):,} of {len(series):,} series, {measure} first"
        note = with_traits(note, series.labels, rows)
    else:
        lack = "strays from the rest" if ranking.judged else "has a finite sample"
        lack = "varies" if options.by == "kurtosis" else lack
        note = f"No outliers: none of the {len(series):,} series {lack}"
    return Result(
        pick(series, rows),
        note,
        {"view": "outliers", "series": len(series), "top": len(rows), "by": options.by},
        rows,
        details=details,
    )


VIEW = View(
    "outliers",
    "The series that stray from the rest",
    OutliersOptions,
    apply,
    samples=("", "by=kurtosis"),
)
