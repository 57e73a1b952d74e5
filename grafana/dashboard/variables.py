"""What each variable selects when a dashboard is opened, and how that is filled into a text."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from clearline.grafana.dashboard.document import (
    QueryError,
    as_text,
    dig,
    objects_at,
    text_at,
    whole_at,
)
from clearline.grafana.dashboard.formats import (
    MENTION,
    Mention,
    Value,
    for_influxql,
    for_promql,
    formatted,
    mention_in,
    names_in,
)
from clearline.grafana.dashboard.model import ALL, AUTO, Dashboard, Scope, Variable
from clearline.grafana.dashboard.options import (
    Option,
    custom_options,
    interval_options,
    plain,
    query_options,
    switch_options,
)
from clearline.grafana.dashboard.steps import browser_interval, cut_interval, read_interval
from clearline.grafana.dashboard.targets import Language, tokens_of
from clearline.grafana.dashboard.time_range import TimeRange

LookUp = Callable[[Variable, "Filler"], list[str]]
"""Runs a query variable's query, or raises QueryError."""
Chosen = Mapping[str, Sequence[str]]
"""Values to take in place of the saved ones, by a variable's name."""

_AUTO_COUNT, _AUTO_MIN = 30, "10s"
# Variables that are made of each other could go on, or double, without end.
_LONGEST_CHAIN, _LONGEST_TEXT = 30, 10_000_000


def no_look_up(variable: Variable, filler: "Filler") -> list[str]:
    raise QueryError("there is no database to ask")


class Selection(NamedTuple):
    selected: list[Option]  # with All written out
    offered: list[Option]
    is_all: bool = False
    problem: str = ""  # why nothing is offered


class Variables:
    """Settles each variable when it is first needed, and so after those that it is made of.

    A value that is not on offer gives way, unless its variable is among `insisted`. With
    `strict`, it is an error to use a variable that has no saved value and cannot be looked up.
    """

    def __init__(
        self,
        dashboard: Dashboard,
        span: TimeRange,
        look_up: LookUp,
        chosen: Chosen | None = None,
        insisted: Collection[str] = (),
        strict: bool = False,
    ) -> None:
        self.span, self.strict, self._look_up = span, strict, look_up
        self._chosen, self._insisted = chosen or {}, insisted
        # These go by the identity of a variable's JSON, as its name need not be the only one.
        self._scopes = {
            id(variable.spec): scope
            for scope in reversed(dashboard.scopes())
            for variable in scope.values()
        }
        self._settled: dict[int, Selection] = {}
        self._settling: set[int] = set()
        self._inputs = {
            f"${{{text_at(item, 'name')}}}": text_at(item, "value")
            for item in objects_at(dashboard.document, "__inputs")
        }

    def selection(self, variable: Variable) -> Selection:
        key = id(variable.spec)
        if key in self._settled:
            return self._settled[key]
        if key in self._settling or len(self._settling) > _LONGEST_CHAIN:
            return self._as_saved(variable)
        self._settling.add(key)
        try:
            self._settled[key] = self._settle(variable, Filler(self, self._scopes.get(key, {})))
        except QueryError as error:
            self._settled[key] = self._as_saved(variable)._replace(problem=str(error))
        finally:
            self._settling.remove(key)
        return self._settled[key]

    def _settle(self, variable: Variable, filler: "Filler") -> Selection:
        definition = variable.definition
        match variable.kind:
            case "query":
                regex = filler.fill(text_at(variable.spec, "regex"), "regex")
                offered = query_options(variable, self._look_up(variable, filler), regex)
            case "custom" if definition:
                offered = custom_options(variable, filler.fill(definition))
            case "interval" if definition:
                offered = interval_options(variable)
            case "switch":
                offered = switch_options(variable)
            case "constant" if definition and variable.name not in self._chosen:
                # An export for sharing keeps a constant among its inputs.
                return Selection([plain(self._inputs.get(definition, definition))], [])
            case "textbox" if not variable.selected and variable.name not in self._chosen:
                return Selection([plain(definition)], [])
            case _:
                return self._as_saved(variable)
        return self._validated(variable, offered)

    def _validated(self, variable: Variable, offered: list[Option]) -> Selection:
        wanted = self._wanted(variable)
        by_value = {option.value: option for option in offered}
        if variable.name in self._insisted and ALL not in wanted:
            by_text = {option.text: option for option in offered}
            by_value = {value: plain(value) for value in wanted} | by_text | by_value
        valid = [by_value[value] for value in wanted if value in by_value]
        if (
            not variable.is_multi
        ):  # A single value is also known by the text that it was saved with.
            text = dig(variable.spec, "current", "text")
            is_saved = variable.name not in self._chosen
            valid = (valid or [one for one in offered if is_saved and one.text == text])[:1]
        if variable.offers_all and (ALL in wanted or not valid):
            return Selection(offered, offered, is_all=True)
        return Selection(valid or offered[:1], offered)

    def _as_saved(self, variable: Variable) -> Selection:
        wanted = self._wanted(variable)
        if variable.offers_all and (ALL in wanted or not wanted):
            return Selection([], [], is_all=True)
        return Selection([plain(value) for value in wanted if value != ALL], [])

    def _wanted(self, variable: Variable) -> Sequence[str]:
        return self._chosen.get(variable.name, variable.selected)


@dataclass(frozen=True)
class Filler:
    """The variables as one place of the dashboard sees them. Its methods may raise QueryError."""

    variables: Variables
    scope: Scope
    repeat: Mapping[str, Option] = field(default_factory=dict)
    """The one value that this repeat of a panel or a row has of a variable."""

    def fill(self, text: str, format_name: str = "") -> str:
        """`format_name` is for a variable that names none."""
        return self._filled(text, format_name, lambda one, value: formatted(value, "", one.name))

    def query(self, text: str, language: Language) -> str:
        """With the values escaped as the language's data source does."""
        if language is Language.FLUX:
            return self.fill(text)
        if language is Language.PROMQL:
            return self._filled(
                text,
                "",
                lambda one, value: for_promql(value, is_pattern=one.is_multi or one.offers_all),
            )
        regexes = [token.text for token in tokens_of(text, language) if token.kind == "regex"]
        slashed = names_in(" ".join(regexes))
        return self._filled(
            text,
            "",
            lambda one, value: for_influxql(value, is_pattern=one.is_multi or one.name in slashed),
        )

    def _filled(self, text: str, format_name: str, escape: Callable[[Variable, Value], str]) -> str:
        length = len(text)

        def value_of(match: re.Match[str]) -> str:
            nonlocal length
            mention = mention_in(match)
            if mention.name not in self.scope:
                return match[0]
            written = self._written(mention._replace(format=mention.format or format_name), escape)
            length += len(written)
            if length > _LONGEST_TEXT:
                raise QueryError(f"its variables make it over {_LONGEST_TEXT:,} characters long")
            return written

        return MENTION.sub(value_of, text)

    def _written(self, mention: Mention, escape: Callable[[Variable, Value], str]) -> str:
        variable, is_repeated = self.scope[mention.name], mention.name in self.repeat
        selected, _, is_all, problem = self.variables.selection(variable)
        if is_repeated:
            selected, is_all = [self.repeat[mention.name]], False
        if mention.format == "text":
            return "All" if is_all else " + ".join(option.text for option in selected)
        if is_all and (custom := text_at(variable.spec, "allValue")):
            others = {name: one for name, one in self.scope.items() if one is not variable}
            return replace(self, scope=others).fill(custom)
        if self.variables.strict and problem and not selected:
            raise QueryError(f"${variable.name} has no saved value, and no options: {problem}")
        values = [self._value(variable, option, mention.path) for option in selected]
        is_list = is_all or (variable.is_multi and not is_repeated)
        if is_list and mention.field.isdecimal():
            index = int(mention.field[:9])
            values, is_list = [option.value for option in selected[index : index + 1]], False
        value = values if is_list else "".join(values[:1])
        if mention.format:
            return formatted(value, mention.format, variable.name)
        return escape(variable, value)

    def _value(self, variable: Variable, option: Option, path: tuple[str, ...]) -> str:
        if path and option.fields is not None:
            return as_text(dig(option.fields, *path))
        if option.value != AUTO:
            return option.value
        count = whole_at(variable.spec, "auto_count") or _AUTO_COUNT
        floor = read_interval(text_at(variable.spec, "auto_min") or _AUTO_MIN) or 0
        return cut_interval(browser_interval(self.variables.span.length, count, floor))
