"""RFC 3339 timestamps, exact to the nanosecond, as InfluxDB writes them."""

import numpy as np

from clearline.proxy.wire.numbers import MINUS, PLUS, POINT, ZERO, byte_at, read_digits
from clearline.proxy.wire.words import Text, as_text
from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Integers

COLON, LETTER_T, LETTER_Z = b":TZ"
_BILLION = 10**9
_LONGEST = len("2020-01-01T00:00:00.123456789+01:00")


@inlined
def _field(text: Text, position: int, digits: int, then: int) -> tuple[int, int]:
    """Read exactly so many digits and the byte `then`, if that is not 0. -1 stays -1."""
    if position < 0:
        return 0, -1
    number, end = read_digits(text, position, int64(0), digits)
    if end != position + digits or (then and byte_at(text, end) != then):
        return 0, -1
    return number, end + 1 if then else end


@inlined
def read_date(text: Text, start: int) -> tuple[int, int, int]:
    """Give nanoseconds since 1970, minutes east of UTC, and the next position or -1."""
    two, dash, colon = int64(2), int64(MINUS), int64(COLON)
    year, position = _field(text, start, int64(4), dash)
    month, position = _field(text, position, two, dash)
    day, position = _field(text, position, two, int64(LETTER_T))
    hour, position = _field(text, position, two, colon)
    minute, position = _field(text, position, two, colon)
    second, position = _field(text, position, two, int64(0))
    if position < 0 or not (1678 <= year <= 2261 and 1 <= month <= 12 and 1 <= day <= 31):
        return 0, 0, -1
    fraction = east = 0
    if byte_at(text, position) == POINT:
        start = position + 1
        fraction, position = read_digits(text, start, int64(0), int64(9))
        for _ in range(9 - (position - start)):
            fraction *= 10
    sign, position = byte_at(text, position), position + 1
    if sign in (PLUS, MINUS):
        hours, position = _field(text, position, two, colon)
        minutes, position = _field(text, position, two, int64(0))
        east = (hours * 60 + minutes) * (1 if sign == PLUS else -1)
    elif sign != LETTER_Z:
        return 0, 0, -1
    # Counted from March, a leap day is its year's last, and months repeat 31, 30, 31, 30, 31.
    if month < 3:
        year -= 1
    month = (month + 9) % 12
    days = (
        365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - 719_469
    )
    seconds = ((days * 24 + hour) * 60 + minute - east) * 60 + second
    return seconds * _BILLION + fraction, east, position if abs(east) < 1440 else -1


@kernel
def _read_date(text: Text) -> tuple[int, int, int]:
    return read_date(text, int64(0))


def read_one_date(date: str) -> tuple[int, int]:
    time, east, end = _read_date(as_text(date.encode()))
    if end != len(date):
        raise ValueError("not an RFC 3339 date")
    return time, east


def spell_dates(times: Integers, east: Integers, quote: bytes) -> tuple[Text, Integers]:
    """The dates one after another, and where each begins. `east` is each one's zone, in minutes."""
    seconds, fractions = np.divmod(times, _BILLION)
    local = (seconds + 60 * east).astype("datetime64[s]")
    days, months = local.astype("datetime64[D]"), local.astype("datetime64[M]")
    fields = np.stack([part.astype(np.int64) for part in (months, days - months, local - days)])
    return _spell(fields, fractions, np.ascontiguousarray(east), quote[0] if quote else 0)


@kernel
def _spell(
    fields: Integers, fractions: Integers, east: Integers, quote: int
) -> tuple[Text, Integers]:
    out = np.zeros(len(east) * (_LONGEST + 2) + 64, np.uint8)
    starts, size, two = np.zeros(len(east) + 1, np.int64), int64(0), int64(2)
    for index in range(len(east)):
        months, day, second = fields[0, index], fields[1, index], fields[2, index]
        if quote:
            out[size] = quote
            size += 1
        size = _put(out, size, 1970 + months // 12, int64(4), int64(MINUS))
        size = _put(out, size, months % 12 + 1, two, int64(MINUS))
        size = _put(out, size, day + 1, two, int64(LETTER_T))
        size = _put(out, size, second // 3600, two, int64(COLON))
        size = _put(out, size, second // 60 % 60, two, int64(COLON))
        size = _put(out, size, second % 60, two, int64(POINT))
        size = _put(out, size, fractions[index], int64(9), int64(0)) - 1
        while out[size - 1] == ZERO:
            size -= 1
        if out[size - 1] == POINT:
            size -= 1
        out[size] = LETTER_Z if east[index] == 0 else PLUS if east[index] > 0 else MINUS
        size += 1
        if east[index]:
            size = _put(out, size, abs(east[index]) // 60, two, int64(COLON))
            size = _put(out, size, abs(east[index]) % 60, two, int64(0)) - 1
        if quote:
            out[size] = quote
            size += 1
        starts[index + 1] = size
    return out, starts


@inlined
def _put(out: Text, size: int, number: int, digits: int, then: int) -> int:
    for position in range(size + digits - 1, size - 1, -1):
        out[position] = ZERO + number % 10
        number //= 10
    out[size + digits] = then
    return size + digits + 1
