"""Decode an InfluxQL reply as it arrives, whether it is one JSON document or one a chunk."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from clearline.proxy.dialects.base import Query
from clearline.proxy.dialects.influxql.model import (
    Clock,
    Series,
    StatementResult,
    as_cell,
    as_dates,
)
from clearline.proxy.dialects.influxql.results import Results
from clearline.proxy.dialects.tables import Table
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import NAME, STORED_NAN
from clearline.proxy.runtime.size import Size
from clearline.proxy.web.call import Call
from clearline.proxy.wire.dates import read_one_date
from clearline.proxy.wire.scanner import Layout, Scanner, zone_of
from clearline.proxy.wire.spelling import can_be_written_again
from clearline.transforms.inputs import Floats, Integers

_LAYOUT = Layout(depth=5, decimals=0, quoted=False)
_CHUNK_ROWS = 10_000
_SPACE = re.compile(r"\s*")


class _Scanned(NamedTuple):
    """Rows of nothing but numbers, which the scanner has read."""

    times: Integers
    cells: Floats  # [row, column]
    east: int | None  # the zone of its dates; None if times are numbers


_Parsed = list[list[Any]]  # rows that the scanner left to the JSON parser


@dataclass
class _SeriesSoFar:
    """A series whose rows may go on in the next chunk."""

    head: dict[str, Any]
    runs: list[_Scanned | _Parsed] = field(default_factory=list)
    partial: bool = False


@dataclass
class _ResultSoFar:
    """A statement's result whose series may go on in the next chunk."""

    statement: int
    head: dict[str, Any] = field(default_factory=dict)
    series: list[_SeriesSoFar] = field(default_factory=list)


class ResultsDecoder:
    """The Decoder of InfluxQL's JSON."""

    def __init__(self, query: Query, max_samples: int) -> None:
        self._query, self._max_samples = query, max_samples
        self._scanner = Scanner(_LAYOUT)

    @property
    def samples(self) -> int:
        return self._scanner.samples

    @property
    def size(self) -> Size:
        return Size(self.samples, self._scanner.lists, self._scanner.kept)

    def feed(self, chunks: list[bytes]) -> None:
        self._scanner.feed(chunks)

    def drain(self, count: int) -> Results | None:
        block = self._scanner.cut(count, b"]}]}")
        return self._decode(block) if block else None

    def finish(self) -> Results:
        return self._decode(self._scanner)

    def _decode(self, scanner: Scanner) -> Results:
        documents, call = list(_documents(scanner.skeleton())), self._query.call
        try:
            epoch = call.parameter("epoch")
            results = [_result(gathered, epoch) for gathered in _gather(documents, scanner)]
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            raise UnreadableReplyError("its JSON has another shape") from None
        scanner.check_all_taken()
        envelope = {name: one[name] for one in documents for name in one if name != "results"}
        statements = self._query.statements
        is_odd = not can_be_written_again(scanner.spelling)
        return Results(envelope, results, statements, _chunk_rows(call), self._max_samples, is_odd)


def _gather(documents: list[Any], scanner: Scanner) -> list[_ResultSoFar]:
    results: list[_ResultSoFar] = []
    for document in documents:
        for position, chunk in enumerate(document["results"]):
            statement = int(chunk.get("statement_id", position))
            # A statement that fails can send two errors, and the first is the one that tells.
            if not results or results[-1].statement != statement or "error" in results[-1].head:
                results.append(_ResultSoFar(statement))
            _add_chunk(results[-1], chunk, scanner)
    return results


def _add_chunk(result: _ResultSoFar, chunk: dict[str, Any], scanner: Scanner) -> None:
    series, head = result.series, result.head
    for entry in chunk.pop("series", None) or []:
        rows, partial = entry.pop("values", None) or [], entry.pop("partial", False)
        if not (series and series[-1].partial and series[-1].head == entry):
            series.append(_SeriesSoFar(entry))
        series[-1].runs += _runs(rows, scanner)
        series[-1].partial = bool(partial)
    if "messages" in head and "messages" in chunk:
        chunk["messages"] = head["messages"] + chunk["messages"]
    head.pop("partial", None)  # Only the last chunk's flag says that data is missing.
    head.update(chunk)


def _runs(rows: list[Any], scanner: Scanner) -> Iterator[_Scanned | _Parsed]:
    for kind, alike in groupby(rows, type):
        if kind is int:
            yield from (_Scanned(*scanner.take(n), zone_of(n)) for n in alike)
        else:
            yield list(alike)


def _chunk_rows(call: Call) -> int | None:
    if call.parameter("chunked") != "true":
        return None
    size = call.parameter("chunk_size") or ""
    return (int(size) if re.fullmatch("[0-9]{1,18}", size) else 0) or _CHUNK_ROWS


def _documents(skeleton: bytes) -> Iterator[Any]:
    try:
        text = skeleton.decode().strip()
    except UnicodeDecodeError:
        raise UnreadableReplyError("it is not UTF-8") from None
    decoder, position = json.JSONDecoder(), 0
    while position == 0 or position < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except (ValueError, RecursionError):
            raise ValueError("it is not whole JSON") from None
        if space := _SPACE.match(text, position):
            position = space.end()
        yield document


def _result(gathered: _ResultSoFar, epoch: str | None) -> StatementResult:
    zones: dict[int, int] = {}
    series = [_series(one, zones) for one in gathered.series]
    return StatementResult(gathered.statement, gathered.head, series, Clock(epoch, zones))


def _series(gathered: _SeriesSoFar, zones: dict[int, int]) -> Series:
    """Adds to `zones` those that the series' dates are in."""
    head, runs, table = gathered.head, gathered.runs, None
    name, tags, columns = head.get("name", ""), head.get("tags") or {}, head.get("columns", [])
    parsed = [row for run in runs if not isinstance(run, _Scanned) for row in run]
    widths = {run.cells.shape[1] + 1 for run in runs if isinstance(run, _Scanned)}
    if not all(isinstance(text, str) for text in (name, *columns, *tags.values())):
        raise TypeError("a name is no text")
    if widths.union(map(len, parsed)) - {len(columns)}:
        raise ValueError("a row does not fit the columns")
    numeric = [c for c in range(1, len(columns)) if all(_is_exact(row[c]) for row in parsed)]
    if runs and numeric and columns[0] == "time":
        times = np.concatenate([_times(run, zones) for run in runs])
        cells = np.ascontiguousarray(np.concatenate([_numbers(run, numeric) for run in runs]).T)
        table = Table({NAME: name, **tags}, [columns[c] for c in numeric], times, cells)
    if table and len(numeric) == len(columns) - 1:
        return Series(head, gathered.partial, table, numeric)
    return Series(head, gathered.partial, table, numeric, [r for run in runs for r in _rows(run)])


def _is_exact(cell: object) -> bool:
    """Whether a cell is null or a number that a float gives back digit for digit."""
    if type(cell) is int:
        return abs(cell) <= 2**53 or Decimal(repr(float(cell))) == cell
    return cell is None or type(cell) is float


def _times(run: _Scanned | _Parsed, zones: dict[int, int]) -> Integers:
    if isinstance(run, _Scanned):
        if run.east is not None:
            zones[int(run.times.min())] = run.east
        return run.times
    stamps = [row[0] for row in run]
    if all(type(stamp) is int for stamp in stamps):
        return np.array(stamps, np.int64)
    dates = [read_one_date(stamp) for stamp in stamps]
    zones.update(dates)
    return np.array([time for time, _ in dates], np.int64)


def _numbers(run: _Scanned | _Parsed, columns: list[int]) -> Floats:
    if isinstance(run, _Scanned):
        every = len(columns) == run.cells.shape[1]
        return run.cells if every else run.cells[:, [column - 1 for column in columns]]
    cells = [[STORED_NAN if row[c] is None else row[c] for c in columns] for row in run]
    return np.array(cells, np.float64)


def _rows(run: _Scanned | _Parsed) -> _Parsed:
    if not isinstance(run, _Scanned):
        return run
    stamps = run.times.tolist() if run.east is None else as_dates(run.times, run.east)
    stamped = zip(stamps, run.cells.tolist(), strict=True)
    return [[stamp, *map(as_cell, cells)] for stamp, cells in stamped]
