"""Checks at the door, so that kernels can trust their input."""

from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Switch: TypeAlias = bool | Literal["on", "off"]


def as_matrix(values: ArrayLike) -> Floats:
    """Give one series or many as rows, in the one array type that the kernels are compiled for."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    array = np.asarray(values, np.float64, order="C")
    if array.ndim not in (1, 2):
        raise ValueError(
            f"expected one series or a matrix with a row a series, got {array.ndim} dimensions"
        )
    if not array.flags.behaved:  # It is read-only, or not aligned.
        array = array.copy()
    return array if array.ndim == 2 else array[None]


def check_choice(name: str, value: object, *choices: str) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def as_count(name: str, value: object, least: int = 1) -> int:
    if not isinstance(value, (int, Integral)) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}")
    return int(value)


def as_flag(name: str, value: Switch) -> bool:
    if isinstance(value, str):
        check_choice(name, value, "on", "off")
        return value == "on"
    return bool(value)
