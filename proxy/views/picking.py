"""For the views that answer with some of the series that they were given."""

from collections.abc import Sequence
from dataclasses import replace

from clearline.proxy.model.series import SeriesSet


def pick(series: SeriesSet, rows: Sequence[int]) -> SeriesSet:
    """These rows in this order, with every sample as it is."""
    labels = [series.labels[row] for row in rows]
    return replace(series, labels=labels, values=series.values[list(rows)])
