"""Find the period of a series' rhythm, if it has one."""

import math

import numpy as np
from scipy import fft

from clearline.transforms.compiled import inlined, kernel, summing_kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape import constants as c
from clearline.transforms.smoothing.shape.sliding import Singles, clamped, count_finite


def find_periods(matrix: Floats, last: Floats) -> tuple[Floats, Floats]:
    """Each row's period: the lag at which it is most like itself, or 0 if it has no rhythm.

    Also how its samples a period apart differ, as a share of the most that nearer ones do.
    `last` is the period that each row lost at the last refresh, or 0.
    """
    length = matrix.shape[1]
    lags = length // c.FEWEST_CYCLES
    if lags < 4:
        return np.zeros(len(matrix)), np.ones(len(matrix))
    # The autocorrelation by two FFTs, padded so that the series does not wrap around.
    padded = fft.next_fast_len(length + lags, real=True)
    scores = _standardised(matrix, padded)
    spectra = fft.rfft(scores)
    spectra *= spectra.conj()
    products = fft.irfft(spectra, padded, overwrite_x=True)
    return _periods(scores, products, length, lags, last)


@kernel
def bridged(series: Floats) -> Floats:
    """The series with its last sample held through each gap, and its first before that."""
    if count_finite(series) == len(series):
        return series
    filled, known = np.empty(len(series)), 0.0
    for value in series[::-1]:
        known = value if math.isfinite(value) else known
    for index in range(len(series)):
        known = filled[index] = series[index] if math.isfinite(series[index]) else known
    return filled


@kernel
def _standardised(matrix: Floats, padded: int) -> Singles:
    scores = np.zeros((len(matrix), padded), np.float32)
    for row in range(len(matrix)):
        _standardise(bridged(matrix[row]), scores[row])
    return scores


@summing_kernel
def _standardise(series: Floats, scores: Singles) -> None:
    """In mean distances from the mean, and cut off so that spikes do not drown the rest."""
    origin, mean, distance = series[0], 0.0, 0.0
    for index in range(len(series)):
        mean += series[index] - origin
    mean = origin + mean / len(series)
    for index in range(len(series)):
        distance += abs(series[index] - mean)
    if 1 / c.LARGEST < distance < np.inf:
        unit = len(series) / distance
        for index in range(len(series)):
            scores[index] = clamped((series[index] - mean) * unit, -c.TAMED, c.TAMED)


@kernel
def _periods(
    scores: Singles, products: Singles, length: int, lags: int, last: Floats
) -> tuple[Floats, Floats]:
    periods, unlike, differences = np.zeros(len(scores)), np.ones(len(scores)), np.zeros(lags)
    for row in range(len(scores)):
        # The mean square difference at each lag. Unlike a correlation, a trend barely moves it.
        squares = 2.0 * products[row, 0]
        for lag in range(1, lags):
            squares -= scores[row, lag - 1] ** 2 + scores[row, length - lag] ** 2
            differences[lag] = max(squares - 2.0 * products[row, lag], 0.0) / (length - lag)
        _remove_drift(differences)
        short = min(int(length / c.MANY_CYCLES), lags - 2)
        still = min(int(last[row] * (1 + c.NEARLY_A_DAY)) + 1, short) if last[row] else 0
        lag = (
            _first_good_dip(differences, short + 1, np.float64(c.ALIKE))
            or _first_good_dip(differences, still + 1, np.float64(c.STILL_ALIKE))
            or _first_good_dip(differences, lags - 1, np.float64(c.PLAINLY_ALIKE))
        )
        if lag:
            periods[row] = _refined(differences, lag)
            unlike[row] = differences[lag] / extremes(differences[:lag])[1]
    return periods, unlike


@inlined
def _remove_drift(differences: Floats) -> None:
    """A shift of level adds to the differences in step with the lag, and would hide the dips."""
    early, late = len(differences) // 4, 3 * len(differences) // 4
    for lag in range(len(differences) // 4, len(differences) // 2):
        early = lag if differences[lag] < differences[early] else early
    for lag in range(late, len(differences)):
        late = lag if differences[lag] < differences[late] else late
    drift = max(differences[late] - differences[early], 0.0) / (late - early)
    for lag in range(1, len(differences)):
        if drift * lag > c.MOST_DRIFT * differences[lag]:
            drift = c.MOST_DRIFT * differences[lag] / lag
    for lag in range(len(differences)):
        differences[lag] -= drift * lag


@kernel
def _first_good_dip(differences: Floats, stop: int, alike: float) -> int:
    """A rhythm dips at each multiple of its period, so take the first that is nearly the best."""
    dips, least, highest, total = np.empty(stop), np.inf, 0.0, 0.0
    for lag in range(stop):
        here, highest, dips[lag] = differences[lag], max(highest, differences[lag]), np.inf
        total += here
        if here >= alike * highest or not differences[lag - 1] > here <= differences[lag + 1]:
            continue
        if here < (alike + c.DEEP) * total / lag:
            dips[lag], least = here - c.NEARLY_BEST * highest, min(least, here)
    for lag in range(len(dips) if least < np.inf else 0):
        if dips[lag] <= least:
            return lag
    return 0


@kernel
def _refined(differences: Floats, lag: int) -> float:
    """A period is seldom a whole number of samples. Its multiples tell the fraction."""
    period, multiple = float(lag), 1
    while (multiple + 0.25) * period + 1 < len(differences):
        best = round(multiple * period)
        for near in range(round((multiple - 0.25) * period), round((multiple + 0.25) * period) + 1):
            if differences[near] < differences[best]:
                best = near
        period, multiple = best / multiple, 2 * multiple
    return period if period > c.ALTERNATION else 0.0
