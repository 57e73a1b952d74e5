"""Pick the groups that account for a change, and name none that chance or the fleet explains."""

from collections.abc import Iterator

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.expectation import Evidence
from clearline.transforms.causes.groups import Groups
from clearline.transforms.inputs import Flags, Floats

_LOW_SQUARE = 0.1015  # the lower quartile of a standard Gaussian's square


def best_groups(groups: Groups, series: Evidence, may_cancel: bool) -> Iterator[tuple[int, float]]:
    """The causes of a rise, each with its share. A series counts for the first that has it."""
    left, total = np.ones(len(series.excess), np.bool_), 0.0
    while True:
        sums = Evidence(*(groups.sums(part * left) for part in series))
        # A wild series may have moved most, but then it is the least sure.
        sure = (sums.excess - c.PART_DEVIATIONS * np.sqrt(sums.doubt)).clip(0)
        scores = sure**2 / np.maximum(sums.size, 1e-300)
        if not (first := groups.best(scores)):
            return
        noise = _noise(series, left & ~groups.rows(first))
        group = _refined(groups, series.size * left, sums, first, scores, noise)
        excess, rows = sums.excess[group], groups.rows(group) & left
        left &= ~rows
        if not total:  # What the others added by luck is no part of the change.
            others, luck = series.excess[left].sum(), np.sqrt(series.doubt[left].sum())
            others -= np.clip(others, -luck, luck)
            if not may_cancel and excess + others < c.CANCELLED * excess:
                return
            total = excess + max(others, 0)
        if excess < c.LEAST_SHARE * total or not _stands_out(series, rows, left, noise):
            return
        yield group, float(excess / total)


def _noise(series: Evidence, rows: Flags) -> float:
    """The variance of an excess for each unit of size, by series that may hold a second cause."""
    rows = rows & (series.size > 0)
    if not rows.any():
        return 0.0
    squares = series.excess[rows] ** 2 / series.size[rows]
    # One cause may leave a few series far out, and another of two labels more than half of them.
    typical = np.quantile(squares, 0.25, weights=series.size[rows], method="inverted_cdf")
    return float(typical / _LOW_SQUARE)


def _refined(
    groups: Groups, sizes: Floats, sums: Evidence, group: int, scores: Floats, noise: float
) -> int:
    """The widest group that is true: take in what moved too, and then leave out what did not."""
    for widens in (True, False):
        for _ in range(c.MOST_LABELS):
            own = Evidence(*(part[group] for part in sums))
            wide, narrow = (sums, own) if widens else (own, sums)
            part = Evidence(*(one - other for one, other in zip(wide, narrow, strict=True)))
            shared = groups.sums(sizes * groups.rows(group))
            is_nested = (shared >= narrow.size * (1 - 1e-9)) & (part.size > 1e-9 * wide.size)
            # What the part between the two would have added, had it changed as the narrow one.
            alike = narrow.excess * np.fmin(part.size / narrow.size, part.level / narrow.level)
            luck = c.PART_DEVIATIONS * np.sqrt(np.abs(noise * part.size + part.doubt))
            material = c.MATERIAL * narrow.excess
            if widens:
                proves_nothing = alike * part.known < material * part.size
                fits = part.excess >= np.maximum(c.MOVED * alike, luck)
                fits |= proves_nothing & (groups.sizes < groups.sizes[group])
            else:
                fits = part.excess < np.minimum(c.MOVED * alike, alike - luck)
                fits &= (part.known > 0.5 * part.size) & (alike >= material)
                fits &= narrow.excess > c.KEPT * wide.excess
            if not (other := groups.best(scores * (is_nested & fits))):
                break
            group = other
    return group


def _stands_out(series: Evidence, rows: Flags, rest: Flags, noise: float) -> bool:
    own, others = (Evidence(*(part[which].sum() for part in series)) for which in (rows, rest))
    # The luck of one or two series has a longer tail than a sum's.
    sure = own.excess / (1 + 1 / np.count_nonzero(series.size[rows]) ** 2)
    others_rose = np.maximum(others.whole_excess, 0)
    return bool(
        others.known > c.LEAST_REST * own.known
        and own.excess > c.LEAST_NEW * own.guessed
        and sure > c.CAUSE_DEVIATIONS * np.sqrt(noise * own.size + own.doubt)
        and sure > c.PART_DEVIATIONS * np.sqrt(np.quantile(series.doubt[~rows], 0.99))
        and own.whole_excess * others.size > c.CONTRAST * others_rose * own.size
        and own.whole_excess * others.level >= c.CONTRAST * others_rose * own.level
    )
