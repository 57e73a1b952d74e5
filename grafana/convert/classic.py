"""The classic schema: a list of panels, in which a row is a panel too."""

from collections.abc import Collection, Mapping

from clearline.grafana.convert.document import (
    Json,
    all_panels,
    objects_at,
    panel_lists,
    text_at,
)
from clearline.grafana.convert.inputs import drop_unused_inputs
from clearline.grafana.convert.layout import box_at, make_room, next_id
from clearline.grafana.convert.library import drop_unused_elements, unlinked
from clearline.grafana.convert.model import (
    MIXED,
    Dashboard,
    FetchModel,
    Follower,
    Panel,
    Place,
    Scope,
    Section,
    Target,
    Variable,
    is_expression,
    reference_name,
    scope_of,
)

_BOX = ("x", "y", "w", "h")


class ClassicDashboard(Dashboard):
    def panels(self) -> list[Panel]:
        scope = scope_of(self.variables())
        found = []
        sections: tuple[Section, ...] = ()
        for node in all_panels({"panels": self.document.get("panels")}):
            if node.get("type") == "row":
                sections = (_row(node),)
            else:
                found.append(_panel(node, sections, scope))
        for row in objects_at(self.document, "rows"):
            sections = (_row(row),)
            found += [_panel(node, sections, scope) for node in all_panels(row)]
        return found

    def variables(self) -> list[Variable]:
        return [
            Variable(
                text_at(node, "name"),
                text_at(node, "type"),
                text_at(node, "query") or text_at(node, "query", "query"),
                node,
            )
            for node in objects_at(self.document, "templating", "list")
        ]

    def followers(self) -> list[Follower]:
        variables = self.variables()
        nodes = [item.spec for item in variables if item.kind in ("query", "adhoc", "groupby")]
        annotations = objects_at(self.document, "annotations", "list")
        nodes += [node for node in annotations if not node.get("builtIn")]
        return [Follower(node.get("datasource"), scope_of(variables), node) for node in nodes]

    def time_range(self) -> tuple[str, str]:
        return text_at(self.document, "time", "from"), text_at(self.document, "time", "to")

    def unlinked(self, panel: Panel, fetch: FetchModel | None) -> Panel | None:
        node = unlinked(panel.node, self.document, fetch)
        return None if node is None else _panel(node, panel.place.sections, panel.scope)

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
        new_id = next_id(node.get("id") for node in all_panels(self.document))
        new = new | {"id": new_id}
        siblings, index = next(
            (siblings, index)
            for siblings in panel_lists(self.document)
            for index, sibling in enumerate(siblings)
            if sibling is panel.node
        )
        if panel.place.box:
            positions = [node.get("gridPos") for node in siblings if isinstance(node, dict)]
            repeats = bool(panel.place.repeat)
            new["gridPos"] = make_room(panel.node["gridPos"], positions, _BOX, repeats=repeats)
        elif "span" in panel.node:  # Rows of the old schema wrap by themselves.
            new["span"] = panel.node["span"]
        siblings.insert(index + 1, new)
        return new_id

    def drop_unused_imports(self, settled: Collection[str]) -> None:
        drop_unused_elements(self.document)
        drop_unused_inputs(self.document, settled)


def targets_of(panel: Json) -> list[Target]:
    shared = panel.get("datasource")
    # Grafana ignores a target's own reference when its panel names a single data source.
    each_its_own = reference_name(shared) in ("", MIXED)
    fallback = None if reference_name(shared) == MIXED else shared
    targets = []
    for node in objects_at(panel, "targets"):
        own = node.get("datasource")
        reference = own if own and (each_its_own or is_expression(own)) else fallback
        targets.append(
            Target(text_at(node, "refId"), bool(node.get("hide")), reference, node, node)
        )
    return targets


def _panel(node: Json, sections: tuple[Section, ...], scope: Scope) -> Panel:
    place = Place(sections, box_at(node.get("gridPos"), _BOX), text_at(node, "repeat"))
    return Panel(node, targets_of(node), place, scope, node)


def _row(node: Json) -> Section:
    collapsed = bool(node.get("collapsed") or node.get("collapse"))
    return Section("row", text_at(node, "title"), text_at(node, "repeat"), collapsed)
