"""The questions that Grafana asks on importing a classic dashboard: its `__inputs`."""

import json
from collections.abc import Collection, Iterator

from clearline.grafana.dashboard.document import Json, all_panels, objects_at, text_at
from clearline.grafana.dashboard.model import MIXED, reference_name

_PANELS_WITHOUT_QUERIES = ("row", "text", "dashlist", "alertlist", "annolist", "news", "welcome")
_VARIABLES_WITHOUT_QUERIES = ("custom", "constant", "textbox", "interval", "datasource", "switch")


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
