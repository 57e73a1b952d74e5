"""From a line that moved to the labels that moved it: each cause's line, beside the rest."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearline.proxy.model.formula import BOUND, Operands
from clearline.proxy.model.series import Declined, Result, SeriesSet
from clearline.proxy.views.base import Context, Count, Matcher, Needs, Options, Switch, View
from clearline.proxy.views.explain.finding import Finding, find_band, find_change_and_causes
from clearline.proxy.views.explain.notes import note_on
from clearline.proxy.views.explain.panel import LABEL, PanelLines, panel_of
from clearline.proxy.views.moments import Moment, format_moment, steps_between
from clearline.transforms.causes import Asked, Cause


class ExplainOptions(Options):
    """The options of `explain`."""

    start: Moment | None = Field(
        None, alias="from", description="Where the change starts; found if left out."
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
    join: Switch = Field("on", description="Add labels such as a pod's node from info metrics.")

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min must not be above max; swap them")
        return self


def apply(series: SeriesSet, options: ExplainOptions, context: Context) -> Result | Declined:
    with np.errstate(all="ignore"):
        panel = panel_of(series, context.operands)
        if isinstance(panel, Declined):
            return panel
        if context.panel == "heatmap" and BOUND in panel.lines.labels[0]:
            return Declined("nothing to search")  # Other lines would spoil its buckets.
        steps = steps_between(series.times, options.start, options.end, fewest=1)
        ignore = {LABEL, *(name.strip() for name in options.ignore.split(","))}
        asked = Asked(steps.start if options.start else None, steps.stop, options.top, ignore)
        if options.min is None and options.max is None:
            # A dialect without operands groups samples into buckets, which the range cuts short.
            finding = find_change_and_causes(panel, asked, options.like, context.operands is None)
        else:
            low = -np.inf if options.min is None else options.min
            high = np.inf if options.max is None else options.max
            finding = find_band(panel, asked, options.like, low, high)
        return _result(panel, finding, context.operands)


def _result(panel: PanelLines, finding: Finding, operands: Operands | None) -> Result:
    series, found = panel.lines, finding.found
    rows = list(range(len(series)))
    if finding.verdict == "alike":  # That is said of one line, so it comes first.
        rows.insert(0, rows.pop(finding.row))
    labels = [{**series.labels[row], LABEL: "all"} for row in rows]
    details: list[dict[str, Any]] = [{} for _ in labels]
    for number, cause in enumerate(found.causes, start=1):
        labels.append({**cause.labels, LABEL: f"cause {number}"})
        narrowing = _narrowing(finding, cause, operands)
        details.append({"size": len(cause.rows), "share": cause.share, **narrowing})
    if found.causes:
        labels.append({LABEL: "rest"})
        details.append({"size": int(finding.rest.sum())})
    facts: dict[str, str | int] = {"view": "explain", "series": len(finding.line.labels)}
    facts |= {"found": finding.verdict, "causes": len(found.causes)}
    if found.stop:
        facts["from"] = format_moment(int(series.times[found.start]))
        facts["to"] = format_moment(int(series.times[found.stop - 1]))
    values = np.vstack([series.values[rows], *finding.lines()])
    lines = SeriesSet(labels, series.times, values, series.step)
    return Result(lines, note_on(panel, finding), facts, details=details)


def _narrowing(finding: Finding, cause: Cause, operands: Operands | None) -> dict[str, Any]:
    """For the explorer: the values that each label must have for a query to pick only this cause.

    A label from an info metric gives way to the one that it was matched by. "" is among the values
    if an operand lacks the label.
    """
    if operands is None:
        return {"matchers": {name: [value] for name, value in cause.labels.items()}}
    stored = [set[str]().union(*own.labels) for own in operands.series.values() if len(own)]
    known, matchers = set[str]().union(*stored), {}
    key = next((table.keys[-1] for table in operands.info if table.keys[-1] in known), "")
    for name in cause.labels:
        own = name if name in known else key
        values = {finding.line.labels[row].get(own, "") for row in cause.rows.tolist()}
        matchers[own] = sorted(values | {"" for names in stored if own not in names})
    return {"matchers": matchers} | ({"query": operands.expanded} if operands.expanded else {})


VIEW = View(
    "explain",
    "The labels that account for a change",
    ExplainOptions,
    apply,
    samples=("", "min=50"),
    needs=lambda options: Needs(operands=True, info=options.join == "on"),
    for_any_panel=False,
)
