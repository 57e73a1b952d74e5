"""A decoded InfluxQL reply, and how it is written again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from clearline.proxy.dialects.base import Line, Notice, Remark, Viewed
from clearline.proxy.dialects.influxql.clock import Clock
from clearline.proxy.dialects.tables import (
    Group,
    Segment,
    Table,
    arrange,
    in_pieces,
    lay_out,
    lines_of,
)
from clearline.proxy.series import NAME, SeriesSet, is_sample
from clearline.proxy.web.replies import Piece
from clearline.proxy.wire.writer import Phrases, write_rows
from clearline.transforms.inputs import Integers

_json = msgspec.json.encode


class Series(NamedTuple):
    head: dict[str, Any]  # every member but `values` and `partial`
    partial: bool
    table: Table | None  # its columns of numbers
    numeric: Sequence[int] = ()  # their places among all columns
    rows: list[list[Any]] | None = None  # all of it, if it has other columns too


class StatementResult(NamedTuple):
    statement: int
    head: dict[str, Any]  # every member but `series`
    series: list[Series]


@dataclass(frozen=True)
class Results:
    envelope: Mapping[str, Any]
    results: Sequence[StatementResult]
    clock: Clock
    even: Sequence[bool]  # by statement
    chunk_rows: int | None
    samples: int
    max_samples: int

    @property
    def parts(self) -> Sequence[int]:
        return [result.statement for result in self.results]

    def series(self, part: int, width: int) -> SeriesSet | None:
        result = self.results[part]
        # Text cannot be averaged, so where rows must be, a series that has some is left whole.
        for with_text in (True, False):
            tables = list(_tables(result, with_text).values())
            if not tables or "error" in result.head:
                break
            even = self.even[result.statement]
            lines = lay_out(tables, even, width, self.clock.unit, self.max_samples)
            if not lines.averaged or len(tables) == len(_tables(result, with_text=False)):
                return lines
        return None

    def as_stored(self, part: int) -> Iterator[Line]:
        return lines_of(_tables(self.results[part], with_text=True).values(), self.clock.unit)

    def remarks(self) -> Iterator[Remark]:
        for _, head, series in self.results:
            if "error" in head:
                yield "error", str(head["error"])
            yield from (("warning", str(said.get("text"))) for said in head.get("messages", ()))
            if head.get("partial") or any(one.partial for one in series):
                yield "warning", "The upstream's reply is partial"
            if any(one.rows for one in series):
                yield "warning", "Columns of text are left out; use the InfluxDB data source"

    def encode(self, viewed: Mapping[int, Viewed], notice: Notice) -> list[Piece]:
        writer, segments = _Writer(self.clock), list[Segment | bytes]()
        closing = b"]%b}\n" % _members(self.envelope)
        for part, result in enumerate(self.results):
            head = dict(result.head)
            if notice.warning and part not in viewed:
                message = {"level": "warning", "text": notice.warning}
                head["messages"] = [*head.get("messages", ()), message]
            series = list(self._changed(result, viewed[part])) if part in viewed else result.series
            if self.chunk_rows:
                segments += writer.chunks(head, series, self.chunk_rows, closing)
            else:
                segments += [b"," * bool(part), *writer.result(head, series)]
        return in_pieces(segments if self.chunk_rows else [b'{"results":[', *segments, closing])

    def _changed(self, result: StatementResult, viewed: Viewed) -> Iterator[Series]:
        tables = _tables(result, with_text=True)
        if sum(len(table.fields) for table in tables.values()) != len(viewed.source):
            tables = _tables(result, with_text=False)
        with_text = {number for number in tables if result.series[number].rows is not None}
        names = dict.fromkeys(table.labels[NAME] for table in tables.values())
        name = next(iter(names)) if len(names) == 1 else str(viewed.result.facts["view"])
        cut_short = any(result.series[number].partial for number in tables)
        times, in_unit = viewed.source.times, viewed.source.times // self.clock.unit
        for entry in arrange(viewed, tables, len(result.series)):
            if not isinstance(entry, Group):
                yield result.series[entry]
                continue
            if entry.table.times is not times:  # Series on one grid share one array, and its text.
                times, in_unit = entry.table.times, entry.table.times // self.clock.unit
            table = entry.table._replace(times=in_unit)
            own = None if entry.owner is None else result.series[entry.owner]
            if own and own.table and entry.owner in with_text and table[:2] == own.table[:2]:
                with_text.discard(entry.owner)
                yield _with_numbers(own, own.table.times, table)
            else:
                head = {**(own.head if own else {}), **_head(table, name)}
                # If series are missing, the view's choice among the rest may be wrong too.
                whole = own and len(viewed.result.series) >= len(viewed.source)
                yield Series(_in_order(head), own.partial if own and whole else cut_short, table)
        yield from (_text_only(result.series[number]) for number in sorted(with_text))


class _Writer:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._spelt: tuple[Integers, Phrases] | None = None

    def result(self, head: dict[str, Any], series: Sequence[Series]) -> Iterator[Segment | bytes]:
        if not series:
            yield _json(head)
            return
        first = {name: head[name] for name in head.keys() & {"statement_id"}}
        yield b'{%b"series":[' % (_json(first)[1:-1] + b"," * len(first))
        for position, one in enumerate(series):
            yield b"," * bool(position)
            yield self._series(one)
        yield b"]%b}" % _members({name: head[name] for name in head if name not in first})

    def chunks(
        self, head: dict[str, Any], series: Sequence[Series], rows: int, closing: bytes
    ) -> Iterator[Segment | bytes]:
        """As InfluxDB cuts them: a document for each series, and for each `rows` rows of one."""
        cut = [part for one in series for part in _cut(one, rows)]
        more = {"statement_id": head.get("statement_id", 0), "partial": True}
        for position in range(max(1, len(cut))):
            yield b'{"results":['
            yield from self.result(
                more if position + 1 < len(cut) else head, cut[position : position + 1]
            )
            yield closing

    def _series(self, series: Series) -> Segment | bytes:
        tail = {"partial": True} if series.partial else {}
        if series.rows is not None or series.table is None:
            return _json(
                {**series.head, **({"values": series.rows} if series.rows else {}), **tail}
            )
        around = [_json(series.head)[:-1] + b',"values":[', b"]%b}" % _members(tail)]
        return series.table.cells.size, partial(self._write, series.table, around)

    def _write(self, table: Table, around: list[bytes]) -> memoryview:
        spelt = self._spelt  # Threads may race here, which costs only a second spelling.
        if spelt is None or spelt[0] is not table.times:
            spelt = self._spelt = table.times, self._clock.spell(table.times)
        return write_rows(table.cells.T[None], spelt[1], around, quoted=False)


def as_cell(value: float) -> float | int | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _tables(result: StatementResult, with_text: bool) -> dict[int, Table]:
    return {
        number: series.table
        for number, series in enumerate(result.series)
        if series.table and (with_text or series.rows is None)
    }


def _members(fields: Mapping[str, Any]) -> bytes:
    return b"," + _json(fields)[1:-1] if fields else b""


def _head(table: Table, name: str) -> dict[str, Any]:
    tags = {tag: value for tag, value in sorted(table.labels.items()) if tag != NAME}
    columns = ["time", *(field or "value" for field in table.fields)]
    return {
        "name": table.labels.get(NAME, name),
        **({"tags": tags} if tags else {}),
        "columns": columns,
    }


def _in_order(head: dict[str, Any]) -> dict[str, Any]:
    """Grafana's streaming parser needs the name and tags before the columns and values."""
    return {name: head[name] for name in ("name", "tags", "columns", *head) if name in head}


def _with_numbers(series: Series, times: Integers, table: Table) -> Series:
    """The series as it came, but with these numbers in its rows."""
    order = np.argsort(table.times)
    numbers = table.cells[:, order[np.searchsorted(table.times[order], times)]].T.tolist()
    rows = [list(row) for row in series.rows or ()]
    for row, values in zip(rows, numbers, strict=True):
        for column, value in zip(series.numeric, values, strict=True):
            row[column] = as_cell(value)
    return series._replace(rows=rows)


def _text_only(series: Series) -> Series:
    kept = [c for c in range(len(series.head["columns"])) if c not in series.numeric]
    head = {**series.head, "columns": [series.head["columns"][column] for column in kept]}
    return Series(
        head, series.partial, None, rows=[[r[c] for c in kept] for r in series.rows or ()]
    )


def _cut(series: Series, rows: int) -> Iterator[Series]:
    table = series.table if series.rows is None else None
    if table is not None and len(table.times) > rows:
        present = is_sample(np.ascontiguousarray(table.cells)).any(axis=0)
        table = table._replace(times=table.times[present], cells=table.cells[:, present])
    length = len(table.times) if table else len(series.rows or ())
    if length <= rows:
        yield series
        return
    for first in range(0, length, rows):
        some, more = slice(first, first + rows), series.partial or first + rows < length
        if table:
            part = table._replace(times=table.times[some], cells=table.cells[:, some])
            yield series._replace(partial=more, table=part)
        else:
            yield series._replace(partial=more, rows=(series.rows or [])[some])
