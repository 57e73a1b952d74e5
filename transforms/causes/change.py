"""Find the strongest change in a line: a shift, a ramp or a burst, which may still be going on."""

import math
from typing import NamedTuple

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.inputs import Flags, Floats

_MAD_TO_DEVIATION = 1.4826
_LENGTHS_A_DOUBLING = 8


class Change(NamedTuple):
    start: int
    stop: int
    size: float  # its mean, less that of the other steps


def find_change(line: Floats) -> Change | None:
    """The interval whose mean differs most surely from the rest. None if it could be noise."""
    steps = np.flatnonzero(np.isfinite(line))
    values, first = line[steps], max(3, math.ceil(c.LEAST_BEFORE * len(steps)))
    if len(steps) <= 2 * first or not 0 < np.ptp(values) < np.inf:
        return None
    values = (values - np.median(values)) / np.ptp(values)
    # The rounding of a sum is no change, even where there is no other noise.
    rounding = 1e-9 * np.abs(line[steps]).max() / np.ptp(line[steps])
    of_a_step, of_many = (max(deviation, rounding) for deviation in _noise(values))
    sums, count = np.append(0, np.cumsum(values)), len(values)
    tried = np.geomspace(1, count - first, _LENGTHS_A_DOUBLING * count.bit_length())
    shifts = np.arange(first, count)
    candidates = [(shifts, np.full(len(shifts), count))]
    for length in np.unique(tried.round().astype(np.int64)).tolist():
        starts = np.arange(first, count - length)
        candidates.append((starts, starts + length))
    starts, stops = (np.concatenate(ends) for ends in zip(*candidates, strict=True))
    inside, lengths = sums[stops] - sums[starts], stops - starts
    apart = inside / lengths - (sums[-1] - inside) / (count - lengths)
    noise = np.minimum(of_a_step, of_many * np.sqrt(1 / lengths + 1 / (count - lengths)))
    best = int(np.argmax(np.abs(apart) / noise))
    if abs(apart[best]) < c.CHANGE_DEVIATIONS * noise[best]:
        return None
    start, stop = _whole_extent(values * np.sign(apart[best]), starts[best], stops[best], of_a_step)
    size = float(apart[best] * np.ptp(line[steps]))
    return Change(int(steps[max(start, first)]), int(steps[stop - 1]) + 1, size)


def _noise(values: Floats) -> tuple[float, float]:
    """The deviation of one step, and what that of a mean is times the root of its length."""
    block = min(max(4, len(values) // c.NOISE_BLOCKS), len(values) // 3)
    means = np.convolve(values, np.full(block, 1 / block), "valid")
    of_a_step, of_a_block = (
        _deviation(own[block:] - own[:-block]) / math.sqrt(2) for own in (values, means)
    )
    return of_a_step, of_a_block * math.sqrt(block)


def _deviation(values: Floats) -> float:
    """By the 75th percentile, as a line that is mostly still has a median change of 0."""
    return float(np.quantile(np.abs(values), 0.75)) / 1.15


def _whole_extent(rising: Floats, start: int, stop: int, noise: float) -> tuple[int, int]:
    """The best interval holds only the upper part of a ramp. Take its foot in too."""
    usual = np.median(rising[:start])
    edge = usual + max(noise, c.MOVED * (rising[start:stop].mean() - usual))
    while start and rising[start - 1] > edge:
        start -= 1
    while stop < len(rising) and rising[stop] > edge:
        stop += 1
    return start, stop


def usual_steps(line: Floats, start: int, side: float) -> Flags:
    """The steps before a change, less those that had already moved to its side."""
    usual = np.isfinite(line) & (np.arange(len(line)) < start)
    if usual.any():
        apart = side * (line - np.median(line[usual]))
        spread = _MAD_TO_DEVIATION * np.median(np.abs(apart[usual]))
        usual &= apart <= c.UNUSUAL_BEFORE * spread
    return usual
