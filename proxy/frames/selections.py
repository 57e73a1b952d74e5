"""The series behind what was picked in a picture: the payload's `box`, `correlate` and `lead`."""

from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from clearline.grafana.frames import Frame
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.fetch.plan import FetchPlan
from clearline.proxy.frames.encode import added_line
from clearline.proxy.frames.thinning import Paging, by_hash, matches_any
from clearline.proxy.model.errors import LimitError
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND, rough_duration
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.views.base import USUAL_WIDTH, having
from clearline.proxy.views.traits import Traits, shared_labels
from clearline.transforms.fleet.boxes import passing_through
from clearline.transforms.fleet.related import FEWEST_SAMPLES, find_related, mean_line
from clearline.transforms.inputs import Flags, Floats, as_matrix
from clearline.transforms.scale import zscores

_MOST_SAMPLES = 10_000_000  # A drag should not cost what the density itself did.
_ADVICE = "To list these series, {}"
_FEWER = "narrow the query to fewer series"


class Period(BaseModel):
    """A stretch of time, in milliseconds since 1970."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    start: float = Field(alias="from")
    end: float = Field(alias="to")

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.start > self.end:
            raise ValueError("from is after to; swap them")
        return self


class Box(Period, Paging):
    """A rectangle of time and value, and how many of its lines to return."""

    min: float
    max: float
    top: int = Field(50, ge=0, le=1000)

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max; swap them")
        return self


def frames_through(
    box: Box, series: SeriesSet, as_zscores: bool, ref_id: str
) -> tuple[dict[str, Any], list[Frame]]:
    """How many series pass through and what they have in common, and at most `box.top` of them."""
    values = zscores(as_matrix(series.values)) if as_zscores else series.values
    rows = np.flatnonzero(passes_through(box, series.times / MILLISECOND, values)).tolist()
    shown, listing = box.page_of(by_hash(rows, series.labels), series.labels, box.top)
    in_common = Traits(series.labels).of(rows)
    return {"in_box": len(rows), "in_common": in_common, "box_listing": listing}, [
        added_line(ref_id, series.labels[row], series.times, values[row], {"part": "box"})
        for row in shown
    ]


def passes_through(box: Box, times: Floats, values: Floats) -> Flags:
    start, end = max(box.start, times[0]), min(box.end, times[-1])
    if start > end:
        return np.zeros(len(values), np.bool_)
    inner = values[:, np.searchsorted(times, start) : np.searchsorted(times, end, side="right")]
    corners = np.column_stack([_at(start, times, values), inner, _at(end, times, values)])
    return passing_through(corners, box.min, box.max)


def _at(time: float, times: Floats, values: Floats) -> Floats:
    after = int(np.searchsorted(times, time))
    if times[after] == time:
        return values[:, after]
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    with np.errstate(invalid="ignore"):
        return np.asarray(values[:, after - 1] * (1 - share) + values[:, after] * share)


class Selection(Period):
    """Some series in a period, and how many related ones to return."""

    series: list[dict[str, str]] = Field(min_length=1, max_length=100)
    top: int = Field(10, ge=1, le=1000)


def correlated_frames(selection: Selection, series: SeriesSet, ref_id: str) -> list[Frame]:
    """Strongest first, over the selected time only. None if the selection holds too little."""
    chosen = [row for row, own in enumerate(series.labels) if matches_any(own, selection.series)]
    times = series.times / MILLISECOND
    start = int(np.searchsorted(times, selection.start))
    stop = int(np.searchsorted(times, selection.end, side="right"))
    if not chosen or stop - start < FEWEST_SAMPLES:
        return []
    ranking = find_related(series.values, chosen, start, stop, selection.top)
    ranked = zip(ranking.rows.tolist(), ranking.scores.tolist(), strict=True)
    return [
        added_line(
            ref_id,
            series.labels[row],
            series.times[start:stop],
            series.values[row, start:stop],
            {"part": "correlated", "rank": rank, "score": score},
        )
        for rank, (row, score) in enumerate(ranked, start=1)
    ]


def lead_frame(like: str, series: SeriesSet, ref_id: str) -> Frame:
    """The line that `related` compared the others with."""
    rows = np.flatnonzero(having(series.labels, like)).tolist()
    labels, line = shared_labels(series.labels, rows), mean_line(series.values[rows])[0]
    # An empty bucket between uneven samples is no outage.
    drawn = np.isfinite(line) | (series.stamps is None)
    details = {"part": "lead", "size": len(rows)}
    return added_line(ref_id, labels, series.times[drawn], line[drawn], details)


async def series_in(
    period: Period, count: int, plan: FetchPlan, fetcher: Fetcher, workload: Workload, limit: int
) -> SeriesSet | str:
    """Fetch the `count` series behind a density that was drawn in slices, or say what to narrow.

    They cover their whole range if that is within `limit`, and else only the period.
    """
    slicing = plan.slicing
    assert slicing
    first, stop = slicing.first, slicing.stop
    if count * (stop - first) > limit:
        first = min(max(first, slicing.step_at(int(period.start))), stop - 1)
        stop = max(min(stop, slicing.step_at(int(period.end)) + 2), first + 1)
        most = min(limit, _MOST_SAMPLES) // count
        if stop - first > most:
            length = (slicing.time_of(most - 2) - slicing.time_of(0)) * MILLISECOND
            shorter = f"select at most {rough_duration(length)} of time, or " if most > 2 else ""
            return _ADVICE.format(shorter + _FEWER)
    own = await fetcher.plan(slicing.query_for(first, stop), plan.needs)
    try:
        decoded = (await fetcher.fetch(own, workload.for_query(workload.stats))).reply.decoded
    except LimitError:
        decoded = None
    series = await workload.step(decoded.series, 0, USUAL_WIDTH) if decoded else None
    return series or _ADVICE.format(f"select another stretch of time, or {_FEWER}")
