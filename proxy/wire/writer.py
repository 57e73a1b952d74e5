"""Write series as JSON rows: orjson finds a long number's digits, and a kernel weaves the rest."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import orjson

from clearline.proxy.model.series import STORED_NAN_BITS
from clearline.proxy.wire.numbers import LETTER_E, MINUS, PLUS, POINT, ZERO, byte_at, read_digits
from clearline.proxy.wire.scanner import CLOSE, COMMA, OPEN, QUOTE
from clearline.proxy.wire.short_numbers import is_short, long_numbers, write_short
from clearline.proxy.wire.words import PADDING, Text, as_text, load_word, store_word, trailing_zeros
from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Floats, Integers

_NAN, _PLUS_INF, _MINUS_INF, _NULL = (
    np.uint64(int.from_bytes(word, "little")) for word in (b"NaN", b"+Inf", b"-Inf", b"null")
)
_LOW_BITS, _TOP_BITS = np.uint64(0x0101_0101_0101_0101), np.uint64(0x8080_8080_8080_8080)
_COMMAS = _LOW_BITS * np.uint64(COMMA)
_LONGEST_CELL = len(',"-0.0000012345678901234567"')
_MOST_ZEROS = 324  # that stand for an exponent


class Phrases(NamedTuple):
    """Many short texts in one array: number `i` is `text[starts[i] : starts[i + 1]]`."""

    text: Text
    starts: Integers


def phrases(texts: Sequence[bytes]) -> Phrases:
    return Phrases(as_text(*texts), np.array([0, *accumulate(map(len, texts))], np.int64))


def integer_phrases(numbers: Integers) -> Phrases:
    array = as_text(orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY))
    made = Phrases(np.zeros(len(array), np.uint8), np.zeros(len(numbers) + 1, np.int64))
    _split_at_commas(array, *made)
    return made


@kernel
def _split_at_commas(array: Text, text: Text, starts: Integers) -> None:
    """Copy the members of a JSON array of numbers, and note where each starts."""
    position, size = 1, 0
    for index in range(len(starts) - 1):
        while array[position] not in (COMMA, CLOSE):
            text[size] = array[position]
            position, size = position + 1, size + 1
        position, starts[index + 1] = position + 1, size


def write_rows(
    cells: Floats, stamps: Phrases, around: Sequence[bytes], quoted: bool, in_full: bool = False
) -> memoryview:
    """Write `cells[series, time, column]` as `[stamp,cell,...],[...]` for each series.

    `around` is what goes before each series, then what goes after the last. A time at which a
    series has no sample gets no row. Numbers are spelt as Prometheus spells them if `quoted`,
    and else as Go's JSON does. With `in_full`, none has an exponent.
    """
    count, length, width = cells.shape
    if len(around) != count + 1 or len(stamps.starts) != length + 1:
        raise ValueError("expected a stamp for each time, and a text around each series")
    flat = np.ascontiguousarray(cells).reshape(-1)
    digits = as_text(orjson.dumps(long_numbers(flat), option=orjson.OPT_SERIALIZE_NUMPY)[:-1], b",")
    frame = phrases(around)
    room = len(frame.text) + count * (len(stamps.text) + length * (3 + width * _LONGEST_CELL))
    if in_full:
        room += _MOST_ZEROS * int(np.count_nonzero((abs(flat) < 1e-6) & (flat != 0)))
        room += _MOST_ZEROS * int(np.count_nonzero(abs(flat) >= 1e21))
    out = np.empty(room + PADDING, np.uint8)
    size = _weave(flat, width, digits, stamps, frame, quoted, in_full, out)
    out.resize(size, refcheck=False)
    return out.data


@kernel
def _weave(
    cells: Floats,
    width: int,
    digits: Text,
    stamps: Phrases,
    frame: Phrases,
    quoted: bool,
    in_full: bool,
    out: Text,
) -> int:
    stamp_text, stamp_starts = stamps
    bits = cells.view(np.int64)
    size, source, cell = int64(0), int64(1), 0
    for series in range(len(frame.starts) - 1):
        size = _copy(frame.text, frame.starts[series], frame.starts[series + 1], out, size)
        opened = size
        for time in range(len(stamp_starts) - 1 if series < len(frame.starts) - 2 else 0):
            before, sampled = size, False
            if size > opened:
                size = _put(out, size, COMMA)
            size = _put(out, size, OPEN)
            size = _copy(stamp_text, stamp_starts[time], stamp_starts[time + 1], out, size)
            for _ in range(width):
                value = cells[np.uint64(cell)]
                sampled |= value == value or bits[np.uint64(cell)] == STORED_NAN_BITS
                size = _put(out, size, COMMA)
                if quoted:
                    size = _put(out, size, QUOTE)
                if is_short(value):
                    size = write_short(value, out, size)
                elif abs(value) < np.inf:
                    end = _next_comma(digits, source)
                    size = _write_long(digits, source, end, abs(value), quoted, in_full, out, size)
                    source = end + 1
                else:
                    size = _name(value, quoted, out, size)
                if quoted:
                    size = _put(out, size, QUOTE)
                cell += 1
            size = _put(out, size, CLOSE) if sampled else before
    return size


@inlined
def _put(out: Text, size: int, byte: int) -> int:
    out[np.uint64(size)] = byte
    return size + 1


@inlined
def _copy(text: Text, start: int, stop: int, out: Text, size: int) -> int:
    """Whole words are copied, and what overshoots is written over by whatever comes next."""
    store_word(out, size, load_word(text, start))
    store_word(out, size + 8, load_word(text, start + 8))
    store_word(out, size + 16, load_word(text, start + 16))
    offset = 24
    while offset < stop - start:
        store_word(out, size + offset, load_word(text, start + offset))
        offset += 8
    return size + stop - start


@inlined
def _next_comma(text: Text, position: int) -> int:
    while True:
        word = load_word(text, position) ^ _COMMAS
        found = (word - _LOW_BITS) & ~word & _TOP_BITS
        if found:
            return int(position + (trailing_zeros(found) >> 3))
        position += 8


@inlined
def _name(value: float, quoted: bool, out: Text, size: int) -> int:
    word = _NAN if value != value else _PLUS_INF if value > 0 else _MINUS_INF
    store_word(out, size, word if quoted else _NULL)
    return size + 4 - (quoted and value != value)


@inlined
def _write_long(
    text: Text,
    start: int,
    stop: int,
    magnitude: float,
    quoted: bool,
    in_full: bool,
    out: Text,
    size: int,
) -> int:
    if not 1e-4 <= magnitude < 1e15:
        return _respell(text, start, stop, magnitude, quoted, in_full, out, size)
    size = _copy(text, start, stop, out, size)
    return size - 2 if magnitude == np.floor(magnitude) else size  # without its ".0"


@inlined
def _respell(
    text: Text,
    start: int,
    stop: int,
    magnitude: float,
    quoted: bool,
    in_full: bool,
    out: Text,
    size: int,
) -> int:
    """Go writes an exponent only below 1e-6 and from 1e21. Prometheus pads it to two digits."""
    mark = start
    while mark < stop and byte_at(text, mark) != LETTER_E:
        mark += 1
    if mark == stop:
        return _copy(text, start, stop, out, size) - 2 * int(magnitude == np.floor(magnitude))
    sign = byte_at(text, mark + 1)
    first = mark + 1 + (sign in (MINUS, PLUS))
    if not (in_full or 1e-6 <= magnitude < 1e21):
        size = _put(out, _copy(text, start, mark + 1, out, size), MINUS if sign == MINUS else PLUS)
        if quoted and stop - first == 1:
            size = _put(out, size, ZERO)
        return _copy(text, first, stop, out, size)
    power = read_digits(text, first, int64(0), int64(3))[0]
    if byte_at(text, start) == MINUS:
        size, start = _put(out, size, MINUS), start + 1
    if sign == MINUS:
        size = _put(out, _put(out, size, ZERO), POINT)
        for _ in range(power - 1):
            size = _put(out, size, ZERO)
    whole = size + power + 1
    for position in range(start, mark):
        size = _put(out, size, byte_at(text, position)) - (byte_at(text, position) == POINT)
    while sign != MINUS and size < whole:
        size = _put(out, size, ZERO)
    return size
