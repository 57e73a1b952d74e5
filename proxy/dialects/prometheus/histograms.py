"""Native histograms as a series for each bucket's bound, as classic ones are."""

from dataclasses import replace

import msgspec
import numpy as np

from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.model.formula import CUSTOM_BOUND, EXPONENTIAL_BOUND
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.time_grid import blank_matrix
from clearline.proxy.model.units import MILLISECOND
from clearline.transforms.inputs import Floats, Integers


class _Histogram(msgspec.Struct, gc=False):
    buckets: list[tuple[int, float, float, float]] = []  # which ends count, both ends, the count


class _Extras(msgspec.Struct):
    histograms: list[tuple[float, _Histogram]] = []


_EXTRAS = msgspec.json.Decoder(_Extras, strict=False)  # Its numbers come as strings.


def bucket_series(matrix: Matrix, max_samples: int) -> SeriesSet:
    """Cumulative counts, at the bounds that no series' bucket straddles."""
    lines = matrix.lines
    read = {row: _read(text, lines.times) for row, text in matrix.extras.items()}
    every = np.vstack([buckets for _, _, buckets in read.values()])
    low, high = (
        np.unique(every[:, 0] + 1j * np.nan_to_num(every[:, 1])).view(float).reshape(-1, 2).T
    )
    edges = np.unique(np.append(every[:, :2], np.inf))
    bounds = edges[~((low < edges[:, None]) & (edges[:, None] < high)).any(axis=1)]
    values = blank_matrix(len(read) * len(bounds), len(lines.times), max_samples)
    for own, (steps, bucket_steps, buckets) in zip(
        np.split(values, len(read)), read.values(), strict=True
    ):
        own[:, steps] = 0
        np.add.at(own, (np.searchsorted(bounds, buckets[:, 1]), bucket_steps), buckets[:, 2])
        own.cumsum(axis=0, out=own)
    # An exponential bucket's bounds differ by a factor of 2 to the power of a power of 2.
    schemas = np.log2(np.log2(high[low > 0] / low[low > 0]))
    is_exponential = np.isfinite(every).all() and np.allclose(schemas, schemas.round())
    name = EXPONENTIAL_BOUND if is_exponential else CUSTOM_BOUND
    labels = [{**lines.labels[row], name: str(bound)} for row in read for bound in bounds.tolist()]
    return replace(lines, labels=labels, values=values, histograms=False)


def _read(extras: bytes, times: Integers) -> tuple[Integers, Integers, Floats]:
    """The steps that have a histogram; and for each bucket its step, and its ends and count."""
    samples = _EXTRAS.decode(b"{%b}" % extras[1:]).histograms
    stamps = np.array([round(time * 1000) for time, _ in samples], np.int64) * MILLISECOND
    steps = np.searchsorted(times, stamps).clip(max=len(times) - 1)
    buckets = np.array([bucket for _, one in samples for bucket in one.buckets]).reshape(-1, 4)
    return steps, steps.repeat([len(one.buckets) for _, one in samples]), buckets[:, 1:]
