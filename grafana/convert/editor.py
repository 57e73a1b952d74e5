"""The edits to a dashboard that differ between the schemas. Each goes straight to its JSON."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import Any

from clearline.grafana.convert.layout import Grid
from clearline.grafana.dashboard.document import (
    Json,
    object_at,
    objects_at,
)
from clearline.grafana.dashboard.model import (
    BoxKeys,
    Dashboard,
    Follower,
    Panel,
    Target,
)

FetchModel = Callable[[str], Json | None]
"""Gives a library panel's classic JSON, by its uid."""


class Editor(ABC):
    """`classic_editor` and `v2_editor` fill it in."""

    dashboard: Dashboard

    def __init__(self) -> None:
        self._grids: dict[int, Grid] = {}

    @abstractmethod
    def unlinked(self, panel: Panel, fetch: FetchModel | None) -> Panel | None:
        """An ordinary panel that could take a library panel's place, or None without a model."""

    @abstractmethod
    def repoint_panel(self, panel: Panel, moves: Mapping[Target, Json]) -> None:
        """Give each of these targets its new reference."""

    @abstractmethod
    def repoint_follower(self, follower: Follower, reference: Json) -> None: ...

    @abstractmethod
    def insert_beside(self, panel: Panel, new: Json) -> int | None:
        """Add a panel, given in the classic schema, and return its id. None if it has no place.

        It is not among the dashboard's panels until `finish`.
        """

    @abstractmethod
    def drawing_of(self, panel: Panel) -> Json:
        """The part of the panel's JSON that holds its `fieldConfig`."""

    @abstractmethod
    def drop_unused_imports(self, settled: Collection[str]) -> None:
        """Keep an import from asking for, or creating, what nothing uses.

        `settled` names the data source variables that already select the right data source.
        """

    def replace(self, panel: Panel, model: Panel) -> Panel:
        """Put what `unlinked` gave in the library panel's place, and return it as it is there."""
        panel.node.clear()
        panel.node.update(model.node)
        return Panel(model.settings, model.targets, model.place, model.scope, panel.node)

    def add_overrides(self, panel: Panel, overrides: list[Json]) -> None:
        config: Json = {"defaults": {}, **object_at(panel.settings, "fieldConfig")}
        config["overrides"] = [*objects_at(config, "overrides"), *overrides]
        self.drawing_of(panel)["fieldConfig"] = panel.settings["fieldConfig"] = config

    def finish(self) -> None:
        while self._grids:
            self._grids.popitem()[1].finish()

    def _grid_of(self, items: list[Any], position_key: str, keys: BoxKeys) -> Grid:
        if id(items) not in self._grids:
            self._grids[id(items)] = Grid(items, position_key, keys)
        return self._grids[id(items)]
