"""Join groups that are slices of one shape.

The hosts of a fleet often run the same shape, each a little higher or lower. Clustering cuts such
a spread into slices, since every cut leaves less variance, though nothing separates the slices.
"""

import numpy as np

from clearline.transforms.fleet.downsampling import sketch
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.patterns.warping import POINTS

# Two groups have one shape if a constant makes up this share of their means' squared difference.
_SHARE_OF_LEVEL = 0.9
# The distance between two groups' mean levels, over the sum of their standard deviations, is 1.73
# wherever an even spread is cut, and 1.3 to 1.9 for a bell curve. Above this there is a valley.
_SEPARATION = 2.0
_MOST_COMPARED = 2000  # series in one interval


def join_symbols(sketches: Floats, symbols: Integers, strength: float) -> Integers:
    """Give one symbol to the clusters of a segment that are slices of one shape."""
    present = np.flatnonzero(np.bincount(symbols))
    stride = len(symbols) // _MOST_COMPARED + 1
    slices = [sketches[np.flatnonzero(symbols == symbol)[::stride]] for symbol in present]
    renamed = np.arange(present[-1] + 1)
    for stack in _stacks(slices, strength):
        renamed[present[stack]] = present[min(stack)]
    return np.asarray(renamed[symbols])


def join_groups(block: Floats, groups: list[Integers], strength: float) -> list[Integers]:
    """The same for groups of rows. A segment in which two shapes look alike can slice them too."""
    stride = sum(map(len, groups)) // _MOST_COMPARED + 1
    compared = [members[::stride] for members in groups]
    lines = sketch(block[np.concatenate(compared)], 0, block.shape[1], POINTS)[0]
    slices = np.split(lines, np.cumsum([len(rows) for rows in compared])[:-1])
    return [
        np.sort(np.concatenate([groups[index] for index in stack]))
        for stack in _stacks(slices, strength)
    ]


def _stacks(slices: list[Floats], strength: float) -> list[list[int]]:
    """Say which groups of sketches belong together, by their indices.

    From the lowest up, each goes on the nearest stack that it differs from only in level, with no
    valley between them. Otherwise it starts a stack.
    """
    stacks: list[list[int]] = []
    counts = np.empty(len(slices))
    means, deviations = np.empty((len(slices), slices[0].shape[1])), np.empty(len(slices))
    for index in sorted(range(len(slices)), key=lambda index: slices[index].mean()):
        differences = slices[index].mean(axis=0) - means[: len(stacks)]
        rises = differences.mean(axis=1)
        same_shape = rises**2 >= _SHARE_OF_LEVEL * np.square(differences).mean(axis=1)
        spreads = deviations[: len(stacks)] + slices[index].mean(axis=1).std()
        fewest = np.minimum(counts[: len(stacks)], len(slices[index]))
        # A few series may leave a valley by chance, so they need a deeper one.
        separation = strength * _SEPARATION * (1 + 1 / np.sqrt(fewest))
        continued = np.flatnonzero(same_shape & (rises < separation * spreads))
        if len(continued):
            place = int(continued[rises[continued].argmin()])
            stacks[place].append(index)
        else:
            place = len(stacks)
            stacks.append([index])
        lines = np.concatenate([slices[one] for one in stacks[place]])
        means[place], deviations[place] = lines.mean(axis=0), lines.mean(axis=1).std()
        counts[place] = len(lines)
    return stacks
