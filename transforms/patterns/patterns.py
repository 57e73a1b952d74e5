"""The steps of TiVy in order, and their defaults."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from clearline.transforms.inputs import as_count, as_matrix, check_choice
from clearline.transforms.patterns.levels import join_groups
from clearline.transforms.patterns.segments import Cuts, Grouping, choose_plan
from clearline.transforms.patterns.summary import Pattern, describe, in_order
from clearline.transforms.scale import zscores

# Partitions are tried on at most this many series.
_MOST_ON_TRIAL = 2000


class Patterns(list[Pattern]):
    """The groups, alike ones next to each other, and the settings that gave them."""

    def __init__(self, patterns: Iterable[Pattern], cuts: Cuts, min_support: int) -> None:
        super().__init__(patterns)
        self.cuts = cuts  # the sample at which each segment starts, then the length
        self.min_support = min_support

    @property
    def coverage(self) -> float:
        """The share of all samples that are in a group."""
        return min(1.0, math.fsum(pattern.coverage for pattern in self))


def find_patterns(
    matrix: ArrayLike,
    segment: int | Literal["adaptive"] | None = None,
    min_support: int | None = None,
    *,
    strength: float = 1.0,
    normalize: Literal["off", "zscore"] = "off",
    budget: int = 100,
    seed: int = 0,
) -> Patterns:
    """Group the stretches of series that have the same shape at the same time.

    Groups begin and end at the borders of segments of `segment` samples. None takes the best of a
    few equal sizes, and "adaptive" also tries up to `budget` uneven partitions. A group holds at
    least `min_support` series, by default one in fifty. A higher `strength` merges more shapes.
    With `normalize="zscore"`, medoids and bands are z-scores too.
    """
    check_choice("normalize", normalize, "off", "zscore")
    if isinstance(segment, str):
        check_choice("segment", segment, "adaptive")
    elif segment is not None:
        segment = as_count("segment", segment)
    if not 0 < strength < math.inf:
        raise ValueError(f"strength must be above 0; got {strength!r}")
    budget, seed = as_count("budget", budget, 0), as_count("seed", seed, 0)
    lines = zscores(as_matrix(matrix)) if normalize == "zscore" else as_matrix(matrix)
    rows, length = lines.shape
    if min_support is None:
        min_support = max(2, rows // 50) if rows > 1 else 1
    min_support = as_count("min_support", min_support)
    samples = int(np.count_nonzero(np.isfinite(lines)))
    if not samples or rows < min_support:
        return Patterns([], (0, length), min_support)

    grouping = trial = Grouping(lines, min_support, strength, seed)
    if rows > _MOST_ON_TRIAL:
        chosen = np.random.default_rng(seed).choice(rows, _MOST_ON_TRIAL, replace=False)
        trial = Grouping(
            lines[chosen], max(2, min_support * _MOST_ON_TRIAL // rows), strength, seed
        )
    if segment == "adaptive":
        plan = choose_plan(trial, None, budget)
    else:
        plan = choose_plan(trial, segment, 0)
    by_interval = defaultdict(list)
    for first, last, members in grouping.groups(plan):
        by_interval[plan.cuts[first], plan.cuts[last + 1]].append(members)
    patterns = [
        describe(lines, members, start, stop, samples)
        for (start, stop), groups in by_interval.items()
        for members in join_groups(lines[:, start:stop], groups, strength)
    ]
    return Patterns(in_order(patterns, length), plan.cuts, min_support)
