"""Whether a number was written as the writer would write it again."""

import math

import numpy as np

from clearline.proxy.wire.numbers import LETTER_E, POINT, ZERO, byte_at
from clearline.proxy.wire.words import Text
from clearline.transforms.compiled import inlined


@inlined
def ends_as_usual(text: Text, end: int, value: float, quoted: bool) -> bool:
    """Judge the number that ends before `end` by its last bytes.

    That finds the ways in which servers differ: where the exponent begins, and zeros at the end.
    """
    magnitude = abs(value)
    if not magnitude < np.inf:
        return True
    # How many digits its exponent has. Every row has enough bytes before its first cell's end.
    one, two = byte_at(text, end - 3) == LETTER_E, byte_at(text, end - 4) == LETTER_E
    if 1e-6 <= magnitude < 1e21 or magnitude == 0:
        if byte_at(text, end - 1) != ZERO:
            return not (one or two)
        has_point = byte_at(text, end - 2) == POINT or byte_at(text, end - 3) == POINT
        return bool(value == np.floor(value)) and not (has_point or two)
    if two:
        return quoted or byte_at(text, end - 2) != ZERO
    return not quoted if one else end >= 5 and byte_at(text, end - 5) == LETTER_E


def is_spelt_as_usual(text: str) -> bool:
    """Whether this is how Prometheus spells a value."""
    try:
        value = float(text)
    except ValueError:
        return False
    if not math.isfinite(value):
        return text in ("NaN", "+Inf", "-Inf")
    if 1e-6 <= abs(value) < 1e21 or value == 0:
        return text == np.format_float_positional(value, trim="-")
    return text == np.format_float_scientific(value, trim="-", exp_digits=2)
