"""Read decimal numbers from text, rounded exactly as `float` rounds them.

Each reader returns the position after what it read, or -1 for anything that it is not sure of.
The caller then leaves that sample to Python. Texts end in zero bytes, which stop every loop.
"""

import numpy as np

from clearline.proxy.wire.words import Text, leading_zeros, load_word, multiply_high, trailing_zeros
from clearline.transforms.compiled import inlined, int64

ZERO, MINUS, PLUS, POINT, LETTER_E = b"0-+.e"

_MOST_DIGITS = 18
_WIDEST_EXPONENT = 280  # Keeps clear of overflow and of subnormal numbers.
_TENS = 10 ** np.arange(_MOST_DIGITS + 1)
_EXACT_TENS = np.array([float(10**power) for power in range(23)])
_EACH_BYTE = 0x0101_0101_0101_0101
ASCII_ZEROS, _TO_OVERFLOW, _TOP_BITS = (np.uint64(b * _EACH_BYTE) for b in (0x30, 0x76, 0x80))
_PAIRS, _QUADS = np.uint64(0x00FF_00FF_00FF_00FF), np.uint64(0x0000_FFFF_0000_FFFF)
_ONE = np.uint64(1)


def _leading_bits(power: int) -> tuple[int, int, int]:
    """The first 128 bits of 10**power, rounded down, as two words; then its binary exponent."""
    shift = 1200
    scaled = (10**power << shift) if power >= 0 else (1 << shift) // 10**-power
    top = scaled >> (scaled.bit_length() - 128)
    return top >> 64, top % 2**64, scaled.bit_length() - shift + 1023


_POWERS = np.array(
    [_leading_bits(power) for power in range(-_WIDEST_EXPONENT, _WIDEST_EXPONENT + 1)], np.uint64
)


@inlined
def read_digits(text: Text, position: int, number: int, room: int) -> tuple[int, int]:
    """Append up to `room` digits to `number`, eight at a time. Gives it and the next position."""
    while True:
        word = load_word(text, position) ^ ASCII_ZEROS
        count = min(trailing_zeros(((word + _TO_OVERFLOW) | word) & _TOP_BITS) >> 3, room)
        if count <= 0:
            return number, position
        word <<= np.uint64(64 - 8 * count)
        word = (word * np.uint64(10) + (word >> np.uint64(8))) & _PAIRS
        word = (word * np.uint64(100) + (word >> np.uint64(16))) & _QUADS
        word = (word * np.uint64(10_000) + (word >> np.uint64(32))) & np.uint64(0xFFFF_FFFF)
        number = number * _TENS[np.uint64(count)] + int64(word)
        if count < 8:
            return number, position + count
        position, room = position + 8, room - 8


@inlined
def byte_at(text: Text, position: int) -> int:
    """An unsigned index spares the check for a negative one."""
    return int(text[np.uint64(position)])


@inlined
def is_digit(byte: int) -> bool:
    return ZERO <= byte <= ZERO + 9


@inlined
def read_scaled(text: Text, start: int, decimals: int) -> tuple[int, int]:
    """Read a number with at most `decimals` decimals as a whole number of its smallest unit."""
    negative = byte_at(text, start) == MINUS
    start += negative
    number, position = read_digits(text, start, int64(0), _MOST_DIGITS - decimals)
    if position == start:
        return 0, -1
    if decimals == 0:
        # A nanosecond stamp has a nineteenth digit.
        if is_digit(byte_at(text, position)) and number < 922_337_203_685_477_580:
            number, position = number * 10 + byte_at(text, position) - ZERO, position + 1
    elif byte_at(text, position) == POINT:
        start = position + 1
        number, position = read_digits(text, start, number, decimals)
        number *= _TENS[decimals - (position - start)]
    else:
        number *= _TENS[decimals]
    return (-number if negative else number), position


@inlined
def read_float(text: Text, start: int) -> tuple[float, int]:
    negative = byte_at(text, start) == MINUS
    start += negative
    digits, position = read_digits(text, start, int64(0), int64(_MOST_DIGITS))
    if position == start:
        return 0.0, -1
    room, exponent = _MOST_DIGITS - (position - start if digits else 0), 0
    while byte_at(text, position) == ZERO:
        position, exponent = position + 1, exponent + 1
    if byte_at(text, position) == POINT and exponent == 0:
        position = start = position + 1
        while digits == 0 and byte_at(text, position) == ZERO:
            position += 1
        digits, position = read_digits(text, position, digits, room)
        if position == start:
            return 0.0, -1
        exponent = start - position
    if byte_at(text, position) | 0x20 == LETTER_E:
        sign = byte_at(text, position + 1)
        start = position + 1 + (sign in (MINUS, PLUS))
        power, position = read_digits(text, start, int64(0), int64(4))
        if position == start:
            return 0.0, -1
        exponent += -power if sign == MINUS else power
    value = _times_ten_to(digits, exponent)
    if value != value or is_digit(byte_at(text, position)):
        return 0.0, -1
    return (-value if negative else value), position


@inlined
def _times_ten_to(digits: int, exponent: int) -> float:
    """The float nearest to `digits * 10**exponent`, or NaN if it is too close to call.

    Two exact floats give an exactly rounded product or quotient. Beyond that this is Eisel and
    Lemire's method: 128 bits of the product settle the rounding unless they sit on a tie.
    """
    if digits < 2**53 and -22 <= exponent <= 0:
        return float(digits / _EXACT_TENS[-exponent])
    if digits == 0:
        return 0.0
    if abs(exponent) > _WIDEST_EXPONENT:
        return np.nan
    index, shift = exponent + _WIDEST_EXPONENT, leading_zeros(np.uint64(digits))
    word = np.uint64(digits) << np.uint64(shift)
    carried = multiply_high(word, _POWERS[index, 1])
    low = word * _POWERS[index, 0] + carried
    high = multiply_high(word, _POWERS[index, 0]) + np.uint64(low < carried)
    spare = np.uint64(10) + (high >> np.uint64(63))
    half = _ONE << (spare - _ONE)
    rest = high & (half + half - _ONE)
    if (rest == half and low == 0) or (rest == half - _ONE and ~low <= _ONE):
        return np.nan
    # The leading bit, and a carry out of the rounding, both add to the exponent's field.
    mantissa = np.int64((high >> spare) + np.uint64(rest >= half))
    biased = np.int64(_POWERS[index, 2]) + np.int64(spare) - shift + 51
    return float(np.int64((biased << 52) + mantissa).view(np.float64))
