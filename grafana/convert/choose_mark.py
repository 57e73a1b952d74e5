"""Which view suits a query, judging by how its panel draws it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from clearline.grafana.convert.marks import KEEP_RHYTHM, RAW, SHARED
from clearline.grafana.convert.readings import why_peaks_matter
from clearline.grafana.convert.sources import OTHER_PANEL, Query
from clearline.grafana.dashboard.appearance import calculates_cells
from clearline.grafana.dashboard.document import Json, as_text, text_at
from clearline.grafana.dashboard.model import (
    HEATMAP_PANELS,
    LINE_PANELS,
    Panel,
    Target,
    is_expression,
    reference_name,
)
from clearline.grafana.dashboard.overrides import FieldConfig, field_config, stack_of
from clearline.grafana.dashboard.targets import returns_lines


@dataclass(frozen=True)
class Advice:
    view: str | None
    """None leaves the choice to the proxy, which goes by the panel's type."""
    reason: str
    peaks: str = ""
    """Why a daily swing must stay in the smoothed line, if it must."""

    @property
    def mark(self) -> str | None:
        return f"{self.view or 'auto'} {KEEP_RHYTHM}" if self.peaks else self.view

    @property
    def reason_for_mark(self) -> str:
        return "; ".join(filter(None, (self.view and self.reason, self.peaks)))


def advise(query: Query, panel: Panel, readers: Sequence[Panel]) -> Advice:
    """`readers` are the panels that take their data from this one."""
    advice = _by_drawing(query.target, panel, readers)
    if advice.view == RAW or panel.kind not in LINE_PANELS or not returns_lines(query.target.spec):
        return advice
    return replace(advice, peaks=why_peaks_matter(query, panel))


def _by_drawing(target: Target, panel: Panel, readers: Sequence[Panel]) -> Advice:
    if not returns_lines(target.spec):
        return Advice(None, "raw: an instant query")
    if panel.kind in HEATMAP_PANELS:
        return Advice(RAW, _heatmap_reason(target.spec, panel))
    if panel.kind not in LINE_PANELS:
        return Advice(None, f"raw: a {panel.kind or 'typeless'} panel draws no lines")
    if any(is_expression(other.reference) for other in panel.targets):
        return Advice(RAW, "an expression computes from it")
    if any(reader.kind not in LINE_PANELS for reader in readers):
        return Advice(RAW, "another panel reuses its results")
    if panel.kind == "graph" and text_at(panel.settings, "xaxis", "mode") not in ("", "time"):
        return Advice(RAW, "its x axis is not time")

    config = field_config(panel)
    styles, stacks = config.possible(target.ref_id, "custom.drawStyle"), _stacks(config, target)
    if "bars" in styles:
        return Advice(RAW, "each bar stands for one sample")
    if "points" in styles:
        return Advice(RAW, "each point stands for one sample")
    if not stacks:
        return Advice(None, "smoothed as lines, except states and histograms")
    # Grafana sends each query on its own, so the proxy cannot smooth them as one.
    others = [other for other in panel.targets if other is not target and not other.hidden]
    if any(stacks & _stacks(config, other) for other in others):
        return Advice(RAW, "a stack of several queries would not add up once smoothed")
    return Advice(SHARED, "stacked series add up only under one window")


def _stacks(config: FieldConfig, target: Target) -> set[str]:
    """The names of the stacks that the target's series may be in."""
    return set(map(stack_of, config.possible(target.ref_id, "custom.stacking"))) - {""}


def _heatmap_reason(target: Json, panel: Panel) -> str:
    if calculates_cells(panel):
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
