"""The kernel of `outliers` against its slow, obvious twin."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clearline.transforms import find_outliers
from tests.transforms.generated import matrices


def crowds_of(samples):
    """The least and the greatest value of 19 evenly spread runs, each a tenth of the samples."""
    rising = sorted(samples[np.isfinite(samples)])
    last = len(rising) - 1
    size = min(last, max(2, math.ceil(0.1 * last)))
    firsts = [(last - size) * crowd // 18 for crowd in range(19)] if rising else []
    return [(rising[first], rising[first + size]) for first in firsts]


def slow_scores(matrix):
    crowds = [crowds_of(samples) for samples in matrix.T]
    widths = [high - low for own in crowds for low, high in own if high > low]
    edge, scores = 10 * np.median(widths) if widths else 1.0, []
    for line in matrix:
        distances = [
            min(max(high - value, value - low) for low, high in own)
            for value, own in zip(line, crowds, strict=True)
            if math.isfinite(value)
        ]
        costs = [(1 + (distance / edge) ** 2) ** 0.25 - 1 for distance in distances]
        scores.append(1 / (1 + np.mean(costs)) if costs else np.nan)
    return np.array(scores)


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_gives_the_scores_of_its_twin(seed):
    spread = 0
    for _, matrix in matrices(seed, 16, rows=(1, 2, 3, 12, 45), lengths=(1, 2, 19, 47)):
        expected, found = slow_scores(matrix), find_outliers(matrix, top=len(matrix))
        assert sorted(found.rows) == np.flatnonzero(~np.isnan(expected)).tolist()
        assert_allclose(found.scores, expected[found.rows], rtol=1e-9)
        assert (np.diff(found.scores) >= 0).all()
        spread += found.judged > 1 and np.ptp(found.scores) > 0.1
    assert spread >= 3
