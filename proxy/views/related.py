"""The series that moved together with one of them, or against it, in an interval."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from clearline.proxy.model.errors import BadRequestError, quoted
from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.views.base import Context, Count, Matcher, Options, View, matching, pick
from clearline.proxy.views.moments import Moment, format_moment, steps_between
from clearline.proxy.views.traits import with_traits
from clearline.transforms.fleet.related import FEWEST_SAMPLES, find_related


class RelatedOptions(Options):
    """The options of `related`."""

    like: Matcher = Field(
        description="The series to compare the others with, as host:a or cpu:0,host:a."
    )
    start: Moment | None = Field(
        None, alias="from", description="Where the interval starts: now-1h, RFC 3339 or epoch."
    )
    end: Moment | None = Field(
        None, alias="to", description="Where it ends. now is the end of the query's range."
    )
    top: Count = Field(10, description="How many series to return.")


def apply(series: SeriesSet, options: RelatedOptions, context: Context) -> Result:
    chosen = np.flatnonzero(matching(series.labels, "like", options.like))
    if len(chosen) == len(series):
        raise BadRequestError(f"like={quoted(options.like)} matches every series; widen the query")
    if len(series.times) < FEWEST_SAMPLES:
        raise BadRequestError(f"related needs at least {FEWEST_SAMPLES} steps; widen the range")
    steps = steps_between(series.times, options.start, options.end, FEWEST_SAMPLES)
    start, stop = steps.start, steps.stop
    ranking = find_related(series.values, chosen, start, stop, options.top)
    rows, scores = ranking.rows.tolist(), ranking.scores.tolist()
    first, last = (format_moment(int(series.times[index])) for index in (start, stop - 1))
    lead = options.like
    if len(chosen) > 1:
        lead = f"the mean of {len(chosen):,} series with {lead}"
    if rows:
        note = f"Related to {lead} from {first} to {last}:"
        note += f" {len(rows):,} of {len(series) - len(chosen):,} series, strongest first"
        note = with_traits(note, series.labels, rows)
    else:
        note = f"Nothing is related to {lead}: from {first} to {last}"
        note += " it is constant or absent, or all other series are"
    found = pick(series, rows)
    labels = [
        {**own, "correlation": f"{round(score, 3) + 0.0:.3f}"}
        for own, score in zip(found.labels, scores, strict=True)
    ]
    return Result(
        replace(found, labels=labels),
        note,
        {"view": "related", "series": len(series), "top": len(rows), "from": first, "to": last},
        rows,
        details=[{"rank": place, "score": score} for place, score in enumerate(scores, start=1)],
    )


VIEW = View(
    "related",
    "The series that moved together with one of them",
    RelatedOptions,
    apply,
    samples=("like=host:h0 from=now-1h",),
)
