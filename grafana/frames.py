"""Grafana's data frames, in the shape that its `toDataFrame` takes. Values may be numpy arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Frame: TypeAlias = dict[str, Any]
Column: TypeAlias = NDArray[Any]


def notice(severity: Literal["info", "warning", "error"], text: str) -> dict[str, str]:
    return {"severity": severity, "text": text}


def empty_frame(ref_id: str) -> Frame:
    return {"refId": ref_id, "meta": {}, "fields": []}


def line_frame(
    ref_id: str,
    name: str,
    labels: Mapping[str, str],
    times: Column,
    values: Column,
    legend: str = "",
) -> Frame:
    """Times are milliseconds. NaN is written as null, which Grafana draws as a gap."""
    value = {**_field(name, "number", values), "labels": dict(labels)}
    if legend:
        value["config"] = {"displayNameFromDS": legend}
    fields = [_field("Time", "time", times), value]
    meta = {"type": "timeseries-multi", "typeVersion": [0, 1]}
    return {"refId": ref_id, "meta": meta, "fields": fields}


def cells_frame(ref_id: str, ends: Column, edges: Sequence[float] | Column, grid: Column) -> Frame:
    """A heatmap of `grid[row, column]` with every cell present, the rows varying fastest.

    Grafana reads equal rows off a linear axis. Rows that grow need `yMax`, and get a log axis.
    """
    rows, columns = grid.shape
    edges, heights = np.array(edges), np.diff(edges)
    is_log = not np.allclose(heights, heights[0], rtol=0.01, atol=0)
    if is_log and edges[0] == 0:  # A log axis has no 0, so that row is drawn just below the next.
        edges[0] = edges[1] * (edges[1] / edges[2])
    fields = [
        _field("xMax", "time", np.repeat(ends, rows)),
        _field("yMin", "number", np.tile(edges[:-1], columns)),
    ]
    if is_log:
        fields.append(_field("yMax", "number", np.tile(edges[1:], columns)))
    fields.append(_field("count", "number", grid.T.ravel()))
    return {"refId": ref_id, "meta": {"type": "heatmap-cells"}, "fields": fields}


def _field(name: str, kind: str, values: Column) -> dict[str, Any]:
    return {"name": name, "type": kind, "values": np.ascontiguousarray(values)}
