"""The series that moved with a selection: the payload's `correlate`.

The view `related` picks by one label. A rubber band takes any rows, whatever their labels.
"""

import numpy as np
from pydantic import Field

from clearline.grafana.frames import Frame
from clearline.proxy.frames.encode import added_line
from clearline.proxy.frames.period import Period
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND
from clearline.transforms.fleet.related import FEWEST_SAMPLES, find_related


class Selection(Period):
    """Some series in a period, and how many related ones to return."""

    series: list[dict[str, str]] = Field(min_length=1, max_length=100)
    top: int = Field(10, ge=1, le=1000)


def correlated_frames(selection: Selection, series: SeriesSet, ref_id: str) -> list[Frame]:
    """Strongest first, over the selected time only. None if the selection holds too little."""
    chosen = [
        row
        for row, labels in enumerate(series.labels)
        if any(
            all(labels.get(name, "") == value for name, value in wanted.items())
            for wanted in selection.series
        )
    ]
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
