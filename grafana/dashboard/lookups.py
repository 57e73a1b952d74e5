"""Runs a query variable's query, as the Prometheus and InfluxDB data sources do."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from clearline.grafana.dashboard.built_ins import Timing, fill_built_ins
from clearline.grafana.dashboard.document import Json, QueryError, as_text, dig, objects_at, text_at
from clearline.grafana.dashboard.model import Variable
from clearline.grafana.dashboard.steps import (
    SCRAPE_INTERVAL,
    SCREEN_WIDTH,
    browser_interval,
    rate_interval,
)
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange
from clearline.grafana.dashboard.variables import Filler

_FUNCTION = re.compile(r"(label_values|label_names|metrics|query_result)\((.*)\)", re.DOTALL)


class Database(Protocol):
    """Each method gives a reply that is no error, or raises QueryError."""

    def prometheus(self, route: str, parameters: Mapping[str, str]) -> Any:
        """`route` follows `/api/v1/`."""

    def influxql(self, query: str) -> Any: ...

    def flux(self, script: str) -> str: ...


@dataclass(frozen=True)
class LookUps:
    database: Database
    plugin: str  # the type of the database's data source
    scrape: int = SCRAPE_INTERVAL

    def __call__(self, variable: Variable, filler: Filler) -> list[str]:
        if text_at(variable.reference, "type") not in ("", self.plugin):
            raise QueryError("it reads another data source")
        language, span = self._language(variable.definition), filler.variables.span
        step = self.scrape
        if language is not Language.PROMQL:
            step = browser_interval(span.length, SCREEN_WIDTH, self.scrape)
        timing = Timing(span, step, rate_interval(step, self.scrape))
        text = fill_built_ins(filler.query(variable.definition, language), language, timing).strip()
        if not text:
            return []
        if language is Language.PROMQL:
            return self._in_prometheus(text, span)
        if language is Language.FLUX:
            return _flux_values(self.database.flux(text))
        return _influxql_values(self.database.influxql(text))

    def _language(self, definition: str) -> Language:
        if self.plugin == Language.PROMQL.plugin:
            return Language.PROMQL
        is_flux = "|>" in definition or definition.lstrip().startswith(("import", "buckets("))
        return Language.FLUX if is_flux else Language.INFLUXQL

    def _in_prometheus(self, text: str, span: TimeRange) -> list[str]:
        start, end = str(span.start // 1000), str(-(-span.end // 1000))

        def listed(route: str, selector: str) -> list[Any]:
            parameters = {"start": start, "end": end} | ({"match[]": selector} if selector else {})
            return list(dig(self.database.prometheus(route, parameters), "data") or ())

        function = _FUNCTION.fullmatch(text)
        if not function:
            return [_series_text(labels) for labels in listed("series", text)]
        name, argument = function[1], function[2].strip()
        if name == "label_names":
            names = listed("labels", argument and f'{{__name__=~".*{argument}.*"}}')
            return [one for one in names if one != "__name__"]
        if not argument:
            return []
        if name == "metrics":
            return listed("label/__name__/values", f'{{__name__=~"{argument}"}}')
        if name == "query_result":
            reply = self.database.prometheus("query", {"query": argument, "time": end})
            return _sample_texts(dig(reply, "data"))
        selector, _, label = argument.rpartition(",")
        is_empty = selector.replace(" ", "") == "{}"
        return listed(f"label/{_in_a_path(label)}/values", "" if is_empty else selector.strip())


def _in_a_path(label: str) -> str:
    """A name such as "service.name" is escaped as Prometheus 3 reads it."""
    label = label.strip().strip("\"'")
    if re.fullmatch(r"(?!\d)\w+", label, re.ASCII):
        return label
    return "U__" + re.sub(r"^\d|[^A-Za-z0-9]", _escaped_letter, label)


def _escaped_letter(match: re.Match[str]) -> str:
    return "__" if match[0] == "_" else f"_{ord(match[0]):x}_"


def _series_text(labels: Json) -> str:
    pairs = ",".join(f'{name}="{value}"' for name, value in labels.items() if name != "__name__")
    return f"{labels.get('__name__', '')}{{{pairs}}}"


def _sample_texts(data: object) -> list[str]:
    if dig(data, "resultType") in ("scalar", "string"):
        return [dig(data, "result")[1]]
    if dig(data, "resultType") != "vector":
        raise QueryError("query_result needs an instant vector or a scalar")
    samples = [
        (entry["metric"], entry.get("value", (0, ""))) for entry in objects_at(data, "result")
    ]
    return [f"{_series_text(own)} {value} {round(time * 1000)}" for own, (time, value) in samples]


def _influxql_values(reply: object) -> list[str]:
    values = []
    for result in objects_at(reply, "results")[:1]:
        for series in objects_at(result, "series"):
            rows = series.get("values", ())
            columns = dict(zip(series["columns"], zip(*rows, strict=True), strict=False))
            columns.pop("time", None)
            if list(columns) == ["key", "value"]:  # of SHOW TAG VALUES
                del columns["key"]
            texts = [one for one in columns.values() if any(isinstance(cell, str) for cell in one)]
            cells = next(iter(texts or columns.values()), ())
            values += [as_text(cell) for cell in cells if cell is not None]
    return values


def _flux_values(reply: str) -> list[str]:
    values, column = [], None
    for row in csv.reader(io.StringIO(reply)):
        if not row or row[0].startswith("#"):
            column = None
        elif column is None:
            column = next((row.index(name) for name in ("_value", "name") if name in row), -1)
        else:
            values.append(row[column])
    return values
