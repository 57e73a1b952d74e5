"""Rows of CSV to arrays and back, by Arrow."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from clearline.proxy.dialects.flux.schema import WHOLE_TYPES, Schema, quoted_cell
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import STORED_NAN, STORED_NAN_BITS, is_sample
from clearline.proxy.wire.dates import spell_dates
from clearline.transforms.inputs import Flags, Floats, Integers

# An empty cell is STORED_NAN. Flux also has a cell "NaN", which must come back as that.
_SPELT_NAN_BITS = STORED_NAN_BITS + 1
_SPELT_NAN = float(np.int64(_SPELT_NAN_BITS).view(np.float64))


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
    times, values, texts = _read_columns(text, schema)
    changes = {column: codes[1:] != codes[:-1] for column, (codes, _) in texts.items()}
    keys = [column for column in texts if schema.names[column] in ("result", "table")]
    starts = np.flatnonzero(np.logical_or.reduce([changes[column] for column in keys])) + 1
    varies, inexact = np.logical_or.reduce(list(changes.values())), _inexact(values, schema)
    offsets = None
    for first, stop in pairwise([0, *starts.tolist(), len(times)]):
        own = {column: words[codes[first]] for column, (codes, words) in texts.items()}
        cells = tuple(own.get(column, "") for column in range(len(schema.names)))
        if varies[first : stop - 1].any() or inexact[first:stop].any():
            offsets = _row_offsets(text, len(times)) if offsets is None else offsets
            yield Unread(cells, text[offsets[first] : offsets[stop]])
        else:
            yield Rows(cells, times[first:stop], values[:, first:stop])


def _read_columns(
    text: bytes, schema: Schema
) -> tuple[Integers, Floats, dict[int, tuple[Integers, list[str]]]]:
    """The times, the fields, and each other column as its words and which one each row has."""
    numbers = {schema.time: pa.timestamp("ns", "UTC")} | dict.fromkeys(schema.fields, pa.float64())
    words = pa.dictionary(pa.int32(), pa.string())
    types = {str(column): numbers.get(column, words) for column in range(len(schema.names))}
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(newlines_in_values=b'"' in text),
            csv.ConvertOptions(column_types=types, null_values=[""]),
        )
        arrays = [column.combine_chunks() for column in table.columns]
        times = np.array(arrays[schema.time].cast(pa.int64()).to_numpy())
        values = np.stack([_numbers(arrays[c], schema.default(c)) for c in schema.fields])
    except (pa.ArrowException, ValueError):
        raise UnreadableReplyError("a row does not fit its table's columns") from None
    texts = {
        column: (array.indices.to_numpy(), array.dictionary.to_pylist())
        for column, array in enumerate(arrays)
        if column not in numbers
    }
    return times, values, texts


def _numbers(array: Any, default: str) -> Floats:
    array = pc.if_else(pc.is_nan(array), _SPELT_NAN, array)
    values: Floats = array.fill_null(float(default) if default else STORED_NAN).to_numpy()
    return values


def _inexact(values: Floats, schema: Schema) -> Flags:
    """The rows with what may be a whole number that has more digits than a float keeps."""
    whole = values[[schema.datatype(column) != "double" for column in schema.fields]]
    found: Flags = np.logical_or.reduce((np.abs(whole) >= 2**53) & np.isfinite(whole))
    return found


def _row_offsets(text: bytes, rows: int) -> Integers:
    """Where each row begins, then where the last ends."""
    data = np.frombuffer(text, np.uint8)
    breaks = np.flatnonzero(data == ord("\n"))
    ends = breaks[np.searchsorted(np.flatnonzero(data == ord('"')), breaks) % 2 == 0]
    if len(ends) != rows:
        raise UnreadableReplyError("its rows do not end as CSV's do")
    return np.append(0, ends + 1)


class RowWriter:
    """Writes rows of numbers as CSV."""

    def __init__(self, line_end: str) -> None:
        self._line_end = line_end
        self._spelt: tuple[Integers, Any] | None = None

    def write(self, rows: Rows, schema: Schema) -> bytes:
        """A time at which no field has a sample gets no row."""
        values = np.ascontiguousarray(rows.values)
        present = (is_sample(values) | (values.view(np.int64) == _SPELT_NAN_BITS)).any(axis=0)
        if not present.any():
            return b""
        parts: list[Any] = [quoted_cell(cell) for cell in rows.cells]
        dates = self._dates(rows.times)
        parts[schema.time] = dates if present.all() else dates.filter(present)
        for column, field in zip(schema.fields, values, strict=True):
            parts[column] = _spelt(field[present], schema.datatype(column) in WHOLE_TYPES)
        lines = pc.binary_join_element_wise(*_merged(parts, self._line_end), _scalar(""))
        _, ends, text = lines.buffers()
        return bytes(text[: int(np.frombuffer(ends, np.int32)[len(lines)])])

    def _dates(self, times: Integers) -> Any:
        spelt = self._spelt  # Threads may race here, which costs only a second spelling.
        if spelt is None or spelt[0] is not times:
            text, starts = spell_dates(times, np.zeros(len(times), np.int64), b"")
            buffers = pa.py_buffer(starts.astype(np.int32)), pa.py_buffer(text)
            spelt = self._spelt = times, pa.StringArray.from_buffers(len(times), *buffers)
        return spelt[1]


def _spelt(values: Floats, whole: bool) -> Any:
    finite = np.isfinite(values)
    numbers = np.where(finite, values, 0)
    text = pa.array(numbers.astype(np.int64) if whole else numbers).cast(pa.string())
    if finite.all():
        return text
    kinds = [values == np.inf, values == -np.inf, values.view(np.int64) == _SPELT_NAN_BITS]
    names = pa.array(["", "+Inf", "-Inf", "NaN"]).take(np.select(kinds, [1, 2, 3]))
    return pc.if_else(pa.array(finite), text, names)


def _merged(cells: Sequence[Any], line_end: str) -> Iterator[Any]:
    """The cells with commas between, and each stretch of plain text as one."""
    parts = [*[part for cell in cells for part in (",", cell)][1:], line_end]
    for is_text, some in groupby(parts, lambda part: isinstance(part, str)):
        alike = list(some)
        yield from [_scalar("".join(alike))] if is_text else alike


def _scalar(text: str) -> Any:
    """Arrow takes far longer to guess a type than to make the value."""
    return pa.scalar(text, pa.string())
