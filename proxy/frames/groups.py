"""Patterns split by a label, and each as a density: the payload's `split` and `densities`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from clearline.grafana.frames import Frame, cells_frame
from clearline.proxy.frames.encode import added_line, milliseconds
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.views.patterns import STATS, PatternsOptions
from clearline.transforms import Pattern, Patterns, line_density
from clearline.transforms.fleet.downsampling import even_bounds
from clearline.transforms.inputs import Floats, as_matrix
from clearline.transforms.patterns.summary import describe
from clearline.transforms.scale import zscores

# A label such as the host's name has a value for every series.
_MOST_VALUES = 8
_ROWS, _COLUMNS = 40, 120


def group_frames(
    frames: list[Frame],
    series: SeriesSet,
    found: Patterns,
    options: PatternsOptions,
    split: str,
    densities: bool,
) -> list[Frame]:
    """`frames` are the view's own bands. A split replaces them; densities follow them."""
    if not frames[0]["fields"]:
        return frames
    ref_id = frames[0]["refId"]
    shown = {frame["meta"]["custom"]["pattern"]: frame["meta"]["custom"] for frame in frames}
    values = as_matrix(series.values)
    values = zscores(values) if options.normalize == "zscore" else values
    groups = [(details, found[number - 1]) for number, details in shown.items()]
    if split:
        groups = list(_split(groups, series, values, split))
        frames = [frame for group in groups for frame in _bands(*group, series, ref_id)]
    if densities:
        frames = frames + [_density(*group, series, values, ref_id) for group in groups]
    return frames


def _split(
    groups: list[tuple[dict[str, Any], Pattern]], series: SeriesSet, values: Floats, label: str
) -> Iterator[tuple[dict[str, Any], Pattern]]:
    own = np.array([labels.get(label, "") for labels in series.labels], object)
    counts = Counter(own[np.unique(np.concatenate([p.members for _, p in groups]))].tolist())
    samples = int(np.isfinite(values).sum())
    for value in sorted(value for value, _ in counts.most_common(_MOST_VALUES)):
        for details, whole in groups:
            members = whole.members[own[whole.members] == value]
            if not len(members):
                continue
            part = describe(values, members, whole.start, whole.stop, samples)
            yield (
                {
                    **details,
                    "size": len(members),
                    "coverage": part.coverage,
                    "medoid": dict(series.labels[part.medoid_row]),
                    "common": {**details["common"], label: value},
                    "in_common": "",  # The whole pattern's counts do not hold for a part.
                    "split": value,
                    "split_values": len(counts),
                },
                part,
            )


def _bands(
    details: Mapping[str, Any], group: Pattern, series: SeriesSet, ref_id: str
) -> Iterator[Frame]:
    times = series.times[group.start : group.stop]
    for stat in STATS:
        labels = {"pattern": str(details["pattern"]), "size": str(details["size"]), "stat": stat}
        yield added_line(ref_id, labels, times, getattr(group, stat), details)


def _density(
    details: Mapping[str, Any], group: Pattern, series: SeriesSet, values: Floats, ref_id: str
) -> Frame:
    bounds = even_bounds(0, group.stop - group.start, _COLUMNS)
    density = line_density(values[group.members, group.start : group.stop], bounds, _ROWS)
    ends = milliseconds(series.times[group.start + bounds[1:] - 1])
    frame = cells_frame(ref_id, ends, density.edges, density.grid.round(3))
    frame["meta"]["custom"] = {**details, "part": "density", "edges": density.edges}
    return frame
