"""Writes single panels and data source references in schema v2, from their classic form."""

from clearline.grafana.dashboard.classic import targets_of
from clearline.grafana.dashboard.document import Json, object_at, objects_at, text_at
from clearline.grafana.dashboard.model import Target, reference_name
from clearline.grafana.dashboard.v2 import EXPORT_LABEL, group_holder

_EXPORT_LABELS = (EXPORT_LABEL, "grafana.app/export-datasource-name")
_QUERY_OPTIONS = (
    "interval", "maxDataPoints", "timeFrom", "timeShift", "timeCompare", "hideTimeOverride",
    "cacheTimeout", "queryCachingTTL",
)  # fmt: skip


def point_at(node: Json, reference: Json) -> None:
    if holder := group_holder(node):
        holder["group"] = reference["type"]
        holder["datasource"] = {"name": reference["uid"]}
        drop_export_labels(node)
    else:
        object_at(node, "spec")["datasource"] = reference
    # Grafana lets a reference that was left among the plugin's own fields overrule the other.
    object_at(node, "spec", "query", "spec").pop("datasource", None)


def drop_export_labels(node: Json) -> None:
    holder = group_holder(node)
    if labels := object_at(holder, "labels"):
        for label in _EXPORT_LABELS:
            labels.pop(label, None)
        if not labels:
            del holder["labels"]


def element_from(panel: Json, version: str) -> Json:
    """A classic panel as an element. Its position and its repeat belong to the layout."""
    plugin, plugin_version = text_at(panel, "type"), text_at(panel, "pluginVersion")
    drawing = {
        "options": object_at(panel, "options"),
        "fieldConfig": {"defaults": {}, "overrides": [], **object_at(panel, "fieldConfig")},
    }
    if version == "v2alpha1":
        config = {"kind": plugin, "spec": {"pluginVersion": plugin_version, **drawing}}
    else:
        config = {"kind": "VizConfig", "group": plugin, "version": plugin_version, "spec": drawing}
    data = {
        "queries": [_query(target, version) for target in targets_of(panel)],
        "transformations": [
            _transformation(item, version) for item in objects_at(panel, "transformations")
        ],
        "queryOptions": {key: panel[key] for key in _QUERY_OPTIONS if panel.get(key)},
    }
    spec = {
        "id": panel["id"],
        "title": text_at(panel, "title"),
        "description": text_at(panel, "description"),
        "links": objects_at(panel, "links"),
        "data": {"kind": "QueryGroup", "spec": data},
        "vizConfig": config,
    }
    if panel.get("transparent"):
        spec["transparent"] = True
    return {"kind": "Panel", "spec": spec}


def _query(target: Target, version: str) -> Json:
    plugin, uid = text_at(target.reference, "type"), reference_name(target.reference)
    own = {k: v for k, v in target.spec.items() if k not in ("refId", "hide", "datasource")}
    spec: Json = {"refId": target.ref_id, "hidden": target.hidden}
    if version == "v2alpha1":
        spec["query"] = {"kind": plugin, "spec": own}
    else:
        spec["query"] = {"kind": "DataQuery", "group": plugin, "version": "v0", "spec": own}
    node = {"kind": "PanelQuery", "spec": spec}
    if uid:
        point_at(node, {"type": plugin, "uid": uid})
    return node


def _transformation(item: Json, version: str) -> Json:
    spec = {"options": {}, **item}
    if version.startswith(("v2alpha", "v2beta")):
        return {"kind": text_at(item, "id"), "spec": spec}
    return {"kind": "Transformation", "group": spec.pop("id", ""), "spec": spec}
