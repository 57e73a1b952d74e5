"""Write InfluxQL results as JSON, in one document or in one a chunk."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import msgspec
import numpy as np

from clearline.proxy.dialects.influxql.model import Clock, Series, StatementResult
from clearline.proxy.dialects.pieces import Segment, Unwritten
from clearline.proxy.dialects.tables import Table
from clearline.proxy.model.series import is_sample
from clearline.proxy.wire.writer import Phrases, write_rows
from clearline.transforms.inputs import Integers

_json = msgspec.json.encode
_ESCAPED_BY_GO = re.compile("[<>&]|\u2028|\u2029".encode())


def in_one_document(
    results: Sequence[StatementResult], envelope: Mapping[str, Any]
) -> Iterator[Segment]:
    yield b'{"results":['
    for position, result in enumerate(results):
        yield b"," if position else b""
        yield from _Writer(result.clock).result(result.head, result.series)
    yield b"]%b}\n" % _members(envelope)


def in_chunks(
    results: Sequence[StatementResult], envelope: Mapping[str, Any], rows: int
) -> Iterator[Segment]:
    """As InfluxDB cuts them: a document for each series, and for each `rows` rows of one."""
    for result in results:
        chunks = [[part] for series in result.series for part in _cut(series, rows)] or [[]]
        more = {"statement_id": result.statement, "partial": True}
        for position, series in enumerate(chunks, start=1):
            head = more if position < len(chunks) else result.head
            yield from in_one_document([result._replace(head=head, series=series)], envelope)


def _cut(series: Series, rows: int) -> Iterator[Series]:
    table = series.table if series.rows is None else None
    if table and len(table.times) > rows:  # Steps without a sample get no row.
        table = table.at(np.flatnonzero(is_sample(np.ascontiguousarray(table.cells)).any(axis=0)))
    length = len(table.times) if table else len(series.rows or ())
    for first in range(0, length or 1, rows):
        some = slice(first, first + rows)
        yield series._replace(
            partial=series.partial or some.stop < length,
            table=table.at(some) if table else None,
            rows=series.rows and series.rows[some],
        )


class _Writer:
    """Writes one statement's result as JSON."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._spelt: tuple[Integers, Phrases] | None = None

    def result(self, head: dict[str, Any], series: Sequence[Series]) -> Iterator[Segment]:
        if not series:
            yield _json(head)
            return
        after = dict(head)
        number = after.pop("statement_id", None)
        yield b'{"series":[' if number is None else b'{"statement_id":%b,"series":[' % _json(number)
        for position, one in enumerate(series):
            yield b"," if position else b""
            yield self._series(one)
        yield b"]%b}" % _members(after)

    def _series(self, series: Series) -> Segment:
        tail = {"partial": True} if series.partial else {}
        if series.rows is not None or series.table is None:
            values = {"values": series.rows} if series.rows else {}
            return _json(series.head | values | tail)
        around = [_as_go_writes(series.head)[:-1] + b',"values":[', b"]%b}" % _members(tail)]
        return Unwritten(series.table.cells.size, partial(self._write, series.table, around))

    def _write(self, table: Table, around: list[bytes]) -> memoryview:
        spelt = self._spelt  # Threads may race here, which costs only a second spelling.
        if spelt is None or spelt[0] is not table.times:
            spelt = self._spelt = table.times, self._clock.spell(table.times)
        return write_rows(table.cells.T[None], spelt[1], around, quoted=False)


def _as_go_writes(head: Mapping[str, Any]) -> bytes:
    return _ESCAPED_BY_GO.sub(lambda mark: b"\\u%04x" % ord(mark[0].decode()), _json(head))


def _members(fields: Mapping[str, Any]) -> bytes:
    return b"," + _json(fields)[1:-1] if fields else b""
