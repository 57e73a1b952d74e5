"""Edits a dashboard in schema v2."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from typing import Any

from clearline.grafana.convert.editor import Editor, FetchModel
from clearline.grafana.convert.layout import free_ids
from clearline.grafana.convert.v2_elements import drop_export_labels, element_from, point_at
from clearline.grafana.dashboard.document import Json, dig, object_at, objects_at, text_at
from clearline.grafana.dashboard.formats import variable_name
from clearline.grafana.dashboard.model import Follower, Panel, Target, reference_name
from clearline.grafana.dashboard.v2 import BOX_KEYS, V2Dashboard, read_panel


class V2Editor(Editor):
    dashboard: V2Dashboard

    def __init__(self, dashboard: V2Dashboard) -> None:
        super().__init__()
        self.dashboard, self._elements = dashboard, dashboard.elements
        self._version = _version_of(dashboard)
        ids = free_ids(dig(node, "spec", "id") for node in self._elements.values())
        self._ids = (number for number in ids if f"panel-{number}" not in self._elements)
        self._places: dict[int, tuple[Json, list[Any]]] = {}
        """An element's first item in the layout, and the list that holds it."""
        for area in dashboard.areas():
            for item in objects_at(area.layout, "items"):
                node = self._elements.get(text_at(item, "spec", "element", "name"))
                self._places.setdefault(id(node), (item, area.layout["items"]))

    def unlinked(self, panel: Panel, fetch: FetchModel | None) -> Panel | None:
        model = fetch(panel.library_uid) if fetch else None
        # The old Graph panel and its like keep their settings where this schema has no place.
        if not model or model.get("type") in ("graph", "singlestat") or "options" not in model:
            return None
        node = element_from(deepcopy(model) | {"id": panel.id}, self._version)
        return read_panel(node, panel.place, panel.scope)

    def repoint_panel(self, panel: Panel, moves: Mapping[Target, Json]) -> None:
        for target, reference in moves.items():
            point_at(target.node, reference)

    def repoint_follower(self, follower: Follower, reference: Json) -> None:
        point_at(follower.node, reference)

    def insert_beside(self, panel: Panel, new: Json) -> int | None:
        if id(panel.node) not in self._places:
            return None
        item, items = self._places[id(panel.node)]
        new_id = next(self._ids)
        self._elements[f"panel-{new_id}"] = element_from(new | {"id": new_id}, self._version)
        added = deepcopy(item)  # It repeats, and is hidden, along with the panel.
        added["spec"]["element"]["name"] = f"panel-{new_id}"
        self._grid_of(items, "spec", BOX_KEYS).add(item, added, repeats=bool(panel.place.repeat))
        return new_id

    def drawing_of(self, panel: Panel) -> Json:
        config = object_at(panel.node, "spec", "vizConfig")
        drawing = config["spec"] = object_at(config, "spec")
        return drawing

    def drop_unused_imports(self, settled: Collection[str]) -> None:
        targets = [target for panel in self.dashboard.panels() for target in panel.targets]
        readers: list[Target | Follower] = [*targets, *self.dashboard.followers()]
        for reader in readers:
            if variable_name(reference_name(reader.reference)) in settled:
                drop_export_labels(reader.node)


def _version_of(dashboard: V2Dashboard) -> str:
    """A bare spec names no version, but its panels show whether it has the first one."""
    kinds = [dig(node, "spec", "vizConfig", "kind") for node in dashboard.elements.values()]
    if any(kind not in ("VizConfig", None) for kind in kinds):
        return "v2alpha1"
    return text_at(dashboard.document, "apiVersion").rpartition("/")[2] or "v2"
