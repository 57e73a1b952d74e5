import numpy as np
import pytest

from clearline.transforms import find_related
from tests.support.planted import fleet_with_partners
from tests.transforms.generated import matrices


def slow_correlation(one, lead):
    both = np.isfinite(one) & np.isfinite(lead)
    if both.sum() < max(3, np.isfinite(lead).sum() / 2):
        return None
    one, lead = one[both] - one[both][0], lead[both] - lead[both][0]
    return np.corrcoef(one, lead)[0, 1] if one.any() and lead.any() else None


def test_partners_inside_the_interval_lead_and_the_inverse_one_is_negative():
    matrix, (start, stop) = fleet_with_partners(2000, 300)
    ranking = find_related(matrix, 0, start, stop, top=2)
    assert ranking.rows.tolist() == [1, 2]
    assert ranking.scores == pytest.approx([1, -1], abs=0.02)
    assert find_related(matrix, 0).rows[0] == 3


def test_scores_are_pearsons_over_the_samples_that_both_have():
    for random, matrix in matrices(0, 200):
        start = int(random.integers(matrix.shape[1] // 2 + 1))
        scores = [slow_correlation(line[start:], matrix[0, start:]) for line in matrix]
        expected = {row: score for row, score in enumerate(scores) if row and score is not None}
        ranking = find_related(matrix, 0, start)
        found = dict(zip(ranking.rows.tolist(), ranking.scores, strict=True))
        assert found == pytest.approx(expected, abs=1e-6)
        assert (np.diff(np.abs(ranking.scores)) <= 0).all()


def test_several_rows_stand_for_their_mean():
    matrix = np.random.default_rng(0).normal(size=(20, 50))
    matrix[9] = matrix[0] + matrix[1]
    ranking = find_related(matrix, [0, 1])
    assert (ranking.rows[0], ranking.scores[0], ranking.judged) == (9, pytest.approx(1), 18)


@pytest.mark.parametrize("like", [-1, 3, [], 0.5, "a"])
def test_like_must_be_a_row(like):
    with pytest.raises(ValueError, match="like must be one or more of the 3 rows"):
        find_related(np.ones((3, 9)), like)
