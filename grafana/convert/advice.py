"""Which view suits a query, judging by how its panel draws it."""

from dataclasses import dataclass
from typing import Any

from clearline.grafana.convert.document import Json, dig, objects_at, text_at
from clearline.grafana.convert.queries import returns_lines
from clearline.grafana.convert.sources import OTHER_PANEL, Query, is_expression, reference_name

LINE_PANELS = ("timeseries", "graph")
RAW = "raw"
# Not `smooth`, which is obeyed even for states and histograms.
SHARED = "auto window=shared"


@dataclass(frozen=True)
class Advice:
    view: str | None
    """The mark to write. None leaves the choice to the proxy, which goes by the panel's type."""
    reason: str


@dataclass(frozen=True)
class _Drawing:
    bars: bool
    points: bool
    stacked: bool


def advise(query: Query, panel: Json, panels: list[Json]) -> Advice:
    kind = text_at(panel, "type")
    if not returns_lines(query.target):
        return Advice(None, "raw: an instant query")
    if kind in ("heatmap", "heatmap-new"):
        return Advice(RAW, _heatmap_reason(query.target, panel))
    if kind not in LINE_PANELS:
        return Advice(None, f"raw: a {kind or 'typeless'} panel draws no lines")
    if any(is_expression(target) for target in objects_at(panel, "targets")):
        return Advice(RAW, "an expression computes from it")
    if any(_reuses(other, panel) for other in panels):
        return Advice(RAW, "another panel reuses its results")
    if kind == "graph" and text_at(panel, "xaxis", "mode") not in ("", "time"):
        return Advice(RAW, "its x axis is not time")

    drawing = _old_graph_drawing(panel) if kind == "graph" else _drawing(panel, query.target)
    if drawing.bars:
        return Advice(RAW, "each bar stands for one sample")
    if drawing.points:
        return Advice(RAW, "each point stands for one sample")
    if not drawing.stacked:
        return Advice(None, "smoothed as lines, except states and histograms")
    if sum(not target.get("hide") for target in objects_at(panel, "targets")) > 1:
        return Advice(
            SHARED, "stacked; each query finds its own window, so the total is approximate"
        )
    return Advice(SHARED, "stacked series add up only under one window")


def _heatmap_reason(target: Json, panel: Json) -> str:
    is_old = "options" not in panel
    if dig(panel, "options", "calculate") or (is_old and panel.get("dataFormat") != "tsbuckets"):
        return "the heatmap calculates its cells from the data"
    if target.get("format") == "heatmap":
        return "the heatmap draws histogram buckets"
    return "the heatmap lists series as rows"


def _reuses(other: Json, panel: Json) -> bool:
    """Whether a panel that must not show smoothed data takes its data from this one."""
    return other.get("type") not in LINE_PANELS and any(
        reference_name(target.get("datasource") or other.get("datasource")) == OTHER_PANEL
        and target.get("panelId") == panel.get("id")
        for target in objects_at(other, "targets")
    )


def _drawing(panel: Json, target: Json) -> _Drawing:
    styles = _settings(panel, target, "drawStyle")
    return _Drawing(
        bars="bars" in styles,
        points="points" in styles,
        stacked=any(
            dig(stacking, "mode") in ("normal", "percent")
            for stacking in _settings(panel, target, "stacking")
        ),
    )


def _settings(panel: Json, target: Json, name: str) -> list[Any]:
    """Every value that a drawing option may have for the target's series."""
    values = [dig(panel, "fieldConfig", "defaults", "custom", name)]
    for override in objects_at(panel, "fieldConfig", "overrides"):
        properties = objects_at(override, "properties")
        own = [item.get("value") for item in properties if item.get("id") == f"custom.{name}"]
        if dig(override, "matcher", "id") != "byFrameRefID":
            values += own  # It picks series by name, which could come from any query.
        elif own and dig(override, "matcher", "options") == target.get("refId"):
            values = own
    return values


def _old_graph_drawing(panel: Json) -> _Drawing:
    styles = [panel, *(panel | override for override in objects_at(panel, "seriesOverrides"))]
    return _Drawing(
        bars=any(style.get("bars") for style in styles),
        points=any(style.get("points") and style.get("lines") is False for style in styles),
        stacked=any(style.get("stack") for style in styles),
    )
