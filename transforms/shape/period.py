"""Find the period of a series' rhythm, if it has one."""

import math

import numpy as np
from scipy import fft

from clearline.transforms.compiled import inlined, kernel, summing_kernel
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.shape.scores import Scores
from clearline.transforms.shape.sliding import clamped

MANY_CYCLES = 19.5  # From this many in view, a rhythm hides more than it shows.
_FEWEST_CYCLES = 5
_ALTERNATION = 2.5  # Samples that are high and low by turns are noise, and no rhythm.
# Samples a period apart differ by at most this share of the most that nearer ones do.
_ALIKE = 0.5
# A rhythm that was removed at the last refresh goes on counting up to this share.
_STILL_ALIKE = 0.65
_PLAINLY_ALIKE = 0.35  # A few cycles are alike by chance more easily than many.


def find_periods(matrix: Floats, removed_up_to: Integers) -> Floats:
    """Each row's period in samples, or 0. It is the lag at which the series is most like itself.

    At the last refresh, each row may have lost a rhythm whose period is up to `removed_up_to`.
    """
    length = matrix.shape[1]
    lags = length // _FEWEST_CYCLES
    if lags < 4:
        return np.zeros(len(matrix))
    # The autocorrelation by two FFTs, padded so that the series does not wrap around.
    padded = fft.next_fast_len(length + lags, real=True)
    scores = _standardised(matrix, padded)
    spectra = fft.rfft(scores)
    spectra *= spectra.conj()
    products = fft.irfft(spectra, padded, overwrite_x=True)
    return _periods(scores, products, length, lags, removed_up_to)


@kernel
def bridged(series: Floats) -> Floats:
    """The series with a straight line through each gap."""
    if is_gapless(series):
        return series
    filled, known = np.zeros(len(series)), -1
    for index in range(len(series)):
        if not math.isfinite(series[index]):
            continue
        left = series[known] if known >= 0 else series[index]
        for missing in range(known + 1, index):
            share = (missing - known) / (index - known)
            filled[missing] = left * (1 - share) + series[index] * share
        filled[index], known = series[index], index
    for missing in range(known + 1, len(series) if known >= 0 else 0):
        filled[missing] = series[known]
    return filled


@inlined
def is_gapless(series: Floats) -> bool:
    finite = 0
    for index in range(len(series)):
        finite += abs(series[index]) < np.inf
    return finite == len(series)


@kernel
def _standardised(matrix: Floats, padded: int) -> Scores:
    scores = np.zeros((len(matrix), padded), np.float32)
    for row in range(len(matrix)):
        _standardise(bridged(matrix[row]), scores[row])
    return scores


@summing_kernel
def _standardise(series: Floats, scores: Scores) -> None:
    """In mean distances from the mean, and cut off so that spikes do not drown the rest."""
    origin, mean, distance = series[0], 0.0, 0.0
    for index in range(len(series)):
        mean += series[index] - origin
    mean = origin + mean / len(series)
    for index in range(len(series)):
        distance += abs(series[index] - mean)
    if 1e-290 < distance < np.inf:
        unit = len(series) / distance
        for index in range(len(series)):
            scores[index] = clamped((series[index] - mean) * unit, -4.0, 4.0)


@kernel
def _periods(
    scores: Scores,
    products: Scores,
    length: int,
    lags: int,
    removed_up_to: Integers,
) -> Floats:
    periods, differences = np.zeros(len(scores)), np.zeros(lags)
    for row in range(len(scores)):
        # The mean square difference at each lag. Unlike a correlation, a trend barely moves it.
        squares = 2.0 * products[row, 0]
        for lag in range(1, lags):
            squares -= scores[row, lag - 1] ** 2 + scores[row, length - lag] ** 2
            differences[lag] = max(squares - 2.0 * products[row, lag], 0.0) / (length - lag)
        _remove_drift(differences)
        short = min(int(length / MANY_CYCLES), lags - 2)
        lag = (
            _first_good_dip(differences, short + 1, np.float64(_ALIKE))
            or _first_good_dip(
                differences, min(removed_up_to[row], short) + 1, np.float64(_STILL_ALIKE)
            )
            or _first_good_dip(differences, lags - 1, np.float64(_PLAINLY_ALIKE))
        )
        periods[row] = _refined(differences, lag) if lag else 0.0
    return periods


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
        if drift * lag > 0.7 * differences[lag]:
            drift = 0.7 * differences[lag] / lag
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
        # A burst that happens to come twice dips once. A rhythm does so again.
        again = here
        if 2 * lag + 1 < len(differences):
            again = min(differences[2 * lag - 1], differences[2 * lag], differences[2 * lag + 1])
            again *= highest / max(highest, differences[lag + lag // 2])
        # Noise that overshoots from one sample to the next has a crest too, but no deep dip.
        is_deep = here < (alike + 0.15) * total / lag
        if is_deep and again < (alike + 0.15) * highest:
            dips[lag], least = here - 0.1 * highest, min(least, here)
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
    return period if period > _ALTERNATION else 0.0
