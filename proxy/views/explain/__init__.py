"""From a line that moved to the labels that moved it: each cause's line, beside the rest."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearline.proxy.model.series import Declined, Result, SeriesSet
from clearline.proxy.views.base import Context, Count, Matcher, Needs, Options, View
from clearline.proxy.views.explain.finding import Asked, Finding, find_band, find_change_and_causes
from clearline.proxy.views.explain.notes import FORMS, note_on
from clearline.proxy.views.explain.panel import LABEL, Panel, panel_of
from clearline.proxy.views.moments import Moment, format_moment, steps_between


class ExplainOptions(Options):
    """The options of `explain`."""

    start: Moment | None = Field(
        None, alias="from", description="Where the change starts; the strongest if left out."
    )
    end: Moment | None = Field(
        None, alias="to", description="Where it ends. now is the end of the query's range."
    )
    like: Matcher | None = Field(
        None,
        description="label:value of the line to explain; the one that changed most if left out.",
    )
    min: float | None = Field(None, description="Explain the series that pass above this value.")
    max: float | None = Field(None, description="Explain the series that pass below this value.")
    ignore: str = Field("", description="Labels that may not be named, with commas between.")
    top: Count = Field(3, description="The most causes.")

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min must not be above max; swap them")
        return self


def apply(series: SeriesSet, options: ExplainOptions, context: Context) -> Result | Declined:
    with np.errstate(all="ignore"):
        panel = panel_of(series, context.beneath)
        if panel is None:
            return Declined("nothing to search", note=FORMS)
        steps = steps_between(series.times, options.start, options.end, fewest=1)
        ignore = {LABEL, *(name.strip() for name in options.ignore.split(","))}
        asked = Asked(steps, bool(options.start), options.like, ignore, options.top)
        if options.min is None and options.max is None:
            finding = find_change_and_causes(panel, asked)
        else:
            finding = find_band(panel, asked, options.min, options.max)
        return _result(series, panel, finding)


def _result(series: SeriesSet, panel: Panel, finding: Finding) -> Result:
    size = len(finding.members.labels)
    labels = [{**own, LABEL: "all"} for own in panel.lines.labels]
    details: list[dict[str, Any]] = [{} for _ in labels]
    for number, cause in enumerate(finding.causes, start=1):
        labels.append({**cause.labels, LABEL: f"cause {number}"})
        details.append({"size": len(cause.rows), "share": cause.share})
    if finding.causes:
        labels.append({LABEL: "rest"})
        details.append({"size": int(finding.rest.sum())})
    parts = finding.lines()
    facts: dict[str, str | int] = {"view": "explain", "series": size, "found": finding.verdict}
    facts["causes"] = len(finding.causes)
    if finding.steps:
        facts["from"] = format_moment(int(series.times[finding.steps[0]]))
        facts["to"] = format_moment(int(series.times[finding.steps[-1]]))
    lines = SeriesSet(labels, series.times, np.vstack([panel.lines.values, parts]), series.step)
    return Result(lines, note_on(panel, finding, parts), facts, details=details)


VIEW = View(
    "explain",
    "The labels that account for a change",
    ExplainOptions,
    apply,
    samples=("", "min=50"),
    needs=lambda _: Needs(beneath=True),
    for_any_panel=False,
)
