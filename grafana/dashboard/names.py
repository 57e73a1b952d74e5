"""What Grafana calls each series of a panel, before any override renames it."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from clearline.grafana.dashboard.document import Json, text_at
from clearline.grafana.dashboard.targets import Language

AUTO_LEGEND = "__auto"
UNNAMED = "Value"
_METRIC = "__name__"
_PLACEHOLDER = re.compile(r"\{\{\s*(.+?)\s*\}\}")
_ALIAS = re.compile(r"\$(\w+)|\[\[(.+?)\]\]")

Labels = Mapping[str, str]


class Series(NamedTuple):
    """A series as it is in Grafana's data frame."""

    ref_id: str
    labels: Labels
    field: str = UNNAMED
    frame: str = ""
    name: str = ""  # the one that its data source gave it, if any


def legend_of(target: Json, language: Language) -> str:
    """Its Legend or its Alias. Flux has neither."""
    if language is Language.FLUX:
        return ""
    return text_at(target, "legendFormat" if language is Language.PROMQL else "alias")


def fill_legend(legend: str, labels: Labels) -> str:
    """A legend such as `{{instance}}`. A label that is missing leaves nothing."""
    return _PLACEHOLDER.sub(lambda match: labels.get(match[1], ""), legend)


def prometheus_series(ref_id: str, legend: str, query: str, reply: list[Labels]) -> list[Series]:
    named = [labels for labels in reply if _METRIC in labels]
    is_compared = legend == AUTO_LEGEND and named and len(reply) > 1
    common = set.intersection(*(set(labels.items()) for labels in named)) if is_compared else set()

    def name_of(labels: Labels) -> str:
        if legend == AUTO_LEGEND and _METRIC in labels:  # It leaves out what all series share.
            return _braced(dict(labels.items() - common)) or UNNAMED
        if legend == AUTO_LEGEND:
            return "" if labels else query
        if legend:
            return fill_legend(legend, labels)
        others = {key: json.dumps(labels[key], ensure_ascii=False)[1:-1] for key in labels}
        return labels.get(_METRIC, "") + _braced(others, without=_METRIC) or query

    return [Series(ref_id, own, own.get(_METRIC, UNNAMED), name=name_of(own)) for own in reply]


def influxql_series(ref_id: str, alias: str, measurement: str, column: str, tags: Labels) -> Series:
    words = {str(number): part for number, part in enumerate(measurement.split("."))}
    words |= {f"tag_{key}": value for key, value in tags.items()}
    words |= {"m": measurement, "measurement": measurement, "col": column}
    pairs = ", ".join(f"{key}: {value}" for key, value in tags.items())
    usual = f"{measurement}.{column} {{ {pairs} }}" if tags else f"{measurement}.{column}"
    name = _ALIAS.sub(lambda match: words.get(match[1] or match[2], match[0]), alias) or usual
    return Series(ref_id, tags, frame=name, name=name)


def flux_series(ref_id: str, column: str, group: Labels) -> Series:
    labels = {key: value for key, value in group.items() if key not in ("_measurement", "_field")}
    field = group.get("_field", UNNAMED) if column in ("", "_value") else column
    return Series(ref_id, labels, field, group.get("_measurement", ""))


def display_names(panel: Sequence[Series]) -> list[str]:
    """A series without a name gets one from what tells the panel's series apart."""
    frames_differ = len({series.frame for series in panel}) > 1
    has_one_label = len({key for series in panel for key in series.labels}) == 1

    def composed(series: Series) -> str:
        labels = "".join(series.labels.values()) if has_one_label else _braced(series.labels)
        field = "" if series.field == UNNAMED else series.field
        frame = series.frame if frames_differ or not (field or labels) else ""
        return " ".join(filter(None, (frame, field, labels))) or UNNAMED

    return [series.name or composed(series) for series in panel]


def label_pairs(labels: Labels) -> str:
    return ", ".join(f'{key}="{labels[key]}"' for key in sorted(labels))


def _braced(labels: Labels, without: str = "") -> str:
    pairs = label_pairs({key: value for key, value in labels.items() if key != without})
    return pairs and f"{{{pairs}}}"
