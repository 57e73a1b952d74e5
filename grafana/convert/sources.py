"""Which data source each query reads, and which of them Clearline stands in for."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from enum import Enum

from clearline.grafana.convert.identity import is_copy
from clearline.grafana.dashboard.document import ConversionError, Json, objects_at, text_at
from clearline.grafana.dashboard.formats import variable_name
from clearline.grafana.dashboard.model import (
    ALL,
    EXPRESSION,
    MIXED,
    Dashboard,
    Panel,
    Reference,
    Scope,
    Target,
    Variable,
    is_expression,
    reference_name,
)
from clearline.grafana.dashboard.targets import Language, language_of

OTHER_PANEL = "-- Dashboard --"
DEFAULT = "default"
_BUILT_IN = {MIXED, EXPRESSION, OTHER_PANEL, "-- Grafana --", "grafana", "-100"}


class Kind(Enum):
    FIXED = "fixed"
    VARIABLE = "variable"
    INPUT = "input"  # asked for on import, in a dashboard exported for sharing
    DEFAULT = "default"


@dataclass(frozen=True)
class Source:
    kind: Kind
    name: str
    plugin: str = ""
    """The data source's type, or empty where nothing tells."""
    selected: tuple[str, ...] = ()
    """What a variable selects. Two tabs can each have a variable of the same name."""

    @property
    def key(self) -> tuple[Kind, str]:
        return self.kind, self.name

    @property
    def selects_several(self) -> bool:
        return len(self.selected) > 1 or self.selected == (ALL,)

    def stands_for(self, variable: Variable) -> bool:
        return (
            variable.kind == "datasource"
            and self.key == (Kind.VARIABLE, variable.name)
            and self.selected == variable.selected
            and variable.definition in ("", self.plugin)
        )


@dataclass(frozen=True)
class Query:
    """A target that Clearline could serve."""

    target: Target
    language: Language
    source: Source


class Sources:
    """Resolves one dashboard's references. `installed` is a live Grafana's list, if any."""

    def __init__(self, dashboard: Dashboard, installed: Iterable[Json] = ()) -> None:
        self._is_copy = is_copy(dashboard.document)
        inputs = objects_at(dashboard.document, "__inputs")
        self._inputs = {text_at(item, "name"): item for item in inputs}
        self._installed: dict[str, Source] = {}
        for item in installed:
            source = Source(Kind.FIXED, text_at(item, "uid"), text_at(item, "type"))
            self._installed |= {text_at(item, "name"): source, source.name: source}
            if item.get("isDefault"):
                self._installed[DEFAULT] = source

    def resolve(self, reference: Reference, scope: Scope | None = None) -> Source:
        name, plugin = reference_name(reference) or DEFAULT, text_at(reference, "type")
        if name in _BUILT_IN:
            return Source(Kind.FIXED, name, "grafana")
        if bare := variable_name(name):
            variable = scope.get(bare) if scope else None
            if variable and variable.kind == "datasource":
                return Source(Kind.VARIABLE, bare, variable.definition or plugin, variable.selected)
            return Source(Kind.INPUT, bare, text_at(self._inputs, bare, "pluginId") or plugin)
        known = self._installed.get(name)
        # A type alone means a data source of that type, whichever is Grafana's default.
        if known and (name != DEFAULT or plugin in ("", known.plugin)):
            return known
        if not plugin and "loki" in name.lower():
            plugin = "loki"
        return Source(Kind.DEFAULT if name == DEFAULT else Kind.FIXED, name, plugin)

    def queries(self, panel: Panel) -> list[Query]:
        found = []
        for target in panel.targets:
            source = self.resolve(target.reference, panel.scope)
            language = language_of(target.spec, source.plugin)
            if language and not is_expression(target.reference):
                found.append(Query(target, language, replace(source, plugin=language.plugin)))
        return found

    def choose(self, used: Collection[Source], uid: str, named: Collection[str]) -> set[Source]:
        """The sources whose panels are converted, with any that is `uid` already.

        One data source has one upstream, so two are never merged. A variable, an input, the
        default and one fixed source may all be the same database. Two of one kind are there
        because they differ.
        """
        own = self.resolve(uid) if uid else Source(Kind.FIXED, "")
        done = {source for source in used if self.behind(source).name == own.name}
        rest = {source for source in used if own.plugin in ("", source.plugin)} - done
        if named:
            wanted = {self.resolve(name).name for name in named}
            return done | {s for s in rest if {s.name, self.behind(s).name} & wanted}
        if done and self._is_copy:  # Converted before, so whatever remains was left on purpose.
            return done
        rest = {source for source in rest if not source.selects_several}
        databases = rest if is_added_for_clearline(uid) else rest | done
        kinds, plugins = {one.kind for one in databases}, {one.plugin for one in rest | done}
        if len(kinds) < len(databases) or len(plugins) > 1:
            raise several_sources(rest | done)
        return rest | done

    def behind(self, source: Source) -> Source:
        """What a variable selects. Any other source stands for itself."""
        if source.kind is not Kind.VARIABLE or source.selects_several:
            return source
        return self.resolve(next(iter(source.selected), None))


def is_added_for_clearline(uid: str) -> bool:
    """Any other uid may be a database's own data source, whose URL now names Clearline."""
    return "clearline" in uid.lower()


def several_sources(sources: Collection[Source]) -> ConversionError:
    names = {source.name for source in sources}
    if len(names) == 1:  # Variables of one name are told apart by what they select.
        names = {name for source in sources for name in source.selected} or names
    return ConversionError(
        f"the panels read several data sources ({', '.join(sorted(map(repr, names)))}), "
        "and Clearline stands in front of one; name it with --from"
    )
