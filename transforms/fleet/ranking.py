"""The answer of every transform that picks the top few series."""

from dataclasses import dataclass

import numpy as np

from clearline.transforms.inputs import Floats, Integers, as_count


@dataclass(frozen=True)
class Ranking:
    rows: Integers  # best first
    scores: Floats  # one for each of `rows`
    judged: int  # how many series had a score at all


def rank(scores: Floats, merits: Floats, top: int) -> Ranking:
    """Take the rows of the highest merit, the earlier of equal ones first. NaN is never taken."""
    judged = int(np.count_nonzero(~np.isnan(merits)))
    rows = np.argsort(-merits, kind="stable")[: min(as_count("top", top), judged)]
    return Ranking(rows, scores[rows], judged)
