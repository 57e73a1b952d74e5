"""What a classic export carries beside its panels: library panels, and `__inputs` to ask for."""

import json
from collections.abc import Collection, Iterator
from copy import deepcopy

from clearline.grafana.convert.editor import FetchModel
from clearline.grafana.dashboard.document import Json, all_panels, dig, objects_at, text_at
from clearline.grafana.dashboard.model import MIXED, reference_name

# These belong to the dashboard that holds a library panel, and not to the library.
_PLACEMENT = ("id", "gridPos", "span", "repeat", "repeatDirection", "maxPerRow")
_PANELS_WITHOUT_QUERIES = ("row", "text", "dashlist", "alertlist", "annolist", "news", "welcome")
_VARIABLES_WITHOUT_QUERIES = ("custom", "constant", "textbox", "interval", "datasource", "switch")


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


def drop_unused_inputs(dashboard: Json, settled: Collection[str]) -> None:
    """An input with the name of a settled variable goes too, as its answer would overrule it."""
    inputs = objects_at(dashboard, "__inputs")
    if not inputs:
        return
    asked = {_placeholder(item) for item in inputs if text_at(item, "name") not in settled}
    for node in _idle_references(dashboard):
        if reference_name(node.get("datasource")) in asked:
            del node["datasource"]
    text = json.dumps(dashboard | {"__inputs": None})
    needed = {placeholder for placeholder in asked if placeholder in text}
    dashboard["__inputs"] = [item for item in inputs if _placeholder(item) in needed]


def _placeholder(item: Json) -> str:
    return f"${{{text_at(item, 'name')}}}"


def _idle_references(dashboard: Json) -> Iterator[Json]:
    """Whatever may name a data source that it never reads."""
    for panel in all_panels(dashboard):
        targets = objects_at(panel, "targets")
        own = reference_name(panel.get("datasource"))
        if panel.get("type") in _PANELS_WITHOUT_QUERIES:
            yield from (panel, *targets)
        elif own not in ("", MIXED):
            yield from (item for item in targets if reference_name(item.get("datasource")) != own)
    for variable in objects_at(dashboard, "templating", "list"):
        if variable.get("type") in _VARIABLES_WITHOUT_QUERIES:
            yield variable
