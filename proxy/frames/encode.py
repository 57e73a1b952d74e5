"""What a target gave, as data frames."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from clearline.grafana.dashboard.names import fill_legend
from clearline.grafana.frames import Frame, cells_frame, line_frame
from clearline.proxy.dialects.base import Decoded, Line, Viewed
from clearline.proxy.model.series import FIELD, NAME, Labels, SeriesSet, is_sample
from clearline.proxy.model.units import MILLISECOND
from clearline.transforms.inputs import Floats, Integers


def frames_of(
    decoded: Decoded, viewed: Mapping[int, Viewed], ref_id: str, legend: str
) -> Iterator[Frame]:
    known: tuple[Integers | None, Any] = None, None
    for part in range(len(decoded.parts)):
        result = viewed[part].result if part in viewed else None
        if result and result.edges is not None:
            ends, grid = milliseconds(result.series.times), np.nan_to_num(result.series.values)
            frame = cells_frame(ref_id, ends, result.edges, grid)
            frame["meta"]["custom"] = {"view": result.facts["view"], "edges": result.edges}
            yield frame
            continue
        for row, line in enumerate(_lines(viewed[part]) if result else decoded.as_stored(part)):
            if known[0] is not line.times:
                known = line.times, milliseconds(line.times)
            frame = _line(line, known[1], ref_id, legend)
            details = result.details[row] if result and result.details else {}
            frame["meta"]["custom"] = {"view": result.facts["view"] if result else "raw", **details}
            yield frame


def added_line(
    ref_id: str, labels: Labels, times: Integers, values: Floats, details: Mapping[str, Any]
) -> Frame:
    """A line beside those of the view. `times` are nanoseconds."""
    frame = _line(Line(labels, times, values), milliseconds(times), ref_id, "")
    frame["meta"]["custom"] = dict(details)
    return frame


def labels_of(frame: Frame) -> Labels:
    return frame["fields"][-1].get("labels", {}) if frame["fields"] else {}


def _lines(viewed: Viewed) -> Iterator[Line]:
    source, result = viewed
    assert isinstance(source, SeriesSet)  # Any other gives a heatmap.
    lines = result.series
    on_own_times = lines.stamps is source.stamps
    for row, (labels, values) in enumerate(zip(lines.labels, lines.values, strict=True)):
        if source.stamps is not None and result.sources is not None and on_own_times:
            present = is_sample(values)  # An empty bucket between uneven samples is no outage.
            yield Line(labels, source.stamps[result.sources[row]][present], values[present])
        else:
            yield Line(labels, lines.times, values)


def _line(line: Line, times: Any, ref_id: str, legend: str) -> Frame:
    labels = line.labels
    name = ".".join(labels[key] for key in (NAME, FIELD) if key in labels) or "Value"
    shown = fill_legend(legend, labels)
    if shown and "overlay" in labels and "overlay" not in legend:
        shown += f" ({labels['overlay']})"
    return line_frame(ref_id, name, labels, times, line.values, shown)


def milliseconds(times: Integers) -> Integers | Floats:
    whole, rest = np.divmod(times, MILLISECOND)
    return whole + rest / MILLISECOND if rest.any() else whole
