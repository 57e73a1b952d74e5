"""Average unevenly spaced samples by their time: the ASAP paper's pixel-aware step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats, Integers

_SERIES_ASKED, _GAPS_ASKED = 64, 4096


class Buckets(NamedTuple):
    origin: int  # where the first begins
    step: int
    middles: Integers


def buckets_for(times: Sequence[Integers], width: int) -> Buckets:
    """At most about `width` buckets over series of rising times, none of them empty.

    A bucket is a whole number of the usual spacing, or some would get a sample more than others
    and the line would beat. Its edges fall between samples and stay put as the range slides.
    """
    first, last = min(int(own[0]) for own in times), max(int(own[-1]) for own in times)
    asked = times[:: -(-len(times) // _SERIES_ASKED)]
    gaps = np.concatenate([np.diff(own)[:: len(own) // _GAPS_ASKED + 1] for own in asked])
    gaps = np.sort(gaps[gaps > 0])
    # Nine gaps in ten are this short, so jitter leaves few buckets empty.
    spacing = int(gaps[len(gaps) * 9 // 10]) if len(gaps) else max(1, (last - first) // width)
    if len(gaps) and 2 * int(gaps[len(gaps) // 2]) <= spacing == int(gaps[-1]) and len(gaps) < 10:
        spacing = int(gaps[len(gaps) // 2])  # Among so few, the longest may be an outage.
    count = -(-((last - first) // spacing + 1) // width)
    digit = 10 ** max(0, len(str(count)) - 2)
    step = -(-count // digit) * digit * spacing
    edge = int(times[0][0]) % spacing - spacing // 2
    origin = edge + (first - edge) // step * step
    starts = origin + np.arange((last - origin) // step + 1) * step
    return Buckets(origin, step, starts + spacing // 2 + (step - spacing) // 2)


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
