"""Where to cut time: try a bounded number of partitions, and keep the one that explains most."""

import math
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from clearline.transforms.columns import even_bounds
from clearline.transforms.inputs import Floats
from clearline.transforms.sketches import sketch
from clearline.transforms.tivy.mining import Run, extract_groups
from clearline.transforms.tivy.symbols import symbols_in

Cuts: TypeAlias = tuple[int, ...]  # where each segment starts, then the length

SHORTEST = 6  # samples; fewer have no shape to speak of
_EQUAL_SPLITS = (1, 2, 3, 4, 5, 10)
_COST_PER_GROUP = 0.02


class Grouping:
    """Groups one matrix under any partition. Each interval is clustered only once."""

    def __init__(self, matrix: Floats, min_support: int, strength: float, seed: int) -> None:
        self.matrix, self.min_support = matrix, min_support
        self._symbols = cache(lambda start, stop: symbols_in(matrix, start, stop, strength, seed))

    def groups(self, cuts: Cuts) -> list[Run]:
        symbols = np.array([self._symbols(start, stop) for start, stop in pairwise(cuts)])
        return extract_groups(symbols, self.min_support)


def equal_cuts(length: int, segment: int) -> Cuts:
    """A remainder of under half a segment joins the last one."""
    count = max(1, (2 * length + segment) // (2 * segment))
    return (*range(0, count * segment, segment), length)


def choose_cuts(grouping: Grouping, budget: int) -> Cuts:
    """The best equal partition, or a better uneven one found within `budget` further trials.

    The paper tries all 512 ways to cut at tenths of the range. This adds or removes one cut at a
    time while that helps. The budget counts trials, since a clock would change the answer.
    """
    length = grouping.matrix.shape[1]
    lines = sketch(grouping.matrix, 0, length, 400)[0]
    lines -= lines.mean(axis=0)
    costs: dict[Cuts, float] = {}

    def cost(cuts: Cuts) -> float:
        if cuts not in costs:
            columns = [cut * lines.shape[1] // length for cut in cuts]
            costs[cuts] = _cost(lines, columns, grouping.groups(cuts))
        return costs[cuts]

    counts = sorted({min(count, max(1, length // SHORTEST)) for count in _EQUAL_SPLITS})
    equal = [tuple(even_bounds(0, length, count).tolist()) for count in counts]
    best, places = min(equal, key=cost), equal[-1][1:-1]
    for cuts in (equal[-1], best):
        while trials := budget + len(equal) - len(costs):
            nearby = [tuple(sorted({*cuts} ^ {place})) for place in sorted({*places, *cuts[1:-1]})]
            nearby = [other for other in nearby if np.diff(other).min() >= SHORTEST]
            if (better := min([cuts, *nearby[:trials]], key=cost)) == cuts:
                break
            cuts = better
    return min(costs, key=lambda cuts: (round(costs[cuts], 9), len(cuts)))


def _cost(lines: Floats, columns: list[int], groups: list[Run]) -> float:
    """The log of the variance that the groups' means leave, plus a price for each group.

    The paper's ratio of distances between and within groups does not see what is left out.
    """
    left = total = float(np.square(lines).sum())
    for first, last, members in groups:
        mean = lines[members, columns[first] : columns[last + 1]].mean(axis=0)
        left -= len(members) * float(mean @ mean)
    return math.log(max(left / (total or 1.0), 1e-9)) + _COST_PER_GROUP * len(groups)
