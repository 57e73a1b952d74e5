"""The scale of a series, which every method needs: its extremes, and its standard scores."""

import math

import numpy as np

from clearline.transforms.compiled import inlined, kernel, map_rows
from clearline.transforms.inputs import Floats


@inlined
def _in_order(bits: int) -> int:
    """Turn a float's bits into an integer that sorts as the float does, and back again."""
    return bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF)


@kernel
def extremes(values: Floats) -> tuple[float, float]:
    """The least and greatest finite value, compared as integers: only that loop vectorises."""
    infinity = 0x7FF0_0000_0000_0000
    bits = values.view(np.int64)
    low, high = infinity, -infinity - 1
    for index in range(len(bits)):
        key, finite = _in_order(bits[index]), bits[index] & infinity != infinity
        low = min(low, key if finite else infinity)
        high = max(high, key if finite else -infinity - 1)
    least, greatest = np.int64(_in_order(low)), np.int64(_in_order(high))
    return float(least.view(np.float64)), float(greatest.view(np.float64))


def zscores(matrix: Floats) -> Floats:
    """Give each row mean 0 and standard deviation 1. A constant row becomes all 0."""
    result = np.empty_like(matrix)
    map_rows(lambda part: _standardise(matrix[part], result[part]), matrix.shape)
    return result


@kernel
def _standardise(matrix: Floats, out: Floats) -> None:
    for row in range(matrix.shape[0]):
        series = matrix[row]
        low, high = extremes(series)
        middle, unit = low / 2 + high / 2, high / 2 - low / 2 if high / 2 > low / 2 else 1.0
        total = squares = count = 0.0
        for value in series:
            if math.isfinite(value):
                total += (value - middle) / unit
                count += 1
        mean = total / count
        for value in series:
            if math.isfinite(value):
                squares += ((value - middle) / unit - mean) ** 2
        deviation = math.sqrt(squares / count) if squares > 0 else 1.0
        for index in range(len(series)):
            score = ((series[index] - middle) / unit - mean) / deviation
            out[row, index] = score if math.isfinite(series[index]) else np.nan
