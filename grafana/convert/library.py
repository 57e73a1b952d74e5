"""Classic library panels. Other dashboards share them, so a copy gets a panel of its own."""

from copy import deepcopy

from clearline.grafana.convert.editor import FetchModel
from clearline.grafana.dashboard.document import Json, all_panels, dig, objects_at, text_at

# These belong to the dashboard that holds the panel, and not to the library.
_PLACEMENT = ("id", "gridPos", "span", "repeat", "repeatDirection", "maxPerRow")


def library_uid(panel: Json) -> str:
    return text_at(panel, "libraryPanel", "uid")


def unlinked(panel: Json, elements: Json, fetch: FetchModel | None) -> Json | None:
    """The library's model in the panel's place, or None if the model is nowhere to be had."""
    uid = library_uid(panel)
    model = dig(elements, uid, "model") or (fetch and fetch(uid))
    if not model and "targets" in panel:  # Old exports hold the model in the panel itself.
        model = panel
    if not isinstance(model, dict):
        return None
    merged = panel | model | {key: panel[key] for key in _PLACEMENT if key in panel}
    del merged["libraryPanel"]
    return deepcopy(merged)


def drop_unused_elements(dashboard: Json) -> None:
    """Otherwise importing the copy would create library panels that it does not use."""
    elements = elements_of(dashboard)
    if unused := set(elements) - {library_uid(panel) for panel in all_panels(dashboard)}:
        kept = {uid: element for uid, element in elements.items() if uid not in unused}
        is_list = isinstance(dashboard["__elements"], list)
        dashboard["__elements"] = list(kept.values()) if is_list else kept


def elements_of(dashboard: Json) -> Json:
    """Exports list the elements by uid, and before Grafana 9 in a list."""
    elements = dashboard.get("__elements")
    if isinstance(elements, dict):
        return elements
    return {text_at(item, "uid"): item for item in objects_at(dashboard, "__elements")}
