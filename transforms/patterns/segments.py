"""Where to cut time: try a bounded number of partitions, and keep the one that explains most."""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from clearline.transforms.fleet.downsampling import even_bounds, sketch
from clearline.transforms.inputs import Floats
from clearline.transforms.patterns.mining import Run, extract_groups
from clearline.transforms.patterns.symbols import GRAINS, symbols_in

Cuts: TypeAlias = tuple[int, ...]  # where each segment starts, then the length

_SHORTEST = 6  # samples; fewer have no shape to speak of
_EQUAL_SPLITS = (1, 2, 3, 4, 5, 10)
_PRICE_OF_A_GROUP = 0.02
_COLUMNS = 400


class Segmentation(NamedTuple):
    cuts: Cuts
    grain: int  # an index into `GRAINS`


class Grouping:
    """Groups one matrix under any plan. Each interval is clustered only once."""

    def __init__(self, matrix: Floats, min_support: int, strength: float, seed: int) -> None:
        self.matrix, self.min_support = matrix, min_support
        self._symbols = cache(lambda start, stop: symbols_in(matrix, start, stop, strength, seed))

    def groups(self, plan: Segmentation) -> list[Run]:
        symbols = [self._symbols(start, stop)[plan.grain] for start, stop in pairwise(plan.cuts)]
        return extract_groups(np.array(symbols), self.min_support)


class Trials:
    """The plans tried so far, and their costs."""

    def __init__(self, grouping: Grouping) -> None:
        self._grouping, self._length = grouping, grouping.matrix.shape[1]
        self._lines = sketch(grouping.matrix, 0, self._length, _COLUMNS)[0]
        self._lines -= self._lines.mean(axis=0)
        self._total = float(np.square(self._lines).sum())
        self._costs: dict[Segmentation, float] = {}

    def __len__(self) -> int:
        return len(self._costs) // len(GRAINS)

    def best(self) -> Segmentation:
        return min(self._costs, key=lambda plan: (self._costs[plan], len(plan.cuts)))

    def cost(self, cuts: Cuts) -> float:
        plans = [Segmentation(cuts, grain) for grain in range(len(GRAINS))]
        for plan in plans:
            if plan not in self._costs:
                self._costs[plan] = self._judge(plan)
        return min(self._costs[plan] for plan in plans)

    def _judge(self, plan: Segmentation) -> float:
        """The log of the share of variance that the groups' means leave, plus a price a group.

        The paper's ratio of distances between and within groups does not see what is left out.
        """
        columns = [cut * self._lines.shape[1] // self._length for cut in plan.cuts]
        groups, left = self._grouping.groups(plan), self._total
        for first, last, members in groups:
            mean = self._lines[members, columns[first] : columns[last + 1]].mean(axis=0)
            left -= len(members) * float(mean @ mean)
        share = max(left / (self._total or 1.0), 1e-9)
        # Rounded, so that plans with the same groups tie.
        return round(math.log(share) + _PRICE_OF_A_GROUP * len(groups), 6)


def choose_plan(grouping: Grouping, segment: int | None, budget: int) -> Segmentation:
    """Without `segment`: the best equal partition, or a better one within `budget` more trials.

    The paper tries all 512 ways to cut at tenths of the range. This adds or removes one cut at a
    time while that helps. The budget counts trials, since a clock would change the answer.
    """
    trials, length = Trials(grouping), grouping.matrix.shape[1]
    if segment:
        # A remainder of under half a segment joins the last one.
        count = max(1, (2 * length + segment) // (2 * segment))
        trials.cost((*range(0, count * segment, segment), length))
        return trials.best()
    counts = sorted({min(count, max(1, length // _SHORTEST)) for count in _EQUAL_SPLITS})
    equal = [tuple(even_bounds(0, length, count).tolist()) for count in counts]
    for cuts in (equal[-1], min(equal, key=trials.cost)):
        while left := budget + len(equal) - len(trials):
            places = sorted({*equal[-1][1:-1], *cuts[1:-1]})
            nearby = [tuple(sorted({*cuts} ^ {place})) for place in places]
            nearby = [other for other in nearby if np.diff(other).min() >= _SHORTEST]
            if (better := min([cuts, *nearby[:left]], key=trials.cost)) == cuts:
                break
            cuts = better
    return trials.best()
