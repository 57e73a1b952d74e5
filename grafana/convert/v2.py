"""Schema v2: panels are named elements, which a layout of grids, rows and tabs refers to."""

from collections.abc import Collection, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass

from clearline.grafana.convert.document import Json, dig, object_at, objects_at, text_at
from clearline.grafana.convert.layout import box_at, make_room, next_id
from clearline.grafana.convert.model import (
    Dashboard,
    FetchModel,
    Follower,
    Panel,
    Place,
    Scope,
    Section,
    Target,
    Variable,
    reference_name,
    scope_of,
)
from clearline.grafana.convert.queries import variable_name
from clearline.grafana.convert.v2_elements import (
    drop_export_labels,
    element_from,
    point_at,
    reference_of,
    settings_of,
)

_BOX = ("x", "y", "width", "height")


@dataclass(frozen=True)
class _Area:
    """The whole dashboard, or one row or tab."""

    sections: tuple[Section, ...]
    variables: list[Json]
    scope: Scope
    layout: Json


class V2Dashboard(Dashboard):
    def __init__(self, document: Json, spec: Json) -> None:
        super().__init__(document)
        self._spec = spec
        self._elements = object_at(spec, "elements")

    def panels(self) -> list[Panel]:
        areas = self._areas()
        found: dict[str, Panel] = {}
        for area in areas:
            for item in objects_at(area.layout, "items"):
                name = text_at(item, "spec", "element", "name")
                if node := object_at(self._elements, name):
                    repeat = text_at(item, "spec", "repeat", "value")
                    place = Place(area.sections, box_at(item.get("spec"), _BOX), repeat)
                    found.setdefault(name, _panel(node, place, area.scope))
        # A kind of layout that is not known here may still show the others.
        for name, node in self._elements.items():
            if name not in found and isinstance(node, dict):
                found[name] = _panel(node, Place(), areas[0].scope)
        return list(found.values())

    def variables(self) -> list[Variable]:
        return [_variable(node) for area in self._areas() for node in area.variables]

    def followers(self) -> list[Follower]:
        areas = self._areas()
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

    def time_range(self) -> tuple[str, str]:
        settings = self._spec.get("timeSettings")
        return text_at(settings, "from"), text_at(settings, "to")

    def unlinked(self, panel: Panel, fetch: FetchModel | None) -> Panel | None:
        model = fetch(panel.library_uid) if fetch else None
        # The old Graph panel and its like keep their settings where this schema has no place.
        if not model or model.get("type") in ("graph", "singlestat") or "options" not in model:
            return None
        node = element_from(deepcopy(model) | {"id": panel.id}, self._version())
        return _panel(node, panel.place, panel.scope)

    def repoint_panel(self, panel: Panel, moves: Mapping[Target, Json]) -> None:
        for target, reference in moves.items():
            point_at(target.node, reference)

    def repoint_follower(self, follower: Follower, reference: Json) -> None:
        point_at(follower.node, reference)

    def insert_beside(self, panel: Panel, new: Json) -> int | None:
        for area in self._areas():
            items = objects_at(area.layout, "items")
            for item in items:
                if self._elements.get(text_at(item, "spec", "element", "name")) is panel.node:
                    new_id, name = self._add_element(new)
                    added = deepcopy(item)  # It repeats, and is hidden, along with the panel.
                    added["spec"]["element"]["name"] = name
                    if panel.place.box:
                        positions = [other.get("spec") for other in items]
                        repeats = bool(panel.place.repeat)
                        added["spec"] |= make_room(item["spec"], positions, _BOX, repeats=repeats)
                    area.layout["items"].insert(area.layout["items"].index(item) + 1, added)
                    return new_id
        return None

    def drop_unused_imports(self, settled: Collection[str]) -> None:
        targets = [target for panel in self.panels() for target in panel.targets]
        readers: list[Target | Follower] = [*targets, *self.followers()]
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
        return text_at(self.document, "apiVersion").rpartition("/")[2] or "v2"

    def _areas(self) -> list[_Area]:
        return list(_areas_in(self._spec, (), {}))


def _areas_in(spec: Json, sections: tuple[Section, ...], outer: Scope) -> Iterator[_Area]:
    variables = objects_at(spec, "variables")
    scope = {**outer, **scope_of([_variable(node) for node in variables])}
    layout = object_at(spec, "layout", "spec")
    yield _Area(sections, variables, scope, layout)
    for kind, key in (("row", "rows"), ("tab", "tabs")):
        for node in objects_at(layout, key):
            inner = object_at(node, "spec")
            repeat = text_at(inner, "repeat", "value")
            section = Section(kind, text_at(inner, "title"), repeat, bool(inner.get("collapse")))
            yield from _areas_in(inner, (*sections, section), scope)


def _panel(node: Json, place: Place, scope: Scope) -> Panel:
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
    return Panel(settings_of(node), targets, place, scope, node)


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
    return Variable(text_at(spec, "name"), "textbox" if kind == "text" else kind, definition, spec)
