"""From `symbols[segment, series]` to disjoint groups: the paper's Algorithms 3 and 4."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from clearline.transforms.inputs import Flags, Integers
from clearline.transforms.patterns.symbols import ABSENT


class Run(NamedTuple):
    """Series that have the same symbols in the segments `first` to `last`."""

    first: int
    last: int
    members: Integers


def prefix_scan(symbols: Integers, min_support: int) -> list[Run]:
    """Every run that at least `min_support` series share. A rare run is not extended."""
    runs = []
    for first in range(len(symbols)):
        prefixes = [np.arange(symbols.shape[1])]
        for last in range(first, len(symbols)):
            prefixes = [
                part for rows in prefixes for part in _split(rows, symbols[last], min_support)
            ]
            if not prefixes:
                break
            runs += [Run(first, last, members) for members in prefixes]
    return runs


def _split(rows: Integers, symbols: Integers, min_support: int) -> list[Integers]:
    theirs = symbols[rows]
    counts = np.bincount(theirs - ABSENT)[1:]
    # Runs that lose no series share one array, or memory would grow with the segments squared.
    return [
        rows if counts[symbol] == len(rows) else rows[theirs == symbol]
        for symbol in np.flatnonzero(counts >= min_support)
    ]


def extract_groups(symbols: Integers, min_support: int) -> list[Run]:
    """Take the longest runs first, so that each series is in at most one group at any time."""
    by_length = defaultdict(list)
    for run in prefix_scan(symbols, min_support):
        by_length[run.last - run.first].append(run)
    groups, free = [], np.ones(symbols.shape, np.bool_)
    for length in sorted(by_length, reverse=True):
        remains = (_still_free(run, free) for run in by_length[length])
        candidates = [run for run in remains if len(run.members) >= min_support]
        if candidates:
            groups += _take(
                sorted(candidates, key=lambda run: -len(run.members)), free, min_support
            )
    return groups


def _still_free(run: Run, free: Flags) -> Run:
    # What has been taken is at least as long, so it cannot overlap without covering an end.
    members = run.members
    return run._replace(members=members[free[run.first][members] & free[run.last][members]])


def _take(candidates: list[Run], free: Flags, min_support: int) -> list[Run]:
    """Go through equally long runs, passing over one that would cost several that hold more."""
    nobody, length = len(candidates), candidates[0].last - candidates[0].first
    owners = np.full(free.shape, nobody)  # by first segment and series
    for index, run in enumerate(candidates):
        owners[run.first, run.members] = index
    supports = np.array([*(len(run.members) for run in candidates), 0])
    taken = []
    for index, candidate in enumerate(candidates):
        if supports[index] < min_support:
            continue
        run = _still_free(candidate, free)
        supports[index] = 0
        rivals = owners[max(0, run.first - length) : run.last + 1]
        left = supports - np.bincount(rivals[:, run.members].ravel(), minlength=nobody + 1)
        lost = supports[(supports >= min_support) & (left < min_support)]
        if len(lost) > 1 and lost.sum() > len(run.members):
            continue
        taken.append(run)
        supports, rivals[:, run.members] = left, nobody
        free[run.first : run.last + 1, run.members] = False
    return taken
