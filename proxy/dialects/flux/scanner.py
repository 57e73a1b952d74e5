"""Read the times and numbers in rows of CSV, and note where their other cells change."""

from typing import NamedTuple

import numpy as np

from clearline.proxy.dialects.flux.schema import WHOLE_TYPES, Schema
from clearline.proxy.model.series import STORED_NAN, STORED_NAN_BITS
from clearline.proxy.wire.dates import LETTER_Z, read_date
from clearline.proxy.wire.numbers import MINUS, POINT, ZERO, byte_at, is_digit, read_float
from clearline.proxy.wire.words import Text, as_text, load_word
from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Floats, Integers

# An empty cell is STORED_NAN. Flux also has a cell "NaN", which must come back as that.
SPELT_NAN_BITS = STORED_NAN_BITS + 1
SPELT_NAN = float(np.int64(SPELT_NAN_BITS).view(np.float64))
NAN, PLUS_INF, MINUS_INF = (
    np.uint64(int.from_bytes(word, "little")) for word in (b"NaN", b"+Inf", b"-Inf")
)
QUOTE, COMMA, RETURN, NEWLINE = b'",\r\n'

# The marks of a row: it starts a table, its text is not the last row's, it is left to Python.
NEW_TABLE, NEW_TEXT, UNSURE = 1, 2, 4
_KEY, _TEXT, _TIME, _DOUBLE, _WHOLE = range(5)
_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class Scanned(NamedTuple):
    """A whole number of 17 digits or more is given only as too large for a float to keep."""

    times: Integers
    values: Floats  # [field, row]
    marks: Integers
    offsets: Integers  # where each row begins, then where the last ends


def scan(text: bytes, schema: Schema) -> Scanned:
    """Raises ValueError unless the text is whole rows, each with a cell for each column."""
    kinds = np.array([_KEY if name in ("result", "table") else _TEXT for name in schema.names])
    kinds[schema.time] = _TIME
    for column in schema.fields:
        kinds[column] = _WHOLE if schema.datatype(column) in WHOLE_TYPES else _DOUBLE
    defaults = np.array([float(schema.default(column) or STORED_NAN) for column in schema.fields])
    data = as_text(text)
    room = min(int(np.count_nonzero(data == NEWLINE)), len(text) // len(kinds))
    times, values = np.empty(room, np.int64), np.empty((len(defaults), room))
    marks, offsets = np.empty(room, np.int64), np.zeros(room + 1, np.int64)
    above = np.zeros((len(kinds), 2), np.int64)
    rows = _scan(data, len(text), kinds, defaults, above, Scanned(times, values, marks, offsets))
    if rows < 0:
        raise ValueError("not rows of these columns")
    return Scanned(times[:rows], values[:, :rows], marks[:rows], offsets[: rows + 1])


@kernel
def _scan(
    text: Text, size: int, kinds: Integers, defaults: Floats, above: Integers, out: Scanned
) -> int:
    """Give the number of rows, or -1. `above` keeps where each cell of the last row lies."""
    times, values, marks, offsets = out
    position = int64(0)
    for row in range(len(times)):
        mark = field = 0
        for column in range(len(kinds)):
            start, stop, position = _cell(text, position, size, column == len(kinds) - 1)
            if position < 0:
                return -1
            kind, end = kinds[column], stop
            if kind == _TIME:
                times[row], _, end = read_date(text, start)
                if end == stop and not _is_real_date(text, start, stop):
                    end = -1
            elif kind in (_DOUBLE, _WHOLE):
                value = defaults[field]
                if start < stop:
                    value, end = _number(text, start, stop, kind == _WHOLE)
                values[field, row] = value
                field += 1
            else:
                if not _is_same(text, start, stop, above[column, 0], above[column, 1]):
                    mark |= NEW_TABLE if kind == _KEY else NEW_TEXT
                above[column, 0], above[column, 1] = start, stop
            if end != stop:
                mark |= UNSURE
        marks[row], offsets[row + 1] = mark, position
        if position == size:
            return row + 1
    return -1


@inlined
def _cell(text: Text, start: int, size: int, is_last: bool) -> tuple[int, int, int]:
    """Where a cell starts and stops inside any quotes, then where the next begins or -1."""
    if byte_at(text, start) == QUOTE:
        stop = start = start + 1
        while stop < size:
            if byte_at(text, stop) == QUOTE:
                if byte_at(text, stop + 1) != QUOTE:
                    break
                stop += 1
            stop += 1
        after = stop + 1
    else:
        stop = start
        while stop < size:
            byte = byte_at(text, stop)
            if byte <= COMMA and byte in (COMMA, RETURN, NEWLINE, QUOTE):
                break
            stop += 1
        after = stop
    if is_last and byte_at(text, after) == RETURN:
        after += 1
    ends_well = byte_at(text, after) == (NEWLINE if is_last else COMMA)
    return start, stop, after + 1 if ends_well else -1


@inlined
def _is_same(text: Text, start: int, stop: int, other: int, other_stop: int) -> bool:
    if stop - start != other_stop - other:
        return False
    while stop - start >= 8 and load_word(text, start) == load_word(text, other):
        start, other = start + 8, other + 8
    while start < stop and byte_at(text, start) == byte_at(text, other):
        start, other = start + 1, other + 1
    return start == stop


@inlined
def _number(text: Text, start: int, stop: int, whole: bool) -> tuple[float, int]:
    first = start + (byte_at(text, start) == MINUS)
    if whole and 17 <= stop - first <= 20 and byte_at(text, first) != ZERO:
        while is_digit(byte_at(text, first)):
            first += 1
        return 1e16, first
    word = load_word(text, start) & np.uint64(0xFFFF_FFFF)
    if word & np.uint64(0xFF_FFFF) == NAN:
        return SPELT_NAN, start + 3
    if word in (PLUS_INF, MINUS_INF):
        return (np.inf if word == PLUS_INF else -np.inf), start + 4
    return read_float(text, start)


@inlined
def _is_real_date(text: Text, start: int, stop: int) -> bool:
    """`read_date` would carry 30 February or a 60th minute over into what follows."""
    month, days = _pair(text, start + 5), _pair(text, start + 8)
    # The year's last two digits tell a leap year, but in a century's it is the first two.
    if month == 2 and (_pair(text, start + 2) or _pair(text, start)) % 4 == 0:
        days -= 1
    if days > _DAYS[month] or _pair(text, start + 11) > 23:
        return False
    if byte_at(text, start + 19) == POINT and not is_digit(byte_at(text, start + 20)):
        return False
    zone_minutes = 0 if byte_at(text, stop - 1) == LETTER_Z else _pair(text, stop - 2)
    return max(_pair(text, start + 14), _pair(text, start + 17), zone_minutes) < 60


@inlined
def _pair(text: Text, position: int) -> int:
    return 10 * (int64(byte_at(text, position)) - ZERO) + int64(byte_at(text, position + 1)) - ZERO
