"""Edits a dashboard in schema v2."""

from collections.abc import Collection, Mapping
from copy import deepcopy

from clearline.grafana.convert.editor import Editor, FetchModel
from clearline.grafana.convert.layout import make_room, next_id
from clearline.grafana.convert.v2_elements import drop_export_labels, element_from, point_at
from clearline.grafana.dashboard.document import Json, dig, objects_at, text_at
from clearline.grafana.dashboard.formats import variable_name
from clearline.grafana.dashboard.model import Follower, Panel, Target, reference_name
from clearline.grafana.dashboard.v2 import BOX_KEYS, V2Dashboard, read_panel


class V2Editor(Editor):
    dashboard: V2Dashboard

    def __init__(self, dashboard: V2Dashboard) -> None:
        self.dashboard, self._elements = dashboard, dashboard.elements

    def unlinked(self, panel: Panel, fetch: FetchModel | None) -> Panel | None:
        model = fetch(panel.library_uid) if fetch else None
        # The old Graph panel and its like keep their settings where this schema has no place.
        if not model or model.get("type") in ("graph", "singlestat") or "options" not in model:
            return None
        node = element_from(deepcopy(model) | {"id": panel.id}, self._version())
        return read_panel(node, panel.place, panel.scope)

    def repoint_panel(self, panel: Panel, moves: Mapping[Target, Json]) -> None:
        for target, reference in moves.items():
            point_at(target.node, reference)

    def repoint_follower(self, follower: Follower, reference: Json) -> None:
        point_at(follower.node, reference)

    def insert_beside(self, panel: Panel, new: Json) -> int | None:
        for area in self.dashboard.areas():
            items = objects_at(area.layout, "items")
            for item in items:
                if self._elements.get(text_at(item, "spec", "element", "name")) is panel.node:
                    new_id, name = self._add_element(new)
                    added = deepcopy(item)  # It repeats, and is hidden, along with the panel.
                    added["spec"]["element"]["name"] = name
                    if panel.place.box:
                        positions = [other.get("spec") for other in items]
                        repeats = bool(panel.place.repeat)
                        added["spec"] |= make_room(
                            item["spec"], positions, BOX_KEYS, repeats=repeats
                        )
                    area.layout["items"].insert(area.layout["items"].index(item) + 1, added)
                    return new_id
        return None

    def drop_unused_imports(self, settled: Collection[str]) -> None:
        targets = [target for panel in self.dashboard.panels() for target in panel.targets]
        readers: list[Target | Follower] = [*targets, *self.dashboard.followers()]
        for reader in readers:
            if variable_name(reference_name(reader.reference)) in settled:
                drop_export_labels(reader.node)

    def _add_element(self, panel: Json) -> tuple[int, str]:
        new_id = next_id(dig(node, "spec", "id") for node in self._elements.values())
        while f"panel-{new_id}" in self._elements:
            new_id += 1
        name = f"panel-{new_id}"
        self._elements[name] = element_from(panel | {"id": new_id}, self._version())
        return new_id, name

    def _version(self) -> str:
        """A bare spec names no version, but its panels show whether it has the first one."""
        kinds = [dig(node, "spec", "vizConfig", "kind") for node in self._elements.values()]
        if any(kind not in ("VizConfig", None) for kind in kinds):
            return "v2alpha1"
        return text_at(self.dashboard.document, "apiVersion").rpartition("/")[2] or "v2"
