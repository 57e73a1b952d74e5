"""How a number was written, and so whether the writer can write it the same way again."""

import math

import numpy as np

from clearline.proxy.wire.numbers import LETTER_E, POINT, ZERO, byte_at
from clearline.proxy.wire.words import Text
from clearline.transforms.compiled import inlined

# Flags, which add up over a reply. Below 1e-6 and from 1e21, Prometheus writes an exponent and
# Cortex writes the number in full. Between them both write it in full, and no flag is set.
USUAL, ODD, WITH_EXPONENT, IN_FULL = 0, 1, 2, 4


def can_be_written_again(spelling: int) -> bool:
    return spelling in (USUAL, WITH_EXPONENT, IN_FULL)


@inlined
def spelling_at(text: Text, end: int, value: float, quoted: bool) -> int:
    """Judge the number that ends before `end` by its last bytes.

    That finds the ways in which servers differ: where the exponent begins, and zeros at the end.
    """
    magnitude = abs(value)
    if not magnitude < np.inf:
        return USUAL
    # How many digits its exponent has. Every row has enough bytes before its first cell's end.
    one, two = byte_at(text, end - 3) == LETTER_E, byte_at(text, end - 4) == LETTER_E
    ends_in_zero = byte_at(text, end - 1) == ZERO
    if 1e-6 <= magnitude < 1e21 or magnitude == 0:
        if not ends_in_zero:
            return ODD if one or two else USUAL
        has_point = byte_at(text, end - 2) == POINT or byte_at(text, end - 3) == POINT
        return ODD if value != np.floor(value) or has_point or two else USUAL
    if two:
        return WITH_EXPONENT if quoted or byte_at(text, end - 2) != ZERO else ODD
    if one:
        return ODD if quoted else WITH_EXPONENT
    if end >= 5 and byte_at(text, end - 5) == LETTER_E:
        return WITH_EXPONENT
    return IN_FULL if quoted and ends_in_zero == (magnitude > 1) else ODD


def spelling_of(text: str) -> int:
    """For a quoted value."""
    try:
        value = float(text)
    except ValueError:
        return ODD
    if not math.isfinite(value):
        return USUAL if text in ("NaN", "+Inf", "-Inf") else ODD
    is_ordinary = 1e-6 <= abs(value) < 1e21 or value == 0
    if text == np.format_float_positional(value, trim="-"):
        return USUAL if is_ordinary else IN_FULL
    has_exponent = text == np.format_float_scientific(value, trim="-", exp_digits=2)
    return WITH_EXPONENT if has_exponent and not is_ordinary else ODD
