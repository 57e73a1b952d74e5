"""Weave dates, numbers and the text that all rows share into rows of CSV."""

from collections.abc import Sequence

import numpy as np

from clearline.proxy.dialects.flux.scanner import COMMA, MINUS_INF, NAN, PLUS_INF, SPELT_NAN_BITS
from clearline.proxy.wire.numbers import LETTER_E, MINUS, PLUS, POINT, ZERO, byte_at
from clearline.proxy.wire.words import PADDING, Text, as_text, load_word, store_word
from clearline.proxy.wire.writer import Phrases, phrases, write_rows
from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Floats, Integers

DATE, DOUBLE, WHOLE = range(3)
_NO_STAMP = phrases([b""])
_LONGER_BY_EXPONENT = len(".e+10")


def weave(
    cells: Floats, dates: Phrases, steps: Integers, kinds: Sequence[int], around: Sequence[bytes]
) -> bytes:
    """Write `cells[row, field]`, each row with the date that `steps` picks for it.

    `kinds` says in which order a row has its date and its fields. `around` is what goes before
    each of those, then what goes after the last. A double has an exponent below 1e-6 and from 1e10.
    """
    fields = sum(kind != DATE for kind in kinds)
    if cells.shape != (len(steps), fields) or not len(around) - 1 == len(kinds) == fields + 1:
        raise ValueError("expected a date and each field in each row, and a text around each")
    flat = cells.flatten()
    # One long row of JSON, "[,1,2.5]", has the digits of them all.
    finite = np.where(np.isfinite(flat), flat, 0.0).reshape(1, 1, -1)
    digits = as_text(write_rows(finite, _NO_STAMP, (b"", b""), False)[2:-1], b",")
    room = len(dates.text) + len(digits) + len(flat) * _LONGER_BY_EXPONENT
    out = np.empty(room + len(steps) * sum(map(len, around)) + PADDING, np.uint8)
    size = _weave(flat, digits, dates, steps, np.array(kinds), phrases(around), out)
    return out[:size].tobytes()


@kernel
def _weave(
    cells: Floats,
    digits: Text,
    dates: Phrases,
    steps: Integers,
    kinds: Integers,
    frame: Phrases,
    out: Text,
) -> int:
    (date_text, date_starts), (frame_text, frame_starts) = dates, frame
    size, source, cell = int64(0), int64(0), 0
    for step in steps:
        for place in range(len(kinds) + 1):
            size = _copy(frame_text, frame_starts[place], frame_starts[place + 1], out, size)
            if place == len(kinds):
                break
            if kinds[place] == DATE:
                size = _copy(date_text, date_starts[step], date_starts[step + 1], out, size)
                continue
            value, end = cells[cell], source
            while byte_at(digits, end) != COMMA:
                end += 1
            if kinds[place] == DOUBLE and 1e10 <= abs(value) < 1e21:
                size = _with_exponent(digits, source, end, out, size)
            elif abs(value) < np.inf:
                size = _copy(digits, source, end, out, size)
            elif value == value:
                store_word(out, size, PLUS_INF if value > 0 else MINUS_INF)
                size += 4
            elif np.float64(value).view(np.int64) == SPELT_NAN_BITS:
                store_word(out, size, NAN)
                size += 3
            source, cell = end + 1, cell + 1
    return size


@inlined
def _copy(text: Text, start: int, stop: int, out: Text, size: int) -> int:
    """What overshoots is written over by whatever comes next."""
    for offset in range(0, stop - start, 8):
        store_word(out, size + offset, load_word(text, start + offset))
    return size + stop - start


@inlined
def _with_exponent(text: Text, start: int, stop: int, out: Text, size: int) -> int:
    """Respell 12500000000 as 1.25e+10."""
    second = start + 1 + (byte_at(text, start) == MINUS)
    size = _copy(text, start, second, out, size)
    out[size] = POINT
    size, power = size + 1, stop - second
    for position in range(second, stop):
        if byte_at(text, position) == POINT:
            power = position - second
        else:
            out[size] = byte_at(text, position)
            size += 1
    while out[size - 1] == ZERO:
        size -= 1
    if out[size - 1] == POINT:
        size -= 1
    out[size], out[size + 1] = LETTER_E, PLUS
    out[size + 2], out[size + 3] = ZERO + power // 10, ZERO + power % 10
    return size + 4
