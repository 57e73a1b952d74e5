"""Decode an InfluxQL reply as it arrives, whether it is one JSON document or one a chunk."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from clearline.proxy.dialects.base import Query
from clearline.proxy.dialects.influxql.clock import Clock
from clearline.proxy.dialects.influxql.results import Results, Series, StatementResult, as_cell
from clearline.proxy.dialects.tables import Table
from clearline.proxy.errors import UnreadableReplyError
from clearline.proxy.series import NAME, STORED_NAN
from clearline.proxy.wire.dates import read_one_date
from clearline.proxy.wire.scanner import Layout, Run, Scanner, zone_of
from clearline.transforms.inputs import Floats, Integers

_LAYOUT = Layout(depth=5, decimals=0, quoted=False)
_CHUNK_ROWS = 10_000


@dataclass
class _Gathered:
    """A series, whose rows may come in several chunks."""

    head: dict[str, Any]
    rows: list[Run | list[Any]] = field(default_factory=list)
    partial: bool = False


class ResultsDecoder:
    def __init__(self, query: Query, max_samples: int) -> None:
        self._query, self._max_samples = query, max_samples
        self._scanner = Scanner(_LAYOUT)
        self._zones: dict[int, int] = {}

    @property
    def samples(self) -> int:
        return self._scanner.samples

    def feed(self, chunks: list[bytes]) -> None:
        self._scanner.feed(chunks)

    def finish(self) -> Results:
        documents, call = list(_documents(self._scanner.skeleton())), self._query.call
        try:
            gathered = self._gather(documents)
            times = [[self._times(series) for series in own] for _, own in gathered.values()]
            clock = Clock(call.parameter("epoch"), self._zones)
            results = [
                StatementResult(
                    number, head, [_series(s, t, clock) for s, t in zip(own, stamps, strict=True)]
                )
                for (number, (head, own)), stamps in zip(gathered.items(), times, strict=True)
            ]
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            raise UnreadableReplyError("its JSON has another shape") from None
        self._scanner.check_all_taken()
        size = call.parameter("chunk_size") or ""
        rows = (int(size) if size.isdecimal() and len(size) < 10 else 0) or _CHUNK_ROWS
        return Results(
            {name: value for one in documents for name, value in one.items() if name != "results"},
            results,
            clock,
            [statement.even for statement in self._query.statements],
            rows if call.parameter("chunked") == "true" else None,
            sum(series.table.cells.size for r in results for series in r.series if series.table),
            self._max_samples,
        )

    def _gather(self, documents: list[Any]) -> dict[int, tuple[dict[str, Any], list[_Gathered]]]:
        gathered: dict[int, tuple[dict[str, Any], list[_Gathered]]] = {}
        for document in documents:
            for position, result in enumerate(document["results"]):
                head, own = gathered.setdefault(int(result.get("statement_id", position)), ({}, []))
                for entry in result.pop("series", None) or []:
                    rows, partial = entry.pop("values", None) or [], entry.pop("partial", False)
                    if not (own and own[-1].partial and own[-1].head == entry):
                        own.append(_Gathered(entry))
                    own[-1].rows += [self._take(row) if type(row) is int else row for row in rows]
                    own[-1].partial = bool(partial)
                if "messages" in head and "messages" in result:
                    result["messages"] = head["messages"] + result["messages"]
                head.pop("partial", None)  # Only the last chunk's flag says that data is missing.
                head.update(result)
        return gathered

    def _take(self, marker: int) -> Run:
        run = self._scanner.take(marker)
        if (east := zone_of(marker)) is not None:
            self._zones[int(run.times.min())] = east
        return run

    def _times(self, series: _Gathered) -> Integers | None:
        """None if the series has no time column."""
        if series.head.get("columns", [])[:1] != ["time"] or not series.rows:
            return None
        parts = [row.times if isinstance(row, Run) else [self._time(row[0])] for row in series.rows]
        return (
            np.asarray(parts[0], np.int64)
            if len(parts) == 1
            else np.concatenate(parts, dtype=np.int64)
        )

    def _time(self, stamp: int | str) -> int:
        if isinstance(stamp, str):
            stamp, east = read_one_date(stamp)
            self._zones[stamp] = east
        return stamp


def _documents(skeleton: bytes) -> Iterator[Any]:
    try:
        text = skeleton.decode()
    except UnicodeDecodeError:
        raise UnreadableReplyError("it is not UTF-8") from None
    decoder, position = json.JSONDecoder(), 0
    while position == 0 or position < len(text):
        try:
            document, position = decoder.raw_decode(text, _past_space(text, position))
        except (ValueError, RecursionError):
            raise ValueError("it is not whole JSON") from None
        position = _past_space(text, position)
        yield document


def _past_space(text: str, position: int) -> int:
    while text[position : position + 1].isspace():
        position += 1
    return position


def _series(gathered: _Gathered, times: Integers | None, clock: Clock) -> Series:
    head, parts = gathered.head, gathered.rows
    columns, tags = head.get("columns", []), head.get("tags") or {}
    if not all(isinstance(text, str) for text in (head.get("name", ""), *columns, *tags.values())):
        raise TypeError
    if any(len(columns) != (p.cells.shape[1] + 1 if isinstance(p, Run) else len(p)) for p in parts):
        raise ValueError
    slow = [part for part in parts if not isinstance(part, Run)]
    numeric = [c for c in range(1, len(columns)) if all(_is_exact(row[c]) for row in slow)]
    table = None
    if times is not None and numeric:
        blocks = [_numbers(part, numeric) for part in parts]
        cells = np.ascontiguousarray((blocks[0] if len(blocks) == 1 else np.concatenate(blocks)).T)
        labels = {NAME: head.get("name", ""), **tags}
        table = Table(labels, [columns[column] for column in numeric], times, cells)
    if table is not None and len(numeric) == len(columns) - 1:
        return Series(head, gathered.partial, table, numeric, None)
    rows = [
        row for part in parts for row in (_rows(part, clock) if isinstance(part, Run) else [part])
    ]
    return Series(head, gathered.partial, table, numeric, rows)


def _is_exact(cell: object) -> bool:
    """Whether a cell is null or a number that a float gives back digit for digit."""
    if type(cell) is int:
        return abs(cell) < 10**300 and Decimal(repr(float(cell))) == cell
    return cell is None or type(cell) is float


def _numbers(part: Run | list[Any], columns: list[int]) -> Floats:
    if not isinstance(part, Run):
        return np.array([[STORED_NAN if part[c] is None else float(part[c]) for c in columns]])
    every = len(columns) == part.cells.shape[1]
    return part.cells if every else part.cells[:, [column - 1 for column in columns]]


def _rows(run: Run, clock: Clock) -> list[list[Any]]:
    stamped = zip(clock.values(run.times), run.cells.tolist(), strict=True)
    return [[time, *map(as_cell, cells)] for time, cells in stamped]
