import math
from decimal import Decimal

import numpy as np
import pytest

from clearline.proxy.wire.numbers import read_float, read_scaled
from clearline.proxy.wire.words import as_text


def read(text):
    return read_float(as_text(f'"{text}"'.encode()), 1)


def is_read(text):
    """Whether the reader took the whole text, in which case it must have been right."""
    value, end = read(text)
    if end >= 0:
        assert value.hex() == float(text[: end - 1]).hex(), text
    return end == len(text) + 1


def test_floats_of_any_bits_are_read_exactly_or_left_to_python():
    values = np.frombuffer(np.random.default_rng(1).bytes(8 * 40_000))
    taken = [is_read(repr(value)) for value in values[np.isfinite(values)].tolist()]
    assert np.mean(taken) > 0.85


def test_the_numbers_that_metrics_hold_are_almost_never_left_to_python():
    random = np.random.default_rng(2)
    values = random.normal(size=20_000) * 10.0 ** random.integers(-12, 15, 20_000)
    texts = [np.format_float_positional(value, trim="-") for value in values]
    assert np.mean([is_read(text) for text in texts]) > 0.999


def test_digits_of_any_length_with_any_point_and_exponent_are_never_misread():
    random = np.random.default_rng(3)
    for _ in range(20_000):
        digits = "".join(random.choice(list("00001234567899"), random.integers(1, 26)))
        point = random.integers(1, 30)
        text = digits[:point] + (f".{digits[point:]}" if digits[point:] else "")
        is_read(text + ("", "e5", "E+22", "e-0007", "e-290", "e300")[random.integers(6)])


def test_numbers_on_and_beside_a_tie_are_rounded_as_python_rounds_them():
    for value in np.random.default_rng(4).uniform(2**51, 2**59, 3000).tolist():
        tie = Decimal(value) + Decimal(math.ulp(value)) / 2
        for text in (tie - 1, tie, tie + 1):
            is_read(str(text))
            is_read(f"{text:e}")


@pytest.mark.parametrize(
    "text", ["0", "-0", "0.0", "0e999", "1e24", "1.9999999999999999", "100000000000000000000"]
)
def test_zeros_carries_and_long_whole_numbers_are_read(text):
    assert is_read(text)


@pytest.mark.parametrize(
    "text", ["", "-", ".5", "1.", "1e", "1e+", "NaN", "+1", "1e400", "5e-324", "1e00001", "٣"]
)
def test_what_is_no_plain_number_is_left_to_python(text):
    assert read(text)[1] == -1


@pytest.mark.parametrize("decimals", [0, 3])
def test_a_timestamp_is_read_exactly_or_not_to_its_end(decimals):
    random = np.random.default_rng(5)
    usual = ["0", "-1", "1582301269", "1582301269.4" if decimals else "1582301269433000001"]
    odd = [str(2**63 - 1), str(2**63), str(-(2**63) - 1), "9" * 19, "9" * 25, "1.0001", "1e3"]
    for _ in range(3000):
        number = Decimal(int(random.integers(-(2**62), 2**62)) >> int(random.integers(62)))
        odd.append(f"{number.scaleb(-int(random.integers(5))):f}")
    for text in usual + odd:
        number, end = read_scaled(as_text(text.encode()), 0, decimals)
        assert number == Decimal(text).scaleb(decimals) if end == len(text) else text not in usual
