"""Tell the series that have no noise to remove, and so come back as they were."""

import math

from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats
from clearline.transforms.value_axis import extremes

FEWEST_SAMPLES = 20  # Fewer say too little about their noise.


@kernel
def zigzags(series: Floats) -> bool:
    """Noise does. A counter, a wave or a sawtooth never turns at three changes in a row."""
    count, turns, direction = 0, 0, 0.0
    for index in range(1, len(series)):
        change = series[index] - series[index - 1]
        if change == 0:
            continue
        turns = turns + 1 if change * direction < 0 else 0
        direction = math.copysign(1.0, change)
        count += turns >= 3
        if count > len(series) // 200:
            return True
    return False


@kernel
def cycles_zigzag(series: Floats, span: int) -> bool:
    """A steep rhythm never zigzags, but if it is noisy, its change from cycle to cycle does."""
    count, turns, previous, last_change = 0, 0, 0.0, 0.0
    for index in range(span, len(series)):
        difference = series[index] - series[index - span]
        change = difference - previous
        is_real = abs(change) > 1e-9 * abs(series[index])  # rather than rounding
        turns = turns + 1 if is_real and change * last_change < 0 else 0
        previous, last_change = difference, change if is_real else 0.0
        count += turns >= 3
        if count > len(series) // 20:
            return True
    return False


@kernel
def is_on_or_off(series: Floats) -> bool:
    """Whether most samples sit at the lowest or the highest value, and many at each."""
    low, high = extremes(series)
    at_low = at_high = between = 0
    for index in range(len(series)):
        at_low += series[index] == low
        at_high += series[index] == high
        between += (low < series[index]) & (series[index] < high)
    return between <= min(at_low + at_high, 4 * min(at_low, at_high))
