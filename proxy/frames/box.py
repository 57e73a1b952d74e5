"""The series whose lines pass through a box of time and value: the payload's `box`."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearline.grafana.frames import Frame
from clearline.proxy.frames.encode import added_line
from clearline.proxy.frames.period import Period
from clearline.proxy.frames.thinning import Paging, by_hash
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.views.traits import Traits
from clearline.transforms.fleet.boxes import passing_through
from clearline.transforms.inputs import Flags, Floats, as_matrix
from clearline.transforms.scale import zscores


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
