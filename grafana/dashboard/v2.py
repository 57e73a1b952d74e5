"""Schema v2: panels are named elements, which a layout of grids, rows and tabs refers to.

From v2beta1 on, a plugin is named in `group` and a data source in `datasource.name`. v2alpha1 names
the plugin in `kind`, and has a classic reference beside the query.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from clearline.grafana.dashboard.document import Json, dig, object_at, objects_at, text_at
from clearline.grafana.dashboard.model import (
    Dashboard,
    Follower,
    Panel,
    Place,
    Scope,
    Section,
    Target,
    Variable,
    box_at,
    scope_of,
)

# An export for another Grafana has this in place of a data source, and the import asks for one.
EXPORT_LABEL = "grafana.app/export-label"
BOX_KEYS = ("x", "y", "width", "height")


@dataclass(frozen=True)
class Area:
    """The whole dashboard, or one row or tab."""

    sections: tuple[Section, ...]
    variables: list[Json]
    scope: Scope
    layout: Json


class V2Dashboard(Dashboard):
    def __init__(self, document: Json, spec: Json) -> None:
        super().__init__(document)
        self._spec = spec
        self.elements = object_at(spec, "elements")

    def panels(self) -> list[Panel]:
        areas = self.areas()
        found: dict[str, Panel] = {}
        for area in areas:
            for item in objects_at(area.layout, "items"):
                name = text_at(item, "spec", "element", "name")
                if node := object_at(self.elements, name):
                    repeat = text_at(item, "spec", "repeat", "value")
                    place = Place(area.sections, box_at(item.get("spec"), BOX_KEYS), repeat)
                    found.setdefault(name, read_panel(node, place, area.scope))
        # A kind of layout that is not known here may still show the others.
        for name, node in self.elements.items():
            if name not in found and isinstance(node, dict):
                found[name] = read_panel(node, Place(), areas[0].scope)
        return list(found.values())

    def variables(self) -> list[Variable]:
        return [_variable(node) for area in self.areas() for node in area.variables]

    def followers(self) -> list[Follower]:
        areas = self.areas()
        readers = [
            (node, area.scope)
            for area in areas
            for node in area.variables
            if _variable(node).kind in ("query", "adhoc", "groupby")
        ]
        readers += [
            (node, areas[0].scope)
            for node in objects_at(self._spec, "annotations")
            if not dig(node, "spec", "builtIn")
        ]
        return [Follower(reference_of(node), scope, node) for node, scope in readers]

    def scopes(self) -> list[Scope]:
        return [area.scope for area in self.areas()]

    def time_settings(self) -> Json:
        return object_at(self._spec, "timeSettings")

    def areas(self) -> list[Area]:
        return list(_areas_in(self._spec, (), {}))


def _areas_in(spec: Json, sections: tuple[Section, ...], outer: Scope) -> Iterator[Area]:
    variables = objects_at(spec, "variables")
    scope = {**outer, **scope_of([_variable(node) for node in variables])}
    layout = object_at(spec, "layout", "spec")
    yield Area(sections, variables, scope, layout)
    for kind, key in (("row", "rows"), ("tab", "tabs")):
        for node in objects_at(layout, key):
            inner = object_at(node, "spec")
            repeat = text_at(inner, "repeat", "value")
            section = Section(kind, text_at(inner, "title"), repeat, bool(inner.get("collapse")))
            yield from _areas_in(inner, (*sections, section), scope)


def read_panel(node: Json, place: Place, scope: Scope) -> Panel:
    targets = [
        Target(
            text_at(query, "spec", "refId"),
            bool(dig(query, "spec", "hidden")),
            reference_of(query),
            object_at(query, "spec", "query", "spec"),
            query,
        )
        for query in objects_at(node, "spec", "data", "spec", "queries")
    ]
    return Panel(_settings_of(node), targets, place, scope, node)


def _variable(node: Json) -> Variable:
    spec = object_at(node, "spec")
    kind = text_at(node, "kind").removesuffix("Variable").lower()
    definition = (
        text_at(spec, "pluginId")
        or text_at(spec, "query")
        or text_at(spec, "query", "spec", "query")
        or text_at(spec, "query", "spec", "__legacyStringValue")
        or text_at(spec, "definition")
    )
    kind = "textbox" if kind == "text" else kind
    return Variable(text_at(spec, "name"), kind, definition, spec, reference_of(node))


def reference_of(node: Json) -> Json:
    """The data source of a panel's query, a variable or an annotation."""
    if holder := group_holder(node):
        uid = text_at(holder, "datasource", "name") or text_at(holder, "labels", EXPORT_LABEL)
        return {"type": text_at(holder, "group"), "uid": uid}
    reference = object_at(node, "spec", "datasource")
    return {"type": text_at(node, "spec", "query", "kind"), **reference}


def group_holder(node: Json) -> Json:
    """The query, or an ad hoc or group-by variable itself. Empty in v2alpha1."""
    query = object_at(node, "spec", "query")
    if "group" in query or query.get("kind") == "DataQuery":
        return query
    return node if "group" in node else {}


def _settings_of(element: Json) -> Json:
    spec = object_at(element, "spec")
    drawing = object_at(spec, "vizConfig")
    transformations = objects_at(spec, "data", "spec", "transformations")
    return {
        "options": {},
        **spec,
        **object_at(spec, "data", "spec", "queryOptions"),
        **object_at(drawing, "spec"),
        "transformations": [object_at(item, "spec") for item in transformations],
        "type": text_at(drawing, "group") or text_at(drawing, "kind"),
    }
