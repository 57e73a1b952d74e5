"""The searches for ASAP's window: the smoothest one whose kurtosis is at least the data's."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.smoothing.window_statistics import (
    FLAT,
    Group,
    is_rougher,
    kurtosis,
    make_group,
    roughness,
)

# A sticky search keeps its seed while that is within this factor of the best window.
TOLERANCE = 1.1

# As in the paper's own code: lower peaks are noise, and so are all peaks of very spiky data.
_LOWEST_PEAK = 0.2
_SPIKY_KURTOSIS = 8.0


class Rules(NamedTuple):
    """What a search may choose from, in buckets."""

    smallest: int
    largest: int  # 0 stands for a tenth of the series
    paper: bool
    by_kurtosis: bool
    sticky: bool


def find_windows(means: Floats, size: int, seeds: Integers, rules: Rules) -> Integers:
    """For each group of `size` rows, give its window and the number of kurtosis tests made.

    A seed is the group's last window, or 0.
    """
    correlations = np.empty((len(seeds), 0))
    if rules.paper and not rules.by_kurtosis and means.size:
        correlations = _autocorrelations(means, size)
    return _search_groups(means, size, seeds, rules, correlations)


def _autocorrelations(means: Floats, size: int) -> Floats:
    """Each group's autocorrelation by two FFTs, padded so that the series does not wrap around."""
    length = means.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(_centred(means, size), padded)
    power = (spectra.real**2 + spectra.imag**2).reshape(len(means) // size, size, -1).sum(axis=1)
    covariances = fft.irfft(power, padded)[:, :length]
    return np.ascontiguousarray(covariances / np.maximum(covariances[:, :1], FLAT))


@kernel
def _centred(means: Floats, size: int) -> Floats:
    centred = np.zeros(means.shape)
    for first in range(0, len(means), size):
        values = make_group(means[first : first + size]).values
        for row in range(size):
            for index in range(values.shape[1]):
                centred[first + row, index] = values[row, index]
    return centred


@kernel
def _search_groups(
    means: Floats, size: int, seeds: Integers, rules: Rules, correlations: Floats
) -> Integers:
    found = np.empty((len(seeds), 2), np.int64)
    for index in range(len(seeds)):
        group = make_group(means[index * size : (index + 1) * size])
        found[index, 0], found[index, 1] = _search(group, seeds[index], rules, correlations[index])
    return found


@kernel
def _search(group: Group, seed: int, rules: Rules, correlation: Floats) -> tuple[int, int]:
    length = group.values.shape[1]
    low = max(1, min(rules.smallest, length))
    high = min(rules.largest, length // 2) if rules.largest else length // 10
    # A constant or a straight line is as smooth as it gets.
    if high <= low or not FLAT < roughness(group, int64(1)) ** 2 < np.inf:
        return low, 0
    floor = kurtosis(group, int64(1))
    if not low <= seed <= high:
        seed = 0
    if rules.by_kurtosis:
        return _most_kurtotic(group, low, high, floor, seed if rules.sticky else 0)
    if rules.paper:
        # This search is a heuristic, so a head start could change where it ends.
        return _pruned(group, low, high, floor, seed if rules.sticky else 0, correlation)
    return _exact(group, low, high, floor, seed, rules.sticky)


@kernel
def _exact(
    group: Group, low: int, high: int, floor: float, seed: int, sticky: bool
) -> tuple[int, int]:
    """Find one allowed window, then test only smoother ones, smoothest first.

    The first is the seed or else the largest that keeps kurtosis. In real series most windows do
    not, and this way their roughness is never computed.
    """
    best, to_beat, tests = low, np.inf, 0
    if seed:
        tests += seed > 1
        if _keeps_kurtosis(group, seed, floor) and roughness(group, seed) < np.inf:
            best, to_beat = seed, roughness(group, seed) / (TOLERANCE if sticky else 1.0)
    while to_beat == np.inf and high >= low:
        if high != seed:
            tests += high > 1
            if _keeps_kurtosis(group, high, floor) and roughness(group, high) < np.inf:
                best, to_beat = high, roughness(group, high)
        high -= 1
    if high < low:
        return best, tests

    rough = np.full(high + 1, np.inf)
    for window in range(low, high + 1):
        # In noise, roughness falls as 1 / window, so a little data rules a small window out.
        share = 0.06 + 1.3 * (window / best) ** 2
        if window != seed and not is_rougher(group, window, to_beat, share):
            rough[window] = roughness(group, window)
    while True:
        window = _place_of_least(rough, low)
        # Of two equally rough windows the smaller wins, whichever was the seed.
        if rough[window] > to_beat or (rough[window] == to_beat and window >= best):
            return best, tests
        tests += window > 1
        if _keeps_kurtosis(group, window, floor):
            return window, tests
        rough[window] = np.inf


@inlined
def _keeps_kurtosis(group: Group, window: int, floor: float) -> bool:
    return window == 1 or kurtosis(group, window) >= floor


@inlined
def _place_of_least(values: Floats, start: int) -> int:
    """Floats that are not negative sort as their bits do, and only integer loops vectorise."""
    bits = values[start:].view(np.int64)
    least = bits[0]
    for index in range(len(bits)):
        least = min(least, bits[index])
    place = 0
    while bits[place] != least:
        place += 1
    return start + place


@kernel
def _pruned(
    group: Group, low: int, high: int, floor: float, seed: int, correlation: Floats
) -> tuple[int, int]:
    """The paper's Algorithms 1 to 3: autocorrelation peaks from large to small, then bisection."""
    best, least, tests = low, roughness(group, low), 0
    seed_roughness = np.inf
    if seed:
        tests += seed > 1
        if _keeps_kurtosis(group, seed, floor):
            seed_roughness = roughness(group, seed)
        if seed_roughness < least:
            best, least = seed, seed_roughness

    peaks = _peaks(correlation, low, high if floor < _SPIKY_KURTOSIS else 0)
    tallest = 0.0
    for window in peaks:
        tallest = max(tallest, correlation[window])
    head, tail, lower_bound, settled = max(low, 2), high, 0.0, False
    for index in range(len(peaks)):
        window = peaks[index]
        if window < lower_bound:
            break
        if _estimate(correlation, window) > _estimate(correlation, best):
            continue
        tests += 1
        if kurtosis(group, window) < floor:
            continue
        rough = roughness(group, window)
        if rough < least:
            best, least = window, rough
        reach = math.sqrt(max(1 - tallest, 0.0) / max(1 - correlation[window], FLAT))
        lower_bound = max(lower_bound, window * reach)
        if not settled:
            head, tail, settled = window + 1, peaks[index - 1] if index else high, True

    while head <= tail:
        window = (head + tail + 1) // 2
        tests += 1
        if kurtosis(group, window) < floor:
            tail = window - 1
            continue
        head = window + 1
        rough = roughness(group, window)
        if rough < least:
            best, least = window, rough
    keep_seed = seed_roughness < np.inf and seed_roughness <= least * TOLERANCE
    return (seed if keep_seed else best), tests


@kernel
def _peaks(correlation: Floats, low: int, high: int) -> Integers:
    """The lags at which the autocorrelation peaks, largest first."""
    peaks, count = np.empty(high + 1, np.int64), 0
    for lag in range(min(high, len(correlation) - 2), max(low, 2) - 1, -1):
        height = correlation[lag]
        if height > _LOWEST_PEAK and correlation[lag - 1] < height >= correlation[lag + 1]:
            peaks[count] = lag
            count += 1
    return peaks[:count]


@kernel
def _estimate(correlation: Floats, window: int) -> float:
    """Roughness as the paper's equation 4 predicts it, up to a constant factor."""
    return math.sqrt(max(1 - float(correlation[window]), 0.0)) / window


@kernel
def _most_kurtotic(group: Group, low: int, high: int, floor: float, seed: int) -> tuple[int, int]:
    """The variant that maximises kurtosis, which makes the anomaly stand out the most."""
    best, highest, at_seed = low, 0.0, 0.0
    for window in range(low, high + 1):
        value = kurtosis(group, window)
        if value > highest:
            best, highest = window, value
        if window == seed:
            at_seed = value
    keep_seed = at_seed >= floor and at_seed * TOLERANCE >= highest > 0
    return (seed if keep_seed else best), high - max(low, 2) + 1
