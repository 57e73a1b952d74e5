"""Rows of CSV to arrays and back, by Arrow."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from clearline.proxy.dialects.flux.schema import TIME, Schema, quoted_cell
from clearline.proxy.errors import UnreadableReplyError
from clearline.proxy.series import STORED_NAN, STORED_NAN_BITS, is_sample
from clearline.proxy.wire.dates import spell_dates
from clearline.transforms.inputs import Floats, Integers

# An empty cell is STORED_NAN. Flux also has a cell "NaN", which must come back as that.
_SPELT_NAN_BITS = STORED_NAN_BITS + 1
_SPELT_NAN = float(np.int64(_SPELT_NAN_BITS).view(np.float64))


class Rows(NamedTuple):
    """Consecutive rows that differ only in their time and their numbers."""

    cells: tuple[str, ...]  # empty in those columns
    times: Integers
    values: Floats  # [field, time]


def read_rows(text: bytes, schema: Schema) -> Iterator[Rows]:
    names, time = [str(column) for column in range(len(schema.names))], schema.names.index(TIME)
    types = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
    types |= {
        names[time]: pa.timestamp("ns", "UTC"),
        **{names[c]: pa.float64() for c in schema.fields},
    }
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(newlines_in_values=b'"' in text),
            csv.ConvertOptions(column_types=types, null_values=[""]),
        )
        columns = [column.combine_chunks() for column in table.columns]
        values = np.stack([_numbers(columns[column], schema, column) for column in schema.fields])
        times = np.array(columns[time].cast(pa.int64()).to_numpy())
    except (pa.ArrowException, ValueError):
        raise UnreadableReplyError("a row does not fit its table's columns") from None
    texts = {
        number: (column.indices.to_numpy(), column.dictionary.to_pylist())
        for number, column in enumerate(columns)
        if number != time and number not in schema.fields
    }
    changes = np.logical_or.reduce([codes[1:] != codes[:-1] for codes, _ in texts.values()])
    for first, stop in pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(times)]):
        cells = (texts[n][1][texts[n][0][first]] if n in texts else "" for n in range(len(names)))
        yield Rows(tuple(cells), times[first:stop], values[:, first:stop])


def _numbers(array: Any, schema: Schema, column: int) -> Floats:
    default, types = schema.default(column), schema.annotation("#datatype")
    array = pc.if_else(pc.is_nan(array), _SPELT_NAN, array)
    values: Floats = array.fill_null(float(default) if default else STORED_NAN).to_numpy()
    if (not types or types[column] != "double") and (
        np.abs(values[np.isfinite(values)]) >= 2**53
    ).any():
        raise ValueError("a float cannot hold these whole numbers")
    return values


def write_rows(rows: Rows, schema: Schema, line_end: str) -> bytes:
    """A time at which no field has a sample gets no row."""
    values = np.ascontiguousarray(rows.values)
    present = (is_sample(values) | (values.view(np.int64) == _SPELT_NAN_BITS)).any(axis=0)
    times, types = rows.times[present], schema.annotation("#datatype")
    if not len(times):
        return b""
    text, starts = spell_dates(times, np.zeros(len(times), np.int64), b"")
    dates = pa.StringArray.from_buffers(
        len(times), pa.py_buffer(starts.astype(np.int32)), pa.py_buffer(text)
    )
    parts: list[Any] = [quoted_cell(cell) for cell in rows.cells]
    parts[schema.names.index(TIME)] = dates
    for column, field in zip(schema.fields, values[:, present], strict=True):
        parts[column] = _spelt(
            np.ascontiguousarray(field), bool(types and types[column] != "double")
        )
    lines = pc.binary_join_element_wise(*_merged(parts, line_end), "")
    ends = np.frombuffer(lines.buffers()[1], np.int32)
    return bytes(lines.buffers()[2][: int(ends[len(times)])])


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
        yield from ["".join(alike)] if is_text else alike
