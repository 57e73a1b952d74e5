"""A stand-in for InfluxDB 2's /api/v2/query, written from the annotated CSV specification.

It runs no Flux. A script gets the results that were stored under the bucket that it names.
"""

import csv
import io
import json
import math
import re
from functools import cache
from typing import NamedTuple

import numpy as np

from tests.support.fake_upstream import FakeUpstream

ANNOTATIONS = ("datatype", "group", "default")
DATE = "dateTime:RFC3339"


class Table(NamedTuple):
    key: dict  # the group key: (datatype, value) by column
    columns: dict  # the other columns: (datatype, values) by name


class Failure(NamedTuple):
    message: str


def series(nanoseconds, values, datatype="double", **tags):
    """A table as `from |> range` gives it."""
    bounds = {"_start": (DATE, 0), "_stop": (DATE, 2 * 10**18)}
    labels = {"_field": "v", "_measurement": "cpu", **tags}
    key = bounds | {name: ("string", value) for name, value in labels.items()}
    return Table(key, {"_time": (DATE, nanoseconds), "_value": (datatype, values)})


@cache
def _date(nanoseconds):
    return str(np.datetime64(nanoseconds, "ns")).rstrip("0").rstrip(".") + "Z"


def _cell(datatype, value):
    if value is None:
        return ""
    if datatype == DATE:
        return _date(int(value))
    if datatype == "double" and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "+Inf" if value > 0 else "-Inf"
    if datatype == "double":
        return np.format_float_positional(value, trim="-")
    return str(value).lower() if datatype == "boolean" else str(value)


def _head(names, annotations, **rows):
    return [*([f"#{name}", *rows[name]] for name in annotations), ["", *names]]


def _blocks(name, tables, annotations):
    """Tables of one schema share a head. One without rows has its own, with its key as defaults."""
    head, block = None, []
    for number, (key, columns) in enumerate(tables):
        shown = "" if "default" in annotations else name
        cells = [_cell(*entry) for entry in key.values()]
        data = [[_cell(kind, value) for value in values] for kind, values in columns.values()]
        rows = [["", shown, number, *row, *cells] for row in zip(*data, strict=True)]
        defaults = [""] * (1 + len(columns) + len(key))
        own = _head(
            ["result", "table", *columns, *key],
            annotations,
            datatype=["string", "long", *(kind for kind, _ in (*columns.values(), *key.values()))],
            group=["false"] * (2 + len(columns)) + ["true"] * len(key),
            default=[name, *(defaults if rows else [number, *[""] * len(columns), *cells])],
        )
        if own != head or not rows:
            yield block
            head, block = own, own.copy()
        block += rows
    yield block


def annotated_csv(results, annotations=ANNOTATIONS, line_end="\r\n"):
    """`results` holds, by name, a list of tables or the Failure that ends the reply."""
    blocks = []
    for name, tables in results.items():
        if isinstance(tables, Failure):
            kinds = {"datatype": ["string"] * 2, "group": ["true"] * 2, "default": [""] * 2}
            head = _head(["error", "reference"], annotations, **kinds)
            blocks.append([*head, ["", tables.message, "897"]])
        else:
            blocks += filter(None, _blocks(name, tables, annotations))
    text = io.StringIO(newline="")
    for block in blocks or [[]]:
        csv.writer(text, lineterminator=line_end).writerows([*block, []])
    return text.getvalue().encode()


class FakeFlux(FakeUpstream):
    """`buckets` holds results by a bucket's name, and `tokens` those that may read them."""

    def __init__(self, buckets, tokens=("secret",)):
        super().__init__(self._answer)
        self._buckets, self._tokens, self._made = buckets, tokens, {}

    def _answer(self, exchange):
        if exchange.route == "/ping":
            return exchange.reply(b"", 204, X_Influxdb_Version="v2.7.10")
        if exchange.headers.get("Authorization", "").removeprefix("Token ") not in self._tokens:
            return exchange.reply({"code": "unauthorized", "message": "unauthorized access"}, 401)
        if (exchange.command, exchange.route) == ("GET", "/api/v2/buckets"):
            return exchange.reply({"buckets": [{"name": n, "orgID": "1"} for n in self._buckets]})
        if exchange.route != "/api/v2/query":
            return exchange.reply(b"", 204)
        is_json = "json" in exchange.headers.get("Content-Type", "")
        request = json.loads(exchange.body) if is_json else {"query": exchange.body.decode()}
        bucket = re.search(r'bucket: *"(\w+)"', request["query"])
        if not bucket or bucket[1] not in self._buckets:
            return exchange.reply({"code": "not found", "message": "could not find bucket"}, 404)
        wish = bucket[1], tuple(request.get("dialect", {}).get("annotations", ()))
        if wish not in self._made:
            self._made[wish] = annotated_csv(self._buckets[bucket[1]], wish[1])
        return exchange.reply(self._made[wish], Content_Type="text/csv; charset=utf-8")
