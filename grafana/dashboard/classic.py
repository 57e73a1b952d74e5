"""The classic schema: a list of panels, in which a row is a panel too."""

from clearline.grafana.dashboard.document import Json, all_panels, object_at, objects_at, text_at
from clearline.grafana.dashboard.model import (
    MIXED,
    Dashboard,
    Follower,
    Panel,
    Place,
    Scope,
    Section,
    Target,
    Variable,
    box_at,
    is_expression,
    reference_name,
    scope_of,
)

BOX_KEYS = ("x", "y", "w", "h")


class ClassicDashboard(Dashboard):
    def panels(self) -> list[Panel]:
        scope = scope_of(self.variables())
        found = []
        sections: tuple[Section, ...] = ()
        for node in all_panels({"panels": self.document.get("panels")}):
            if node.get("type") == "row":
                sections = (_row(node),)
            else:
                found.append(read_panel(node, sections, scope))
        for row in objects_at(self.document, "rows"):
            sections = (_row(row),)
            found += [read_panel(node, sections, scope) for node in all_panels(row)]
        return found

    def variables(self) -> list[Variable]:
        return [
            Variable(
                text_at(node, "name"),
                text_at(node, "type"),
                text_at(node, "query") or text_at(node, "query", "query"),
                node,
                node.get("datasource"),
            )
            for node in objects_at(self.document, "templating", "list")
        ]

    def followers(self) -> list[Follower]:
        variables = self.variables()
        nodes = [item.spec for item in variables if item.kind in ("query", "adhoc", "groupby")]
        annotations = objects_at(self.document, "annotations", "list")
        nodes += [node for node in annotations if not node.get("builtIn")]
        return [Follower(node.get("datasource"), scope_of(variables), node) for node in nodes]

    def scopes(self) -> list[Scope]:
        return [scope_of(self.variables())]

    def time_settings(self) -> Json:
        document = self.document
        return {
            **{key: document.get(key) for key in ("timezone", "weekStart", "fiscalYearStartMonth")},
            **object_at(document, "time"),
            "nowDelay": text_at(document, "timepicker", "nowDelay"),
            "autoRefresh": text_at(document, "refresh"),
        }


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


def read_panel(node: Json, sections: tuple[Section, ...], scope: Scope) -> Panel:
    place = Place(sections, box_at(node.get("gridPos"), BOX_KEYS), text_at(node, "repeat"))
    return Panel(node, targets_of(node), place, scope, node)


def _row(node: Json) -> Section:
    collapsed = bool(node.get("collapsed") or node.get("collapse"))
    return Section("row", text_at(node, "title"), text_at(node, "repeat"), collapsed)
