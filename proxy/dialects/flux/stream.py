"""A decoded Flux reply, and how it is written again."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from clearline.proxy.dialects.base import Line, Notice, Remark, Viewed
from clearline.proxy.dialects.flux.rows import Rows, write_rows
from clearline.proxy.dialects.flux.schema import TIME, VALUE, Schema
from clearline.proxy.dialects.tables import (
    Group,
    Segment,
    Table,
    arrange,
    in_pieces,
    lay_out,
    lines_of,
)
from clearline.proxy.series import SeriesSet
from clearline.proxy.web.replies import Piece

_TABLE_NUMBER = re.compile(rb"(?m)^,[^,\n]*,([0-9]{1,9}),")
_ERROR = re.compile(rb"(?m)^,?error,reference\r?\n(.*)")
_IN_EVERY_TABLE = ("", "result", "table", "_start", "_stop", TIME)


class Verbatim(NamedTuple):
    """A block that no view works on: an error, text, or no rows."""

    lines: list[bytes]


class FluxTable(NamedTuple):
    schema: Schema
    runs: list[Rows]

    def cell(self, name: str) -> str:
        return self.schema.cell(self.runs[0].cells, name)

    def goes_on_with(self, rows: Rows) -> bool:
        return all(self.schema.cell(rows.cells, n) == self.cell(n) for n in ("result", "table"))

    def as_table(self) -> Table | None:
        """None if a column of text varies, as then the rows are not one series."""
        schema, cells = self.schema, self.runs[0].cells
        if any(run.cells != cells for run in self.runs):
            return None
        fields = [schema.names[column] for column in schema.fields]
        times = np.concatenate([run.times for run in self.runs])
        values = np.ascontiguousarray(np.concatenate([run.values for run in self.runs], axis=1))
        self.runs[:] = [Rows(cells, times, values)]
        return Table(schema.labels(cells), ["" if f == VALUE else f for f in fields], times, values)


class _Result(NamedTuple):
    entries: list[FluxTable | Verbatim]
    tables: dict[int, Table]


@dataclass(frozen=True)
class Stream:
    results: Sequence[_Result]
    line_end: str
    even: bool
    samples: int
    max_samples: int

    @classmethod
    def of(
        cls,
        entries: Sequence[FluxTable | Verbatim],
        line_end: str,
        even: bool,
        samples: int,
        limit: int,
    ) -> Self:
        results, name = [_Result([], {})], None
        for entry in entries:
            if isinstance(entry, FluxTable):
                if name not in (None, entry.cell("result")):
                    results.append(_Result([], {}))
                name = entry.cell("result")
                if table := entry.as_table():
                    results[-1].tables[len(results[-1].entries)] = table
            results[-1].entries.append(entry)
        return cls(results, line_end, even, samples, limit)

    @property
    def parts(self) -> Sequence[int]:
        return [0] * len(self.results)

    def series(self, part: int, width: int) -> SeriesSet | None:
        tables = list(self.results[part].tables.values())
        return lay_out(tables, self.even, width, 1, self.max_samples) if tables else None

    def as_stored(self, part: int) -> Iterator[Line]:
        return lines_of(self.results[part].tables.values(), 1)

    def remarks(self) -> Iterator[Remark]:
        for entries, tables in self.results:
            for entry in (entry for number, entry in enumerate(entries) if number not in tables):
                text = b"".join(entry.lines) if isinstance(entry, Verbatim) else b""
                if error := _ERROR.search(text):
                    yield "error", error[1].decode(errors="replace").strip(',"\r\n')
                else:
                    yield "warning", "A table that is no series of numbers is left out"

    def encode(self, viewed: Mapping[int, Viewed], notice: Notice) -> list[Piece]:
        blank, segments = self.line_end.encode(), list[Segment | bytes]()
        for part, result in enumerate(self.results):
            schema = None
            for entry in _changed(result, viewed[part]) if part in viewed else result.entries:
                if isinstance(entry, Verbatim):
                    schema = None
                    segments += [blank * bool(segments), *entry.lines]
                    continue
                if entry.schema != schema:
                    schema = entry.schema
                    segments += [blank * bool(segments), schema.text(self.line_end)]
                for run in entry.runs:
                    segments.append(
                        (run.values.size, partial(write_rows, run, schema, self.line_end))
                    )
        return in_pieces([*segments, blank])


def _changed(result: _Result, viewed: Viewed) -> Iterator[FluxTable | Verbatim]:
    numbers, kept_numbers = count(_first_free_number(result, viewed)), set[int | None]()
    for entry in arrange(viewed, result.tables, len(result.entries)):
        if not isinstance(entry, Group):
            yield result.entries[entry]
            continue
        model = result.entries[min(result.tables) if entry.owner is None else entry.owner]
        assert isinstance(model, FluxTable)
        schema, cells = _shaped(model, entry)
        if entry.owner is None or entry.owner in kept_numbers:
            cells[schema.names.index("table")] = str(next(numbers))
        kept_numbers.add(entry.owner)
        names = [field or VALUE for field in entry.table.fields]
        order = [names.index(schema.names[column]) for column in schema.fields]
        values = entry.table.cells if order == sorted(order) else entry.table.cells[order]
        yield FluxTable(schema, [Rows(tuple(cells), entry.table.times, values)])


def _shaped(model: FluxTable, group: Group) -> tuple[Schema, list[str]]:
    """The model's columns that the new table has too, then its own labels."""
    old, labels = model.schema.with_doubles(), group.table.labels
    fields = [field or VALUE for field in group.table.fields]
    if old.annotation("#datatype") is None:
        labels = {name: value for name, value in labels.items() if name not in fields}
    kept = [
        column
        for column, name in enumerate(old.names)
        if name in (fields if column in old.fields else (*_IN_EVERY_TABLE, *labels))
    ]
    added = dict.fromkeys(fields, False) | dict.fromkeys(labels, True)
    for column in kept:
        added.pop(old.names[column], None)
    schema, cells = (
        old.rearranged(kept, added),
        dict(zip(old.names, model.runs[0].cells, strict=True)),
    )
    return schema, [labels.get(name, cells.get(name, "")) for name in schema.names]


def _first_free_number(result: _Result, viewed: Viewed) -> int:
    numbers = [-1]
    for position, entry in enumerate(result.entries):
        if isinstance(entry, Verbatim):
            numbers += [int(n) for text in entry.lines for n in set(_TABLE_NUMBER.findall(text))]
        elif viewed.result.sources is not None or position not in result.tables:
            numbers.append(int(entry.cell("table")) if entry.cell("table").isdecimal() else -1)
    return max(numbers) + 1
