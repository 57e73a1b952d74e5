"""Rows of CSV to arrays and back."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clearline.proxy.dialects.flux.scanner import (
    NEW_TABLE,
    NEW_TEXT,
    SPELT_NAN,
    SPELT_NAN_BITS,
    UNSURE,
    scan,
)
from clearline.proxy.dialects.flux.schema import WHOLE_TYPES, Schema, quoted_cell
from clearline.proxy.dialects.flux.writer import DATE, DOUBLE, WHOLE, weave
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import is_sample
from clearline.proxy.wire.dates import spell_dates
from clearline.proxy.wire.writer import Phrases
from clearline.transforms.inputs import Flags, Floats, Integers

# The module `csv` would refuse a long cell.
_CELL = re.compile(r'(?:"((?:[^"]++|"")*+)"|([^,\r\n]*))(?:,|\r?\n)')
_DATE = re.compile(r"(.{10}[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:?[0-5]\d)", re.ASCII)


class Rows(NamedTuple):
    """Consecutive rows that differ only in their time and their numbers."""

    cells: tuple[str, ...]  # empty in those columns
    times: Integers
    values: Floats  # [field, time]


class Unread(NamedTuple):
    """Rows of one table whose text varies, or whose whole numbers are too long for a float."""

    cells: tuple[str, ...]  # the text of the first
    text: bytes


def read_rows(text: bytes, schema: Schema) -> Iterator[Rows | Unread]:
    """One run for each table in these whole rows."""
    try:
        yield from _runs(text, schema)
    except (ValueError, OverflowError):
        raise UnreadableReplyError("a row does not fit its table's columns") from None


def _runs(text: bytes, schema: Schema) -> Iterator[Rows | Unread]:
    times, values, marks, offsets = scan(text, schema)
    for row in np.flatnonzero(marks & UNSURE):
        cells = _cells(text[offsets[row] : offsets[row + 1]])
        times[row] = _time(cells[schema.time])
        for field, column in enumerate(schema.fields):
            if cells[column]:
                values[field, row] = _number(cells[column])
    starts = np.flatnonzero(marks[1:] & NEW_TABLE) + 1
    varies = marks & (NEW_TABLE | NEW_TEXT) == NEW_TEXT
    varies[0] = False
    unread = varies | _inexact(values, schema)
    for first, stop in pairwise([0, *starts.tolist(), len(times)]):
        cells = _cells(text[offsets[first] : offsets[first + 1]])
        for column in (schema.time, *schema.fields):
            cells[column] = ""
        if unread[first:stop].any():
            yield Unread(tuple(cells), text[offsets[first] : offsets[stop]])
        else:
            yield Rows(tuple(cells), times[first:stop], values[:, first:stop])


def _cells(row: bytes) -> list[str]:
    return [plain or quoted.replace('""', '"') for quoted, plain in _CELL.findall(row.decode())]


def _time(cell: str) -> int:
    if not (date := _DATE.fullmatch(cell)):
        raise ValueError("not an RFC 3339 date")
    seconds = int(datetime.fromisoformat(date[1] + date[3]).timestamp())
    return seconds * 10**9 + int((date[2] or "").ljust(9, "0"))


def _number(cell: str) -> float:
    if "_" in cell or not cell.isascii():
        raise ValueError("a number only to Python")
    value = float(cell)
    return SPELT_NAN if math.isnan(value) else value


def _inexact(values: Floats, schema: Schema) -> Flags:
    """The rows with what may be a whole number that has more digits than a float keeps."""
    whole = values[[schema.datatype(column) != "double" for column in schema.fields]]
    found: Flags = np.logical_or.reduce((np.abs(whole) >= 2**53) & np.isfinite(whole))
    return found


class RowWriter:
    """Writes rows of numbers as CSV."""

    def __init__(self, line_end: str) -> None:
        self._line_end = line_end
        self._spelt: tuple[Integers, Phrases] | None = None

    def write(self, rows: Rows, schema: Schema) -> bytes:
        """A time at which no field has a sample gets no row."""
        values = np.ascontiguousarray(rows.values, np.float64)
        present = (is_sample(values) | (values.view(np.int64) == SPELT_NAN_BITS)).any(axis=0)
        if not present.any():
            return b""
        kinds = {schema.time: DATE}
        for column in schema.fields:
            kinds[column] = WHOLE if schema.datatype(column) in WHOLE_TYPES else DOUBLE
        around = [""]
        for column, cell in enumerate(rows.cells):
            if column in kinds:
                around.append("")
            else:
                around[-1] += quoted_cell(cell)
            around[-1] += "," if column < len(rows.cells) - 1 else self._line_end
        steps, order = np.flatnonzero(present), [kinds[column] for column in sorted(kinds)]
        texts = [text.encode() for text in around]
        return weave(values.T[steps], self._dates(rows.times), steps, order, texts)

    def _dates(self, times: Integers) -> Phrases:
        spelt = self._spelt  # Threads may race here, which costs only a second spelling.
        if spelt is None or spelt[0] is not times:
            dates = Phrases(*spell_dates(times, np.zeros(len(times), np.int64), b""))
            spelt = self._spelt = times, dates
        return spelt[1]
