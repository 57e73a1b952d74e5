"""What the page draws of a panel: the lines of both sides, and any density."""

import gzip
import zlib
from collections.abc import Sequence

import numpy as np
import orjson

from clearline.grafana.dashboard.appearance import Axis, heatmap_unit, reducer_of
from clearline.grafana.dashboard.document import Json, text_at
from clearline.grafana.dashboard.model import HEATMAP_PANELS, Panel
from clearline.grafana.dashboard.overrides import field_config
from clearline.grafana.dashboard.reducers import reduced
from clearline.grafana.dashboard.variables import Filler
from clearline.grafana.heatmap import ROW_LABEL
from clearline.proxy.frames.encode import milliseconds
from clearline.proxy.preview.lines import (
    MOST_LINES,
    Drawn,
    StyledLine,
    styled_lines,
    without_empty_steps,
)


def picture_of(
    panel: Panel, filler: Filler, left: list[StyledLine], through: Sequence[Drawn]
) -> bytes:
    """Compressed JSON. Of a crowd, both sides get the same sample."""
    densities = [one for one in through if one.reading.view == "density" and one.reading.lines]
    others = [one for one in through if one.reading.view != "density"]
    right = styled_lines(panel, filler, others, bool(densities))
    # The first axis is drawn on the left, and the second on the right.
    axes = list(dict.fromkeys(x.appearance.axis for x in left + right if not x.appearance.hidden))
    axes = sorted(axes, key=lambda axis: axis.right) or [Axis(heatmap_unit(panel, True))]
    kept, reducer = _sample(left, right), reducer_of(panel)
    picture = {
        "raw": _side(left, kept, axes, reducer),
        "through": _side(right, kept, axes, reducer),
        "axes": [axis._asdict() for axis in axes],
        "grids": [_grid(one) | _axis_of(one, panel, left, axes) for one in densities],
        "as_rows": panel.kind in HEATMAP_PANELS and all(x.reading.view == "cells" for x in through),
    }
    return gzip.compress(orjson.dumps(picture, option=orjson.OPT_SERIALIZE_NUMPY), 4, mtime=0)


def _sample(left: list[StyledLine], right: list[StyledLine]) -> set[str]:
    """The keys of the series that the page gets. Clearline's side and visible lines go first."""

    def shuffled(side: list[StyledLine]) -> list[str]:
        ranks = {one.key: (one.appearance.hidden, zlib.crc32(one.key.encode())) for one in side}
        return sorted(ranks, key=ranks.__getitem__)

    kept = set(shuffled(right)[:MOST_LINES])
    room = MOST_LINES - len(kept & {one.key for one in left})
    return kept | set([key for key in shuffled(left) if key not in kept][:room])


def _side(lines: list[StyledLine], kept: set[str], axes: list[Axis], reducer: str) -> Json:
    left_out = [one for one in lines if one.key not in kept and not one.appearance.hidden]
    return {
        "lines": [_line(one, axes, reducer) for one in lines if one.key in kept],
        "series": len({one.key for one in lines}),
        # So that an axis does not depend on the sample.
        "beyond": [_extent([x for x in left_out if x.appearance.axis == axis]) for axis in axes],
    }


def _line(styled: StyledLine, axes: list[Axis], reducer: str) -> Json:
    line, appearance = styled.line, styled.appearance
    described = appearance._asdict() | {"key": styled.key, "labels": line.labels}
    if appearance.hidden:
        return described | {"axis": None}
    order = np.argsort(line.times, kind="stable")  # A query may ask for the newest first.
    times, values = milliseconds(line.times[order]), np.ascontiguousarray(line.values[order])
    steps = np.diff(times)
    is_even = len(steps) > 0 and bool((steps == steps[0]).all())
    return described | {
        "axis": axes.index(appearance.axis),
        "values": values,
        **({"start": times[0], "step": steps[0]} if is_even else {"times": times}),
        **({"value": reduced(values, reducer)} if reducer else {}),
    }


def _extent(lines: list[StyledLine]) -> list[float]:
    ends: list[float] = []
    for one in lines:
        values, sign = one.line.values, -1 if one.appearance.flipped else 1
        if len(finite := values[np.isfinite(values)]):
            ends += [sign * float(finite.min()), sign * float(finite.max())]
    return [min(ends), max(ends)] if ends else []


def _axis_of(density: Drawn, panel: Panel, raw: list[StyledLine], axes: list[Axis]) -> Json:
    """A density has the series' own values, and shares an axis only with lines that show those."""
    unit = heatmap_unit(panel, True) or text_at(
        field_config(panel).of_query(density.ref_id), "unit"
    )
    own = [x.appearance for x in raw if x.ref_id == density.ref_id and not x.appearance.hidden]
    is_plain = all(x.axis == own[0].axis and not x.stack and not x.flipped for x in own)
    is_shared = own and is_plain and own[0].axis.unit == unit
    return {"axis": axes.index(own[0].axis) if is_shared else None, "unit": unit}


def _grid(target: Drawn) -> Json:
    """A density comes as one series a row, which is named after its lower or its upper edge."""
    lines = list(without_empty_steps(target.reading))
    label = ROW_LABEL if ROW_LABEL in lines[0].labels else "le"
    lines.sort(key=lambda line: float(line.labels[label]))
    ends = np.unique(np.concatenate([line.times for line in lines]))
    cells = np.zeros((len(lines), len(ends)))
    for row, line in zip(cells, lines, strict=True):
        row[np.searchsorted(ends, line.times)] = line.values
    edges = [float(line.labels[label]) for line in lines]
    if label == ROW_LABEL:
        edges.append(_next_edge(edges))
    else:
        edges.insert(0, _next_edge(edges[::-1]))
        cells = np.diff(cells, axis=0, prepend=0).round(9)
    return {
        "name": target.ref_id,
        "note": " ".join(target.reading.notes),
        "step": target.query.timing.step,
        "ends": milliseconds(ends),
        "edges": edges,
        "rows": np.where(cells == 0, np.nan, cells).astype(np.float32),
    }


def _next_edge(edges: list[float]) -> float:
    """Rows are equally high, on a linear or on a logarithmic axis."""
    if len(edges) < 2:
        return edges[0] + 1
    first, last = edges[1] - edges[0], edges[-1] - edges[-2]
    is_logarithmic = min(edges) > 0 and abs(last - first) > 0.05 * abs(first)
    return edges[-1] ** 2 / edges[-2] if is_logarithmic else edges[-1] + last
