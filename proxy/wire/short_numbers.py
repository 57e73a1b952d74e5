"""Write numbers of few digits, as a smoothed line's are, far faster than a general printer does.

No two decimals of up to 15 digits read as the same float. So if one of them reads as this float, it
is also the shortest that does, once its zeros are gone.
"""

import numpy as np

from clearline.proxy.wire.numbers import ASCII_ZEROS, MINUS, POINT
from clearline.proxy.wire.words import Text, leading_zeros, store_word, trailing_zeros
from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Floats

_MILLION, _LIMIT = 1_000_000, 1e8  # six decimals, and eight digits before them
_HALVES, _QUARTERS = 0x0000_007F_0000_007F, 0x000F_000F_000F_000F
_LAST_DIGIT = np.uint64(1 << 56)


@inlined
def is_short(value: float) -> bool:
    return bool((abs(value) < _LIMIT) & (np.rint(value * _MILLION) / _MILLION == value))


def long_numbers(values: Floats) -> Floats:
    """The finite values that are not short, in their order."""
    found = np.empty(len(values))
    return found[: _gather_long(values, found)]


@kernel
def _gather_long(values: Floats, found: Floats) -> int:
    count = 0
    for index in range(len(values)):
        found[np.uint64(count)] = value = values[index]
        count += (abs(value) < np.inf) & (not is_short(value))
    return count


@inlined
def write_short(value: float, out: Text, size: int) -> int:
    """Gives the new size. Up to eight bytes after that are written over."""
    out[np.uint64(size)] = MINUS
    size += int(np.signbit(value))
    millionths = int64(np.rint(abs(value) * _MILLION))
    whole = _eight_digits(millionths // _MILLION)
    zeros = trailing_zeros(whole | _LAST_DIGIT) >> 3
    store_word(out, size, (whole | ASCII_ZEROS) >> np.uint64(8 * zeros))
    size += 8 - zeros
    decimals = _eight_digits(millionths % _MILLION) >> np.uint64(16)
    if not decimals:
        return int(size)
    out[np.uint64(size)] = POINT
    store_word(out, size + 1, decimals | ASCII_ZEROS)
    return int(size + 9 - (leading_zeros(decimals) >> 3))


@inlined
def _eight_digits(number: int) -> np.uint64:
    """One in each byte, the first in the lowest. Each step divides all of its parts at once."""
    fours = number // 10_000 | (number % 10_000) << 32
    hundreds = (fours * 10_486 >> 20) & _HALVES  # x * 10,486 / 2**20 rounds down as x / 100 does.
    twos = hundreds | (fours - hundreds * 100) << 16
    tens = (twos * 103 >> 10) & _QUARTERS
    return np.uint64(tens | (twos - tens * 10) << 8)
