"""Which view suits a query, judging by how its panel draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from clearline.grafana.convert.marks import RAW, SHARED
from clearline.grafana.convert.sources import OTHER_PANEL
from clearline.grafana.dashboard.document import Json, as_text, dig, objects_at, text_at
from clearline.grafana.dashboard.model import (
    LINE_PANELS,
    Panel,
    Target,
    is_expression,
    reference_name,
)
from clearline.grafana.dashboard.targets import returns_lines

_FIRST_STACK = "A"


@dataclass(frozen=True)
class Advice:
    view: str | None
    """The mark to write. None leaves the choice to the proxy, which goes by the panel's type."""
    reason: str


@dataclass(frozen=True)
class _Drawing:
    bars: bool
    points: bool
    stacks: set[str]
    """The names of the stacks that the target's series may be in."""


def advise(target: Target, panel: Panel, readers: Sequence[Panel]) -> Advice:
    """`readers` are the panels that take their data from this one."""
    if not returns_lines(target.spec):
        return Advice(None, "raw: an instant query")
    if panel.kind in ("heatmap", "heatmap-new"):
        return Advice(RAW, _heatmap_reason(target.spec, panel.settings))
    if panel.kind not in LINE_PANELS:
        return Advice(None, f"raw: a {panel.kind or 'typeless'} panel draws no lines")
    if any(is_expression(other.reference) for other in panel.targets):
        return Advice(RAW, "an expression computes from it")
    if any(reader.kind not in LINE_PANELS for reader in readers):
        return Advice(RAW, "another panel reuses its results")
    if panel.kind == "graph" and text_at(panel.settings, "xaxis", "mode") not in ("", "time"):
        return Advice(RAW, "its x axis is not time")

    drawing = _drawing(panel, target)
    if drawing.bars:
        return Advice(RAW, "each bar stands for one sample")
    if drawing.points:
        return Advice(RAW, "each point stands for one sample")
    if not drawing.stacks:
        return Advice(None, "smoothed as lines, except states and histograms")
    # Grafana sends each query on its own, so the proxy cannot smooth them as one.
    others = [other for other in panel.targets if other is not target and not other.hidden]
    if any(drawing.stacks & _drawing(panel, other).stacks for other in others):
        return Advice(RAW, "a stack of several queries would not add up once smoothed")
    return Advice(SHARED, "stacked series add up only under one window")


def field_settings(panel: Panel, target: Target, name: str) -> list[Any]:
    """Every value that a field option, such as `custom.drawStyle`, may have for the series."""
    values = [dig(panel.settings, "fieldConfig", "defaults", *name.split("."))]
    for override in objects_at(panel.settings, "fieldConfig", "overrides"):
        properties = objects_at(override, "properties")
        own = [item.get("value") for item in properties if item.get("id") == name]
        if dig(override, "matcher", "id") != "byFrameRefID":
            values += own  # It picks series by name, which could come from any query.
        elif own and dig(override, "matcher", "options") == target.ref_id:
            values = own
    return values


def _heatmap_reason(target: Json, panel: Json) -> str:
    is_old = "options" not in panel
    if dig(panel, "options", "calculate") or (is_old and panel.get("dataFormat") != "tsbuckets"):
        return "the heatmap calculates its cells from the data"
    if target.get("format") == "heatmap":
        return "the heatmap draws histogram buckets"
    return "the heatmap lists series as rows"


def readers_by_id(panels: list[Panel]) -> dict[str, list[Panel]]:
    """For each panel's id, the panels that take their data from it."""
    readers: dict[str, list[Panel]] = {}
    for panel in panels:
        for target in filter(_reads_a_panel, panel.targets):
            if read := as_text(target.spec.get("panelId")):
                readers.setdefault(read, []).append(panel)
    return readers


def _reads_a_panel(target: Target) -> bool:
    names = {reference_name(target.reference), reference_name(target.spec.get("datasource"))}
    # An export in schema v2 can lose the name, and keep only the type.
    return OTHER_PANEL in names or text_at(target.reference, "type") == "datasource"


def _drawing(panel: Panel, target: Target) -> _Drawing:
    if panel.kind == "graph":
        return _old_graph_drawing(panel.settings)
    styles = field_settings(panel, target, "custom.drawStyle")
    return _Drawing(
        bars="bars" in styles,
        points="points" in styles,
        stacks={
            text_at(stacking, "group") or _FIRST_STACK
            for stacking in field_settings(panel, target, "custom.stacking")
            if dig(stacking, "mode") in ("normal", "percent")
        },
    )


def _old_graph_drawing(panel: Json) -> _Drawing:
    styles = [panel, *(panel | override for override in objects_at(panel, "seriesOverrides"))]
    return _Drawing(
        bars=any(style.get("bars") for style in styles),
        points=any(style.get("points") and not style.get("lines", True) for style in styles),
        stacks={_FIRST_STACK for style in styles if style.get("stack")},
    )
