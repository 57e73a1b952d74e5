"""Random replies of awkward shapes go through every view, in InfluxQL and as the same in Flux."""

import csv
import io
import json

import numpy as np
import pytest

from clearline.proxy.dialects.base import Notice, Viewed
from clearline.proxy.model.errors import BadRequestError
from clearline.proxy.model.series import Result
from clearline.proxy.pipeline.choose_view import Choice
from clearline.proxy.pipeline.run import apply_view
from clearline.proxy.views.base import Context
from clearline.proxy.views.grammar import parse_view
from tests.support.fake_flux import DATE, Table, annotated_csv
from tests.support.influx import START, decoded, read

VIEWS = ["smooth", "smooth overlay=envelope edges=trim window=3s", "smooth width=3 overlay=raw"]
VIEWS += ["density", "cells", "patterns", "outliers top=2", "related like=host:0", "auto"]


def random_series(random):
    """Each series' times and columns. They may be short, unordered, repeated or all null."""
    unit = int(random.choice([1, 10**9, 86_400 * 10**9]))
    for _ in range(random.choice([1, 4, 6])):
        count = int(random.choice([1, 2, 3, 40, 40, 40]))
        gaps = random.integers(*[(1, 2), (1, 2), (0, 3), (1, 50)][random.integers(4)], count)
        times = (START * 10**9 + np.cumsum(gaps) * unit)[:: random.choice([1, -1])].tolist()
        nulls = random.choice([0, 0, 0.3, 1])
        columns = {
            name: [None if random.random() < nulls else random.normal() for _ in times]
            for name in ["a", "b"][: random.integers(1, 3)]
        }
        yield times, columns


def through(view, query, body):
    """The new reply. None if the view leaves it alone or tells the caller what to mend."""
    reply, choice = decoded(query, body), Choice(*parse_view(view))
    try:
        source, outcome, *_ = apply_view(reply, 0, choice, Context(50, 10**7), None)
    except BadRequestError:
        return None
    if not isinstance(outcome, Result):
        return None
    return b"".join(piece() for piece in reply.encode({0: Viewed(source, outcome)}, Notice()))


def in_influxql(stored, view, stepped):
    series = [
        {
            "name": "m",
            "tags": {"host": str(host)},
            "columns": ["time", *columns],
            "values": list(zip(times, *columns.values(), strict=True)),
        }
        for host, (times, columns) in enumerate(stored)
    ]
    query = read("/query", q="SELECT * FROM m" + " GROUP BY time(1s)" * stepped, epoch="ns")
    body = through(view, query, json.dumps({"results": [{"series": series}]}).encode())
    found = json.loads(body)["results"][0].get("series", []) if body else []
    return [(row[0], v) for one in found for row in one["values"] for v in row[1:] if v is not None]


def in_flux(stored, view, stepped):
    tables = [
        Table(
            {"host": ("string", host)},
            {"_time": (DATE, times), **{name: ("double", own) for name, own in columns.items()}},
        )
        for host, (times, columns) in enumerate(stored)
    ]
    query = read("/api/v2/query", b"from()" + b" |> aggregateWindow()" * stepped)
    samples = []
    for block in (through(view, query, annotated_csv({"r": tables})) or b"").split(b"\r\n\r\n"):
        rows = list(csv.reader(io.StringIO(block.decode())))
        for row in rows[4:]:
            time = int(np.datetime64(row[3].removesuffix("Z"), "ns").astype(np.int64))
            cells = zip(rows[0], row, strict=True)
            samples += [(time, float(cell)) for kind, cell in cells if kind == "double" and cell]
    return samples


@pytest.mark.parametrize("stepped", [True, False])
@pytest.mark.parametrize("view", VIEWS)
def test_no_shape_fails_a_view_and_both_dialects_give_the_same_samples(view, stepped):
    random, answered = np.random.default_rng(0), 0
    for _ in range(20):
        stored = list(random_series(random))
        samples = in_influxql(stored, view, stepped)
        assert sorted(samples) == sorted(in_flux(stored, view, stepped))
        answered += bool(samples)
    assert answered
