"""Series that move together: the payload's `correlate`, and `lead` for the view `related`."""

import numpy as np
from pydantic import Field

from clearline.grafana.frames import Frame
from clearline.proxy.frames.encode import added_line
from clearline.proxy.frames.period import Period
from clearline.proxy.frames.thinning import matches_any
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.views.base import having
from clearline.proxy.views.traits import shared_labels
from clearline.transforms.fleet.related import FEWEST_SAMPLES, find_related, mean_line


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
