"""One model of a dashboard over both of Grafana's schemas. `classic` and `v2` fill it in.

It is a view of the dashboard's own JSON. Each `spec` and `node` is a part of that JSON, so an edit
to one is an edit to the dashboard, and fields that are not known here survive.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from clearline.grafana.convert.document import Json, dig, text_at

MIXED = "-- Mixed --"
EXPRESSION = "__expr__"

Reference = object
"""A data source as the classic schema names it: a name, {"type": ..., "uid": ...}, or None."""
FetchModel = Callable[[str], Json | None]
"""Gives a library panel's classic JSON, by its uid."""


def reference_name(reference: Reference) -> str:
    """Old dashboards refer to a data source by name, and newer ones by an object with a uid."""
    return reference if isinstance(reference, str) else text_at(reference, "uid")


def is_expression(reference: Reference) -> bool:
    return EXPRESSION in (reference_name(reference), text_at(reference, "type"))


@dataclass(frozen=True)
class Variable:
    name: str
    kind: str
    """As the classic schema spells it: query, custom, datasource, adhoc, textbox and so on."""
    definition: str
    """Its query, its options or its text. For a data source variable, the plugin."""
    spec: Json
    """Both schemas have `current`, `multi`, `includeAll`, `allValue` and `regex` here."""

    @property
    def selected(self) -> tuple[str, ...]:
        """The values that were saved with the dashboard."""
        saved = text_at(self.spec, "current") or dig(self.spec, "current", "value")
        values = saved if isinstance(saved, list) else [saved]
        return tuple(str(value) for value in values if value not in (None, ""))


Scope = Mapping[str, Variable]
"""The variables that can be used in one place, by name."""


@dataclass(frozen=True)
class Follower:
    """A variable or an annotation that reads a data source, and so has to follow the panels."""

    reference: Reference
    scope: Scope
    node: Json


@dataclass(frozen=True, eq=False)
class Target:
    """One of a panel's queries, for any kind of data source."""

    ref_id: str
    hidden: bool
    reference: Reference
    """The data source that Grafana sends it to."""
    spec: Json
    """The plugin's own fields, such as `expr`."""
    node: Json


@dataclass(frozen=True, eq=False)
class Section:
    """A row or a tab. Within one call of `Dashboard.panels`, its panels share the one object."""

    kind: str
    title: str
    repeat: str
    collapsed: bool


@dataclass(frozen=True)
class Box:
    """A place on a grid of 24 columns."""

    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Place:
    sections: tuple[Section, ...] = ()
    """From the outermost in."""
    box: Box | None = None
    """None where panels follow one another, as in an auto grid."""
    repeat: str = ""

    @property
    def repeated(self) -> set[str]:
        """The variables of which each repeat of the panel sees one value."""
        return {self.repeat, *(section.repeat for section in self.sections)} - {""}


@dataclass(frozen=True, eq=False)
class Panel:
    settings: Json
    """To read only, under the classic names: `options`, `fieldConfig`, `timeFrom` and so on."""
    targets: list[Target]
    place: Place
    scope: Scope
    node: Json

    @property
    def id(self) -> object:
        return self.settings.get("id")

    @property
    def kind(self) -> str:
        """Read as the proxy reads the header that Grafana makes of it."""
        return text_at(self.settings, "type").strip().lower()

    @property
    def title(self) -> str:
        return text_at(self.settings, "title") or text_at(self.settings, "libraryPanel", "name")

    @property
    def library_uid(self) -> str:
        return text_at(self.settings, "libraryPanel", "uid")


class Dashboard(ABC):
    """What is read from a dashboard, and the edits that differ between the schemas."""

    def __init__(self, document: Json) -> None:
        self.document = document

    @abstractmethod
    def panels(self) -> list[Panel]:
        """In reading order, as the JSON is now. Rows are sections, and are not among them."""

    @abstractmethod
    def variables(self) -> list[Variable]:
        """The dashboard's own, and then those of its rows and tabs."""

    @abstractmethod
    def followers(self) -> list[Follower]: ...

    @abstractmethod
    def time_range(self) -> tuple[str, str]:
        """As it is saved, such as ("now-6h", "now")."""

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
        """Add a panel, given in the classic schema, and return its id. None if it has no place."""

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


def scope_of(variables: list[Variable]) -> dict[str, Variable]:
    return {variable.name: variable for variable in variables}
