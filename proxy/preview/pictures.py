"""What the page draws of a panel: the lines of both sides, and any density."""

import gzip
import re
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import orjson

from clearline.grafana.dashboard.document import Json, text_at
from clearline.grafana.dashboard.model import Panel
from clearline.grafana.heatmap import ROW_LABEL
from clearline.proxy.dialects.base import Line
from clearline.proxy.frames.encode import milliseconds
from clearline.proxy.model.series import FIELD, NAME
from clearline.proxy.preview.replies import Reading
from clearline.proxy.preview.styles import line_style

MOST_LINES = 150
_PLACEHOLDER = re.compile(r"\{\{\s*([^{}\s]+)\s*\}\}")
_ALIAS = re.compile(r"\$(tag_\w+|measurement|m|col)\b|\[\[(tag_\w+|measurement|m|col)\]\]")
_ADDED_LABELS = ("overlay", "correlation")


class Drawn(NamedTuple):
    """One target's lines on one side."""

    ref_id: str
    legend: str  # its Legend or Alias, with the variables filled in
    step: int
    reading: Reading


def legend_of(target: Json) -> str:
    legend = text_at(target, "legendFormat") or text_at(target, "alias")
    return "" if legend == "__auto" else legend


def picture_of(panel: Panel, raw: Sequence[Drawn], through: Sequence[Drawn]) -> bytes:
    """Compressed JSON. Of a crowd, both sides get the same sample."""
    grids = [one for one in through if one.reading.view == "density" and one.reading.lines]
    left = _keyed(raw)
    right = _keyed([one for one in through if one.reading.view != "density"])
    kept = set(sorted((key for key, _, _ in right), key=_rank)[:MOST_LINES])
    others = sorted((key for key, _, _ in left if key not in kept), key=_rank)
    kept |= set(others[: MOST_LINES - sum(key in kept for key, _, _ in left)])
    sides = [[_line(panel, *entry) for entry in side if entry[0] in kept] for side in (left, right)]
    picture = {
        "raw": {"lines": sides[0], "series": len(left)},
        "through": {"lines": sides[1], "series": len(right)},
        "grids": [_grid(one) for one in grids],
        "range": _value_range([line for _, _, line in (*left, *right)]),
    }
    return gzip.compress(orjson.dumps(picture, option=orjson.OPT_SERIALIZE_NUMPY), 4, mtime=0)


def _keyed(targets: Sequence[Drawn]) -> list[tuple[str, Drawn, Line]]:
    """A series has the same key on both sides, and so the same colour."""
    return [
        (repr((one.ref_id, sorted(_own_labels(line).items()))), one, line)
        for one in targets
        for line in _without_empty_steps(one.reading)
    ]


def _own_labels(line: Line) -> dict[str, str]:
    return {name: value for name, value in line.labels.items() if name not in _ADDED_LABELS}


def _without_empty_steps(reading: Reading) -> list[Line]:
    """A view with columns has a value only at every so many of the query's steps."""
    if "column" not in reading.facts:
        return reading.lines
    stamped = [np.isfinite(line.values) for line in reading.lines]
    return [
        Line(line.labels, line.times[kept], line.values[kept])
        for line, kept in zip(reading.lines, stamped, strict=True)
    ]


def _rank(key: str) -> int:
    return zlib.crc32(key.encode())


def _line(panel: Panel, key: str, target: Drawn, line: Line) -> Json:
    order = np.argsort(line.times, kind="stable")  # A query may ask for the newest first.
    times = milliseconds(line.times[order])
    name, steps = _name(target, line), np.diff(times)
    is_even = len(steps) > 0 and bool((steps == steps[0]).all())
    return {
        "key": key,
        "name": name,
        **line_style(panel, target.ref_id, name),
        "labels": line.labels,
        "values": np.ascontiguousarray(line.values[order]),
        **({"start": times[0], "step": steps[0]} if is_even else {"times": times}),
    }


def _name(target: Drawn, line: Line) -> str:
    labels = line.labels
    if "pattern" in labels and "stat" in labels:
        return f"Pattern {labels['pattern']}, {labels['stat']}"

    def aliased(match: re.Match[str]) -> str:
        word = match[1] or match[2]
        return labels.get({"m": NAME, "measurement": NAME, "col": FIELD}.get(word, word[4:]), "")

    name = _PLACEHOLDER.sub(lambda match: labels.get(match[1], ""), target.legend)
    name = _ALIAS.sub(aliased, name).strip()
    metric = ".".join(labels[key] for key in (NAME, FIELD) if key in labels)
    others = " ".join(value for key, value in labels.items() if key not in (NAME, FIELD))
    return name or f"{metric} {others}".strip() or target.ref_id or "Value"


def _grid(target: Drawn) -> Json:
    """A density comes as one series a row, which is named after its lower or its upper edge."""
    lines = _without_empty_steps(target.reading)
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
        "step": target.step,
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


def _value_range(lines: list[Line]) -> list[float] | None:
    """Of all series, so that the axis does not depend on the sample."""
    finite = [line.values[np.isfinite(line.values)] for line in lines]
    ends = [(float(values.min()), float(values.max())) for values in finite if len(values)]
    return [min(low for low, _ in ends), max(high for _, high in ends)] if ends else None
