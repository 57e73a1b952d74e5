"""Average samples into steps: uneven ones by their time, and those fetched finer than the step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats, Integers, as_count, as_matrix

_SERIES_ASKED, _GAPS_ASKED = 64, 4096


class Buckets(NamedTuple):
    origin: int  # where the first begins
    step: int
    middles: Integers


def buckets_for(times: Sequence[Integers], width: int) -> Buckets:
    """At most about `width` buckets over these series of rising times.

    A bucket is a whole number of the samples' spacing, or some would get a sample more than others
    and the line would beat. Its edges fall between samples and stay put as the range slides.
    """
    first, last = min(int(own[0]) for own in times), max(int(own[-1]) for own in times)
    spacing = _spacing(times)
    count = -(-((last - first) // spacing + 1) // width)
    digit = _last_digit(count, 2)  # A range that is a little longer gets the same step.
    step = -(-count // digit) * digit * spacing
    edge = int(times[0][0]) % spacing - spacing // 2
    origin = edge + (first - edge) // step * step
    starts = origin + np.arange((last - origin) // step + 1) * step
    return Buckets(origin, step, starts + spacing // 2 + (step - spacing) // 2)


def _spacing(times: Sequence[Integers]) -> int:
    """How often samples were taken, despite jitter and outages; or else the clock's own tick."""
    asked = times[:: -(-len(times) // _SERIES_ASKED)]
    gaps = np.concatenate([_some_gaps(own) for own in asked])
    if not len(gaps):
        return 1
    short = np.sort(gaps)[len(gaps) // 20]
    usual = gaps[(0.8 * short <= gaps) & (gaps <= 1.25 * short)]
    if 3 * len(usual) < len(gaps):
        return int(np.gcd.reduce(gaps))
    middle = int(np.sort(usual)[len(usual) // 2])
    if 2 * np.count_nonzero(usual == middle) > len(usual):
        return middle
    # Jitter cancels in the mean, and people choose round intervals.
    mean = float(usual.mean())
    digit = _last_digit(round(mean), 3)
    return round(mean / digit) * digit


def _some_gaps(times: Integers) -> Integers:
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    return gaps[:: len(gaps) // _GAPS_ASKED + 1]


def _last_digit(number: int, digits: int) -> int:
    """The place value of the last of so many leading digits."""
    return int(10 ** max(0, len(str(number)) - digits))


@kernel
def time_means(
    times: Integers, values: Floats, origin: int, step: int, means: Floats, stamps: Integers
) -> bool:
    """Set each bucket's mean, and its stamp to its samples' mean time. Times must rise.

    A bucket without a finite sample gets its last one, and one without any is left as it is.
    Tells whether any bucket had more than one sample.
    """
    index, averaged = 0, False
    while index < len(times):
        bucket, first = (times[index] - origin) // step, index
        if not 0 <= bucket < len(means):
            raise IndexError("a time lies outside the buckets")
        base, total, count, later = np.nan, 0.0, 0, 0.0
        while index < len(times) and times[index] - origin < (bucket + 1) * step:
            if math.isfinite(values[index]):
                base = base if count else values[index]
                total, count = total + (values[index] / 2 - base / 2), count + 1
            later += times[index] - times[first]
            index += 1
        mean = base + total / count * 2
        means[bucket] = mean if math.isfinite(mean) else base if count else values[index - 1]
        stamps[bucket] = min(times[first] + int(later / (index - first)), times[index - 1])
        averaged |= index - first > 1
    return averaged


@kernel
def time_extremes(
    times: Integers, values: Floats, origin: int, step: int, lows: Floats, highs: Floats
) -> None:
    """Widen each bucket's low and high, which start as its mean, to its finite samples."""
    bucket = 0
    for index in range(len(times)):
        while bucket + 1 < len(lows) and times[index] - origin >= (bucket + 1) * step:
            bucket += 1
        if math.isfinite(values[index]):
            lows[bucket] = min(lows[bucket], values[index])
            highs[bucket] = max(highs[bucket], values[index])


def step_means(matrix: ArrayLike, per_step: int) -> Floats:
    """The mean of the finite samples in each step, whose own sample is the last of `per_step`.

    Where that one is not finite it is copied, so gaps stay exactly where they were.
    """
    samples = as_matrix(matrix)
    if samples.shape[1] % as_count("per_step", per_step):
        raise ValueError(
            f"expected {per_step} samples for every step, got {samples.shape[1]} in all"
        )
    return _step_means(samples, per_step)


@kernel
def _step_means(matrix: Floats, per_step: int) -> Floats:
    means = np.empty((len(matrix), matrix.shape[1] // per_step))
    for row in range(len(matrix)):
        for step in range(means.shape[1]):
            own, total, count = matrix[row, (step + 1) * per_step - 1], 0.0, 0.0
            for index in range(step * per_step, (step + 1) * per_step):
                if math.isfinite(matrix[row, index]):
                    total += matrix[row, index] - own
                    count += 1
            mean = own + total / count
            means[row, step] = mean if math.isfinite(mean) else own
    return means
