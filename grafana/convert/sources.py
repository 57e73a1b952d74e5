"""Which data source each query reads, and which of them Clearline stands in for."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum

from clearline.grafana.convert.document import ConversionError, Json, dig, objects_at, text_at
from clearline.grafana.convert.identity import is_copy
from clearline.grafana.convert.queries import Language, language_of

MIXED = "-- Mixed --"
EXPRESSION = "__expr__"
OTHER_PANEL = "-- Dashboard --"
DEFAULT = "default"
_BUILT_IN = {MIXED, EXPRESSION, OTHER_PANEL, "-- Grafana --", "grafana", "-100"}
_VARIABLE = re.compile(r"\$(\w+)|\$\{(\w+)(?::\w+)?\}|\[\[(\w+)\]\]")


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

    @property
    def key(self) -> tuple[Kind, str]:
        return self.kind, self.name


@dataclass(frozen=True)
class Query:
    target: Json
    language: Language
    source: Source


def reference_name(reference: object) -> str:
    """Old dashboards refer to a data source by name, and newer ones by an object with a uid."""
    return reference if isinstance(reference, str) else text_at(reference, "uid")


def is_expression(target: Json) -> bool:
    reference = target.get("datasource")
    return EXPRESSION in (reference_name(reference), text_at(reference, "type"))


class Sources:
    """Resolves one dashboard's references. `installed` is a live Grafana's list, if any."""

    def __init__(self, dashboard: Json, installed: Iterable[Json] = ()) -> None:
        self._is_copy = is_copy(dashboard)
        self._inputs = {text_at(item, "name"): item for item in objects_at(dashboard, "__inputs")}
        self.variables = {
            text_at(variable, "name"): variable
            for variable in objects_at(dashboard, "templating", "list")
            if variable.get("type") == "datasource"
        }
        self._installed: dict[str, Source] = {}
        for item in installed:
            source = Source(Kind.FIXED, text_at(item, "uid"), text_at(item, "type"))
            self._installed |= {text_at(item, "name"): source, source.name: source}
            if item.get("isDefault"):
                self._installed[DEFAULT] = source

    def resolve(self, reference: object) -> Source:
        name, plugin = reference_name(reference) or DEFAULT, text_at(reference, "type")
        if name in _BUILT_IN:
            return Source(Kind.FIXED, name, "grafana")
        if match := _VARIABLE.fullmatch(name):
            name = match[1] or match[2] or match[3]
            if name in self.variables:
                return Source(Kind.VARIABLE, name, text_at(self.variables[name], "query") or plugin)
            return Source(Kind.INPUT, name, text_at(self._inputs, name, "pluginId") or plugin)
        if known := self._installed.get(name):
            return known
        if not plugin and "loki" in name.lower():
            plugin = "loki"
        return Source(Kind.DEFAULT if name == DEFAULT else Kind.FIXED, name, plugin)

    def queries(self, panel: Json) -> list[Query]:
        """The panel's targets that Clearline could serve."""
        found = []
        reference = panel.get("datasource")
        # Grafana ignores a target's own reference when its panel names a single data source.
        each_its_own = reference_name(reference) in ("", MIXED)
        fallback = None if reference_name(reference) == MIXED else reference
        for target in objects_at(panel, "targets"):
            source = self.resolve((each_its_own and target.get("datasource")) or fallback)
            language = language_of(target, source.plugin)
            if language and not is_expression(target):
                found.append(Query(target, language, Source(*source.key, language.plugin)))
        return found

    def choose(self, used: Collection[Source], uid: str, named: Collection[str]) -> set[Source]:
        """The sources to replace. One Clearline serves one upstream, so two are never merged.

        A variable, an input, the default and one fixed source may all be the same database. Two of
        one kind are there because they differ.
        """
        own = self.resolve(uid)
        done = {source for source in used if self.behind(source).name == own.name}
        rest = {source for source in used if own.plugin in ("", source.plugin)} - done
        if named:
            wanted = {self.resolve(name).name for name in named}
            return done | {s for s in rest if {s.name, self.behind(s).name} & wanted}
        if done and self._is_copy:  # Converted before, so whatever remains was left on purpose.
            return done
        rest = {source for source in rest if not self._selects_several(source)}
        if len({source.kind for source in rest}) < len(rest) or len({s.plugin for s in rest}) > 1:
            raise several_sources(rest)
        return rest

    def behind(self, source: Source) -> Source:
        """What a variable selects. Any other source stands for itself."""
        if source.kind is not Kind.VARIABLE or self._selects_several(source):
            return source
        return self.resolve(self._selection(source))

    def _selection(self, source: Source) -> object:
        value = dig(self.variables[source.name], "current", "value")
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    def _selects_several(self, source: Source) -> bool:
        selected = source.kind is Kind.VARIABLE and self._selection(source)
        return selected == "$__all" or (isinstance(selected, list) and len(selected) > 1)


def several_sources(sources: Iterable[Source]) -> ConversionError:
    names = ", ".join(sorted({repr(source.name) for source in sources}))
    return ConversionError(
        f"the panels read several data sources ({names}), and Clearline stands in front of one; "
        "name it with --from"
    )
