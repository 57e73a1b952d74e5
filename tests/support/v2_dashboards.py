"""Rewrites a classic dashboard in schema v2, so that one test dashboard serves both schemas."""

from copy import deepcopy

from clearline.grafana.dashboard.document import all_panels

VERSIONS = ("v2alpha1", "v2beta1", "v2")


def node(kind, **spec):
    return {"kind": kind, "spec": spec}


def grid(*ids, width=24, **fields):
    box = {"x": 0, "width": width, "height": 8}
    items = [
        node("GridLayoutItem", **box, y=8 * row, element=_element_reference(number), **fields)
        for row, number in enumerate(ids)
    ]
    return node("GridLayout", items=items)


def auto_grid(*ids, **fields):
    items = [node("AutoGridLayoutItem", element=_element_reference(n), **fields) for n in ids]
    return node("AutoGridLayout", columnWidthMode="standard", rowHeightMode="standard", items=items)


def rows(*specs):
    return node("RowsLayout", rows=[node("RowsLayoutRow", **spec) for spec in specs])


def tabs(*specs):
    return node("TabsLayout", tabs=[node("TabsLayoutTab", **spec) for spec in specs])


def as_v2(classic, version="v2", layout=None):
    classic = deepcopy(classic)
    panels = [item for item in all_panels(classic) if item.get("type") != "row"]
    span = classic.get("time", {"from": "now-6h", "to": "now"})
    time_settings = {"autoRefresh": "", "autoRefreshIntervals": [], "hideTimepicker": False}
    spec = {
        "title": classic["title"],
        "annotations": [
            _annotation(item, version) for item in classic.get("annotations", {}).get("list", [])
        ],
        "cursorSync": "Off",
        "elements": {f"panel-{item['id']}": _element(item, version) for item in panels},
        "layout": layout or grid(*(item["id"] for item in panels)),
        "links": [],
        "preload": False,
        "tags": [],
        "timeSettings": {**span, **time_settings, "fiscalYearStartMonth": 0},
        "variables": [variable(item, version) for item in classic["templating"]["list"]],
    }
    return {
        "apiVersion": f"dashboard.grafana.app/{version}",
        "kind": "Dashboard",
        "metadata": {"name": classic["uid"]},
        "spec": spec,
    }


def variable(classic, version="v2"):
    kind, query = classic["type"], classic.get("query", "")
    common = {"name": classic["name"], "hide": "dontHide", "skipUrlSync": False}
    common["allowCustomValue"] = True
    if kind == "adhoc":
        result = node("AdhocVariable", **common, baseFilters=[], filters=[], defaultKeys=[])
        reference = classic["datasource"]
        if version == "v2alpha1":
            result["spec"]["datasource"] = reference
            return result
        return result | {"group": reference["type"], "datasource": {"name": reference["uid"]}}
    common |= {
        "current": {"text": "", "value": classic.get("current", {}).get("value", "")},
        "options": [],
        "multi": classic.get("multi", False),
        "includeAll": classic.get("includeAll", False),
    }
    looked_up = {"refresh": "onDashboardLoad", "regex": classic.get("regex", "")}
    if kind == "datasource":
        return node("DatasourceVariable", **common, **looked_up, pluginId=query)
    if kind == "query":
        own = query if isinstance(query, dict) else {"__legacyStringValue": query}
        fields = _query(own, classic.get("datasource"), version)
        return node("QueryVariable", **common, **looked_up, sort="disabled", **fields)
    return node("CustomVariable", **common, query=query)


def _element_reference(number):
    return {"kind": "ElementReference", "name": f"panel-{number}"}


def _query(own, reference, version):
    reference = {"uid": reference} if isinstance(reference, str) else reference or {}
    is_influxql = {"measurement", "rawQuery"} & set(own)
    plugin = reference.get("type") or ("influxdb" if is_influxql else "prometheus")
    if version == "v2alpha1":
        return {"query": node(plugin) | {"spec": own}} | (
            {"datasource": reference} if reference else {}
        )
    query = {"kind": "DataQuery", "group": plugin, "version": "v0", "spec": own}
    named = {"datasource": {"name": reference["uid"]}} if "uid" in reference else {}
    return {"query": query | named}


def _annotation(classic, version):
    fields = _query({"expr": classic.get("expr", "")}, classic.get("datasource"), version)
    shown = {"enable": True, "hide": False, "iconColor": "red", "name": "Events"}
    return node("AnnotationQuery", **fields, **shown, builtIn=bool(classic.get("builtIn")))


def _element(panel, version):
    if "libraryPanel" in panel:
        return node("LibraryPanel", id=panel["id"], title="", libraryPanel=panel["libraryPanel"])
    queries = []
    for target in panel.get("targets", []):
        own = {k: v for k, v in target.items() if k not in ("refId", "hide", "datasource")}
        fields = _query(own, target.get("datasource") or panel.get("datasource"), version)
        hidden = bool(target.get("hide"))
        queries.append(node("PanelQuery", **fields, refId=target["refId"], hidden=hidden))
    drawing = {
        "options": panel.get("options", {}),
        "fieldConfig": panel.get("fieldConfig", {"defaults": {}, "overrides": []}),
    }
    if version == "v2alpha1":
        config = node(panel["type"], pluginVersion="", **drawing)
    else:
        config = node("VizConfig", **drawing) | {"group": panel["type"], "version": ""}
    options = {key: panel[key] for key in ("timeShift", "interval") if panel.get(key)}
    data = node("QueryGroup", queries=queries, transformations=[], queryOptions=options)
    return node(
        "Panel", id=panel["id"], title=panel["title"], links=[], data=data, vizConfig=config
    )
