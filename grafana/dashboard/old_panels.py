"""The settings of the old Graph and Singlestat panels, as the `fieldConfig` that they become."""

from contextlib import suppress

from clearline.grafana.dashboard.document import Json, as_text, object_at, objects_at, text_at


def graph_config(graph: Json) -> Json:
    axes = [*objects_at(graph, "yaxes"), {}, {}]
    defaults = _style(graph, graph) | _axis(axes[0])
    overrides = []
    for own in objects_at(graph, "seriesOverrides"):
        properties = _style(own, graph | own)
        if own.get("yaxis") == 2:
            properties |= _axis(axes[1]) | {"custom.axisPlacement": "right"}
        if own.get("legend") is False or own.get("hideTooltip") or own.get("hiddenSeries"):
            properties["custom.hideFrom"] = {
                "legend": own.get("legend") is False,
                "tooltip": bool(own.get("hideTooltip")),
                "viz": bool(own.get("hiddenSeries")),
            }
        alias = text_at(own, "alias")
        overrides.append(_override("byRegexp" if alias[:1] == "/" else "byName", alias, properties))
    custom = {
        key.removeprefix("custom."): defaults.pop(key) for key in list(defaults) if "." in key
    }
    return {"defaults": defaults | {"custom": custom}, "overrides": overrides}


def singlestat_config(panel: Json) -> Json:
    return {
        "defaults": {"unit": panel.get("format"), **object_at(panel, "fieldConfig", "defaults")}
    }


def _style(own: Json, whole: Json) -> Json:
    """`own` are the panel's settings or an override's, and `whole` all that are then in force."""
    style: Json = {}
    if own.keys() & {"bars", "lines", "points"}:
        has_only_points = whole.get("points") and not whole.get("lines", True)
        style["drawStyle"] = (
            "bars" if whole.get("bars") else "points" if has_only_points else "line"
        )
    if "stack" in own:
        mode = "percent" if whole.get("percentage") else "normal"
        group = text_at(own, "stack") or "A"
        style["stacking"] = {"mode": mode if own["stack"] else "none", "group": group}
    if (fill := _number(own.get("fill"))) is not None:
        style["fillOpacity"] = 10 * fill
    if "dashes" in own:
        style["lineStyle"] = {"fill": "dash" if own["dashes"] else "solid"}
    if "nullPointMode" in own:
        style["spanNulls"] = own["nullPointMode"] == "connected"
    renamed = {"linewidth": "lineWidth", "transform": "transform", "fillBelowTo": "fillBelowTo"}
    style |= {new: own[old] for old, new in renamed.items() if old in own}
    return {f"custom.{key}": value for key, value in style.items()}


def _axis(axis: Json) -> Json:
    is_logarithmic = axis.get("logBase") not in (None, 1)
    return {
        "unit": axis.get("format"),
        "min": _number(axis.get("min")),
        "max": _number(axis.get("max")),
        "custom.scaleDistribution": {"type": "log" if is_logarithmic else "linear"},
    }


def _number(value: object) -> float | None:
    with suppress(ValueError):
        return float(as_text(value))
    return None


def _override(kind: str, wanted: str, properties: Json) -> Json:
    listed = [{"id": key, "value": value} for key, value in properties.items()]
    return {"matcher": {"id": kind, "options": wanted}, "properties": listed}
