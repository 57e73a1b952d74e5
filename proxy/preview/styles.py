"""The few of a panel's settings that the page follows, under their new and their old names."""

from typing import Any

from clearline.grafana.dashboard.document import Json, dig, objects_at, text_at
from clearline.grafana.dashboard.js_regex import js_regex
from clearline.grafana.dashboard.model import LINE_PANELS, Panel

_NUMBER_PANELS = ("stat", "singlestat", "gauge", "bargauge", "piechart", "table", "table-old")


def panel_style(panel: Panel) -> Json:
    settings = panel.settings
    defaults = dig(settings, "fieldConfig", "defaults")
    old_unit = text_at(next(iter(objects_at(settings, "yaxes")), settings), "format")
    spans_nulls = dig(defaults, "custom", "spanNulls") is True
    is_percent = dig(defaults, "custom", "stacking", "mode") == "percent"
    return {
        "numbers": panel.kind in _NUMBER_PANELS,
        "unit": text_at(defaults, "unit") or old_unit,
        "percent": is_percent or bool(settings.get("stack") and settings.get("percentage")),
        "connected": spans_nulls or settings.get("nullPointMode") == "connected",
    }


def line_style(panel: Panel, ref_id: str, name: str) -> Json:
    """The stack that a series is in, if any, and whether it is drawn below the axis."""
    if panel.kind not in LINE_PANELS:
        return {"stack": "", "flipped": False}
    if panel.kind == "graph":
        own = dict(panel.settings)
        for override in objects_at(panel.settings, "seriesOverrides"):
            alias = text_at(override, "alias")
            if alias == name or (alias.startswith("/") and _matches(alias, name)):
                own |= override
        stack, transform = own.get("stack") or "", own.get("transform")
    else:
        stacking = _custom(panel, ref_id, name, "stacking")
        is_stacked = dig(stacking, "mode") in ("normal", "percent")
        # A migrated Graph panel has the group `false`, which makes a stack of its own.
        stack = (stacking.get("group", "A") or "apart") if is_stacked else ""
        transform = _custom(panel, ref_id, name, "transform")
    return {"stack": str(stack), "flipped": transform == "negative-Y"}


def _custom(panel: Panel, ref_id: str, name: str, option: str) -> Any:
    value = dig(panel.settings, "fieldConfig", "defaults", "custom", option)
    for override in objects_at(panel.settings, "fieldConfig", "overrides"):
        kind, wanted = text_at(override, "matcher", "id"), text_at(override, "matcher", "options")
        if (kind, wanted) in (("byName", name), ("byFrameRefID", ref_id)) or (
            kind == "byRegexp" and _matches(wanted, name)
        ):
            for item in objects_at(override, "properties"):
                if item.get("id") == f"custom.{option}":
                    value = item.get("value")
    return value


def _matches(written: str, name: str) -> bool:
    regex = js_regex(written)
    return bool(regex and regex.pattern.search(name))
