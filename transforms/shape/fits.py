"""Tell noise, which never rests, from a series that moves in fits between calm spells.

A disk that is busy now and then, or a load that flaps between two levels, is rough enough to pass
for noise. But its swings are what happened, and their average is a level that it never had.
"""

import numpy as np

from clearline.transforms.compiled import inlined, kernel
from clearline.transforms.shape.noise import QUIETEST, Noise
from clearline.transforms.shape.scores import Scores
from clearline.transforms.shape.sliding import blank, clamped, greater, quantile

# The lower quartile of the bends over their 80th percentile: 0.25 for Gaussian noise, and 0.15 for
# log-normal.
_IN_FITS, _RESTLESS = 0.09, 0.17
# Where the swings are a small share of the series' height, less is at stake and they get this much
# benefit of the doubt.
_DOUBT, _SMALL_SWINGS, _LARGE_SWINGS = 0.045, 0.06, 0.11
# The second scale's noise over the first's. Small counts rest too, but are independent.
_INDEPENDENT, _LASTING = 0.93, 1.05


@kernel
def restlessness(series: Scores, noise: Noise) -> float:
    """1 for noise, down to 0 for a series that moves in fits."""
    if not noise.details[1] > _INDEPENDENT * noise.details[0]:
        return 1.0
    middle, after, strength = series[1:], series[2:], noise.strength[1:]
    bends, straight = blank(len(after)), 0
    for index in range(len(bends)):
        bend = (series[index] - middle[index]) + (after[index] - middle[index])
        bends[index] = abs(bend) / greater(strength[index], QUIETEST)
        straight += bend == 0
    evenness = quantile(bends, np.float64(0.25)) / max(quantile(bends, np.float64(0.8)), 1e-30)
    evenness += _DOUBT * (1 - _share(noise.deviation, _SMALL_SWINGS, _LARGE_SWINGS))
    # Whole numbers make that ratio uncertain, and show by bends that are exactly 0.
    growth = noise.details[1] / noise.details[0] - min(2 * straight / len(bends), 0.25)
    lasting = _share(growth, _INDEPENDENT, _LASTING)
    return 1 - lasting * (1 - _share(evenness, _IN_FITS, _RESTLESS) ** 2)


@inlined
def _share(value: float, none: float, whole: float) -> float:
    return clamped((value - none) / (whole - none), 0.0, 1.0)
