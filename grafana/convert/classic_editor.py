"""Edits a dashboard in the classic schema."""

from collections.abc import Collection, Mapping

from clearline.grafana.convert.classic_exports import (
    drop_unused_elements,
    drop_unused_inputs,
    elements_of,
    unlinked,
)
from clearline.grafana.convert.editor import Editor, FetchModel
from clearline.grafana.convert.layout import free_ids
from clearline.grafana.dashboard.classic import BOX_KEYS, ClassicDashboard, read_panel
from clearline.grafana.dashboard.document import Json, all_panels, panel_lists
from clearline.grafana.dashboard.model import (
    MIXED,
    Follower,
    Panel,
    Target,
    is_expression,
    reference_name,
)


class ClassicEditor(Editor):
    def __init__(self, dashboard: ClassicDashboard) -> None:
        super().__init__()
        self.dashboard, self._document = dashboard, dashboard.document
        self._elements = elements_of(self._document)
        self._ids = free_ids(node.get("id") for node in all_panels(self._document))
        self._siblings = {
            id(node): nodes for nodes in panel_lists(self._document) for node in nodes
        }

    def unlinked(self, panel: Panel, fetch: FetchModel | None) -> Panel | None:
        node = unlinked(panel.node, self._elements, fetch)
        return None if node is None else read_panel(node, panel.place.sections, panel.scope)

    def repoint_panel(self, panel: Panel, moves: Mapping[Target, Json]) -> None:
        own = reference_name(panel.node.get("datasource"))
        readers = [target for target in panel.targets if not is_expression(target.reference)]
        if own == MIXED or (not own and len(moves) < len(readers)):
            for target, reference in moves.items():
                target.node["datasource"] = reference
            return
        reference = next(iter(moves.values()))
        panel.node["datasource"] = reference
        for target in readers:
            if target.node.get("datasource"):
                target.node["datasource"] = dict(reference)

    def repoint_follower(self, follower: Follower, reference: Json) -> None:
        follower.node["datasource"] = reference

    def insert_beside(self, panel: Panel, new: Json) -> int:
        new_id = next(self._ids)
        new = new | {"id": new_id}
        if (
            not panel.place.box and "span" in panel.node
        ):  # Rows of the old schema wrap by themselves.
            new["span"] = panel.node["span"]
        grid = self._grid_of(self._siblings[id(panel.node)], "gridPos", BOX_KEYS)
        grid.add(panel.node, new, repeats=bool(panel.place.repeat))
        return new_id

    def drawing_of(self, panel: Panel) -> Json:
        return panel.node

    def drop_unused_imports(self, settled: Collection[str]) -> None:
        drop_unused_elements(self._document)
        drop_unused_inputs(self._document, settled)
