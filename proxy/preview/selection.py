"""What a dashboard's variables offer on this upstream, and what each of them selects."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

from clearline.grafana.dashboard.document import Json, dig, objects_at, text_at
from clearline.grafana.dashboard.model import Scope, Variable, scope_of
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.steps import SCRAPE_INTERVAL, rate_interval, step_for
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange
from clearline.grafana.dashboard.variables import (
    ALL,
    LABEL_VALUES,
    Interpolator,
    NotCountedError,
    built_in_variables,
    names_in,
    selects_all,
)
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.preview.calls import SCREEN_WIDTH, DataSource, get_call, instant_call
from clearline.proxy.preview.originals import Original
from clearline.proxy.preview.replies import json_of
from clearline.proxy.preview.routes import Routes

Values = Mapping[str, Sequence[str]]
"""What the user chose, by a variable's name."""

_FUNCTION = re.compile(r"\s*(label_names|metrics|query_result)\((.*)\)\s*", re.S)
_WITHOUT_VALUES = ("datasource", "adhoc", "groupby")
_MOST_OPTIONS = 2000


class Selection:
    """A copy of the dashboard, in which every variable has been given its value."""

    def __init__(
        self, original: Original, routes: Routes, source: DataSource, span: TimeRange
    ) -> None:
        self.dashboard = open_dashboard(deepcopy(original.document))
        self.language = Language.PROMQL if original.plugin == "prometheus" else Language.INFLUXQL
        self.controls: list[Json] = []
        self.warnings: list[str] = []
        self._routes, self._source, self._span = routes, source, span
        self._step = step_for(1000 * (span.end - span.start), SCREEN_WIDTH)
        rate = rate_interval(self._step, source.interval or SCRAPE_INTERVAL)
        self.variables = Interpolator(built_in_variables(span, self._step, rate), self._look_up)

    def choose(self, chosen: Values, *, insist: bool) -> None:
        """As in Grafana, a value that is not on offer gives way to the first, unless we insist."""
        variables = self.dashboard.variables()
        scopes = [panel.scope for panel in self.dashboard.panels()]
        for variable in variables:
            if variable.name in chosen:
                variable.spec["current"] = {"value": list(chosen[variable.name])}
        for variable in _parents_first(variables):
            if variable.kind == "adhoc" and variable.spec.get("filters"):
                self.warnings.append(f"The ad hoc filters of ${variable.name} are not applied.")
            if variable.kind not in _WITHOUT_VALUES:
                seen_in = (scope for scope in scopes if _is_in(scope, variable))
                scope = next(seen_in, scope_of(variables))
                self._settle(variable, scope, insist=insist and variable.name in chosen)
        order = [variable.name for variable in variables]
        self.controls.sort(key=lambda control: order.index(control["name"]))

    def _settle(self, variable: Variable, scope: Scope, *, insist: bool) -> None:
        spec = variable.spec
        try:
            options = self.variables.options(variable, self.language, scope)
        except NotCountedError as reason:
            options = []
            self.variables.remember(variable, options)
            self.warnings.append(f"${variable.name} could not be looked up: {reason}")
        if variable.kind in ("constant", "textbox"):
            values, options = list(variable.selected) or options, []
        elif selects_all(variable):
            values = [ALL]
        else:
            values = [value for value in variable.selected if value != ALL]
            offered = [v for v in values if v in options or v.startswith("$__auto")]
            if options and not insist:
                values = offered or ([ALL] if spec.get("includeAll") else options[:1])
            elif options and offered != values:
                self.warnings.append(f"${variable.name} does not offer {', '.join(values)}.")
        spec["current"] = {"value": values}
        if variable.kind != "constant" and spec.get("hide") not in (2, "hideVariable"):
            self.controls.append(_control(variable, options))

    def _look_up(self, definition: str, language: Language) -> list[str]:
        try:
            if language is Language.PROMQL:
                return self._in_prometheus(definition)
            if "|>" in definition or definition.lstrip().startswith(("import", "buckets(")):
                return self._in_flux(definition)
            return self._in_influxql(definition)
        except ClearlineError as error:
            raise NotCountedError(self._routes.without_secrets(str(error))) from None

    def _in_prometheus(self, definition: str) -> list[str]:
        function = _FUNCTION.fullmatch(definition)
        name, argument = (function[1], function[2].strip()) if function else ("", "")
        if match := LABEL_VALUES.fullmatch(definition):
            return sorted(map(str, self._list(f"label/{match[2]}/values", match[1])))
        if name == "label_names":
            return sorted(map(str, self._list("labels", argument)))
        if name == "metrics":
            names = sorted(map(str, self._list("label/__name__/values", "")))
            try:
                return list(filter(re.compile(argument).search, names))
            except re.error:
                raise NotCountedError("its regex cannot be read") from None
        if name == "query_result":
            reply = json_of(self._routes.direct.send(instant_call(argument, self._span.end)))
            return [_sample_text(entry) for entry in objects_at(reply, "data", "result")]
        return [_series_text(labels) for labels in self._list("series", definition)]

    def _list(self, route: str, selector: str | None) -> list[Any]:
        parameters = {"start": str(self._span.start), "end": str(self._span.end)}
        parameters |= {"match[]": selector} if selector else {}
        received = self._routes.direct.send(get_call(f"/api/v1/{route}", parameters))
        return list(dig(json_of(received), "data") or ())

    def _in_influxql(self, definition: str) -> list[str]:
        call = self._source.call(definition, Language.INFLUXQL, self._span, self._step)
        values = []
        for result in objects_at(json_of(self._routes.direct.send(call)), "results")[:1]:
            for series in objects_at(result, "series"):
                column = 1 if series["columns"][0] in ("time", "key") else 0
                values += [str(row[column]) for row in series.get("values", ())]
        return list(dict.fromkeys(values))

    def _in_flux(self, definition: str) -> list[str]:
        call = self._source.call(definition, Language.FLUX, self._span, self._step)
        received = self._routes.direct.send(call)
        if received.status != 200:
            json_of(received)
        values, column = [], None
        for row in csv.reader(io.StringIO(b"".join(received.chunks).decode(errors="replace"))):
            if not row or row[0].startswith("#"):
                column = None
            elif column is None:
                column = next((row.index(name) for name in ("_value", "name") if name in row), -1)
            else:
                values.append(row[column])
        return list(dict.fromkeys(values))


def narrowed(scope: Scope, values: Mapping[str, str]) -> Scope:
    """The variables as one repeat of a panel sees them."""
    own = {
        name: replace(scope[name], spec=scope[name].spec | {"current": {"value": [value]}})
        for name, value in values.items()
    }
    return {**scope, **own}


def _parents_first(variables: list[Variable]) -> list[Variable]:
    """Each after those that its query uses. Of a circle, the first is taken first."""
    ordered, waiting = [], list(variables)
    while waiting:
        names = {variable.name for variable in waiting}
        free = (n for n, one in enumerate(waiting) if not names_in(one.definition) & names)
        ordered.append(waiting.pop(next(free, 0)))
    return ordered


def _is_in(scope: Scope, variable: Variable) -> bool:
    return variable.name in scope and scope[variable.name].spec is variable.spec


def _control(variable: Variable, options: list[str]) -> Json:
    """A variable as the page shows it. One without options is a text box."""
    spec = variable.spec
    listed = [*([ALL] if spec.get("includeAll") else []), *options[:_MOST_OPTIONS]]
    return {
        "name": variable.name,
        "label": text_at(spec, "label") or variable.name,
        "values": variable.selected,
        "options": list(dict.fromkeys([*listed, *variable.selected])) if options else [],
        "multi": bool(spec.get("multi")),
    }


def _series_text(labels: Json) -> str:
    pairs = ", ".join(f'{name}="{value}"' for name, value in labels.items() if name != "__name__")
    return f"{labels.get('__name__', '')}{{{pairs}}}"


def _sample_text(entry: Json) -> str:
    time, value = entry.get("value", (0, ""))
    return f"{_series_text(entry.get('metric', {}))} {value} {round(time * 1000)}"
