"""What a panel reads off its lines, and so would read off smoothed ones: legends and thresholds."""

from functools import partial

from clearline.grafana.convert.marks import view_name, view_of
from clearline.grafana.convert.sources import Query
from clearline.grafana.dashboard.document import Json, dig, object_at, objects_at, text_at
from clearline.grafana.dashboard.model import LINE_PANELS, Panel, Target
from clearline.grafana.dashboard.overrides import field_config
from clearline.grafana.dashboard.targets import returns_lines

_OLD_LEGEND_VALUES = ("min", "max", "avg", "current", "total")
_LEGEND_NAMES = {"lastNotNull": "Last", "firstNotNull": "First", "sum": "Total"}


def smoothed_readings(panel: Panel, queries: list[Query]) -> list[str]:
    """A note for the report, or none. The queries already have their marks."""
    smoothed = [query.target for query in queries if _is_smoothed(query)]
    if panel.kind not in LINE_PANELS or not smoothed:
        return []
    readings = []
    if values := _legend_values(panel):
        readings.append(f"legend values ({', '.join(values)})")
    if any(_shows_thresholds(panel, target) for target in smoothed):
        readings.append("thresholds")
    return [f"its {' and '.join(readings)} are read from the smoothed line"] if readings else []


def _is_smoothed(query: Query) -> bool:
    view = view_of(query.target.spec, query.language) or "auto"
    is_drawn = not query.target.hidden and returns_lines(query.target.spec)
    return is_drawn and view_name(view) in ("auto", "smooth")


def _legend_values(panel: Panel) -> list[str]:
    if panel.kind == "graph":
        names = _old_legend_values(object_at(panel.settings, "legend"))
    else:
        legend = object_at(panel.settings, "options", "legend")
        is_shown = legend.get("showLegend", True) and legend.get("displayMode") != "hidden"
        names = legend["calcs"] if is_shown and isinstance(legend.get("calcs"), list) else []
    return [
        _LEGEND_NAMES.get(name, name[:1].upper() + name[1:])
        for name in names
        if isinstance(name, str)
    ]


def _old_legend_values(legend: Json) -> list[str]:
    is_shown = legend.get("show", True) and legend.get("values")
    return [name for name in _OLD_LEGEND_VALUES if is_shown and legend.get(name)]


def _shows_thresholds(panel: Panel, target: Target) -> bool:
    """Nearly every panel has thresholds. They count where they are drawn, or colour the line."""
    if panel.kind == "graph":
        return bool(objects_at(panel.settings, "thresholds"))
    possible = partial(field_config(panel).possible, target.ref_id)
    styles = possible("custom.thresholdsStyle")
    is_drawn = any(text_at(style, "mode") not in ("", "off") for style in styles)
    colours = any(dig(c, "mode") == "thresholds" for c in possible("color"))
    # The first step is only the base colour.
    steps = [objects_at(item, "steps") for item in possible("thresholds")]
    return (is_drawn or colours) and any(len(found) > 1 for found in steps)
