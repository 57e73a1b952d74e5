"""One model of a dashboard over both of Grafana's schemas. `classic` and `v2` fill it in.

It is a view of the dashboard's own JSON. Each `spec` and `node` is a part of that JSON, so an edit
to one is an edit to the dashboard, and fields that are not known here survive.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from clearline.grafana.dashboard.document import Json, as_text, dig, objects_at, text_at

ALL, AUTO = "$__all", "$__auto"
COLUMNS = 24  # of the grid
MIXED = "-- Mixed --"
EXPRESSION = "__expr__"
LINE_PANELS = ("timeseries", "graph")
HEATMAP_PANELS = ("heatmap", "heatmap-new")

Reference = object
"""A data source as the classic schema names it: a name, {"type": ..., "uid": ...}, or None."""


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

    reference: Reference

    @property
    def selected(self) -> tuple[str, ...]:
        """The values that were saved with the dashboard."""
        saved = self.spec.get("current")
        saved = saved.get("value") if isinstance(saved, dict) else saved
        values = map(as_text, saved if isinstance(saved, list) else [saved])
        # Older dashboards write auto as `$__auto_interval_NAME`.
        return tuple(AUTO if value.startswith(AUTO) else value for value in values if value)

    @property
    def is_multi(self) -> bool:
        return bool(self.spec.get("multi"))

    @property
    def offers_all(self) -> bool:
        return bool(self.spec.get("includeAll"))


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


BoxKeys = tuple[str, str, str, str]
"""What a schema calls x, y, width and height."""


def box_at(position: object, keys: BoxKeys) -> Box | None:
    numbers = [dig(position, key) for key in keys]
    return Box(*numbers) if all(isinstance(n, int | float) for n in numbers) else None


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
    def is_transformed(self) -> bool:
        return any(
            not item.get("disabled") for item in objects_at(self.settings, "transformations")
        )

    @property
    def library_uid(self) -> str:
        return text_at(self.settings, "libraryPanel", "uid")


class Dashboard(ABC):
    """What is read from a dashboard, in either schema."""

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
    def scopes(self) -> list[Scope]:
        """The dashboard's own, and then that of each row or tab."""

    @abstractmethod
    def time_settings(self) -> Json:
        """Under the names of schema v2: `from`, `to`, `timezone`, `autoRefresh` and so on."""


def scope_of(variables: list[Variable]) -> dict[str, Variable]:
    return {variable.name: variable for variable in variables}
