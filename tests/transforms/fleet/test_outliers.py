import numpy as np
import pytest
from scipy import stats

from clearline.transforms import find_outliers
from tests.support.fleets import rate
from tests.support.planted import fleet_with_strays
from tests.transforms.generated import matrices


@pytest.mark.parametrize("count", [100, 10_000])
@pytest.mark.parametrize("offset", [0, 1e12])
def test_planted_strays_lead_even_between_the_modes(count, offset):
    matrix, strays = fleet_with_strays(count, 200)
    leaders = find_outliers(matrix + offset, top=3).rows.tolist()
    assert set(leaders[:2]) == {strays["above"], strays["between"]}
    assert leaders[2] == strays["briefly"]


def test_one_huge_series_does_not_hide_the_other_strays():
    matrix, strays = fleet_with_strays(1000, 200)
    matrix[0] = 1e15
    assert set(find_outliers(matrix, top=4).rows) == {0, *strays.values()}


def test_the_odd_one_of_a_few_leads_though_it_is_the_calmest():
    matrix = np.random.default_rng(0).normal(size=(6, 200)) + np.arange(6)[:, None]
    matrix[2] = 30
    assert find_outliers(matrix).rows[0] == 2


def test_gaps_do_not_make_a_series_stray():
    matrix, strays = fleet_with_strays(1000, 200)
    matrix[:20, :150] = np.nan
    assert set(find_outliers(matrix, top=3).rows) == set(strays.values())


def test_z_scores_find_the_odd_shape_among_many_levels():
    random = np.random.default_rng(0)
    matrix = np.sin(np.arange(200) / 10) + random.normal(0, 0.1, (200, 200))
    matrix[7] *= -1
    matrix += random.uniform(0, 1000, (200, 1))
    assert find_outliers(matrix, normalize="zscore").rows[0] == 7


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("hours", [2, 6])
def test_canaries_that_fail_for_hours_lead_among_pods_that_spike(seed, hours):
    random, steps = np.random.default_rng(seed), 720  # twelve hours
    asked = np.where(np.arange(400) < 40, 1, 1500)[:, None]
    failing = np.where(asked == 1, 0.003, np.full((400, steps), 0.001))
    failing[-5:, -60 * hours :] = 0.035
    requests = random.poisson(asked, failing.shape)
    with np.errstate(invalid="ignore"):
        ratios = rate(random.binomial(requests, failing), 5) / rate(requests, 5)
    assert np.nanmax(ratios[:40]) > 0.3
    assert set(find_outliers(ratios, top=5).rows) == set(range(395, 400))


def test_kurtosis_is_that_of_the_finite_samples_and_constants_have_none():
    for _, matrix in matrices(0, 80):
        lines = [line[np.isfinite(line)] for line in matrix]
        expected = {
            row: stats.kurtosis(line - line[0], fisher=False)
            for row, line in enumerate(lines)
            if len(set(line)) > 1
        }
        ranking = find_outliers(matrix, by="kurtosis")
        assert dict(zip(ranking.rows, ranking.scores, strict=True)) == pytest.approx(expected)
        assert (np.diff(ranking.scores) <= 0).all()


def test_every_series_with_a_finite_sample_gets_a_score():
    for _, matrix in matrices(1, 80):
        ranking = find_outliers(matrix)
        assert sorted(ranking.rows) == np.flatnonzero(np.isfinite(matrix).any(axis=1)).tolist()
        assert ((ranking.scores > 0) & (ranking.scores <= 1)).all()
        assert (np.diff(ranking.scores) >= 0).all()


@pytest.mark.parametrize("by", ["density", "kurtosis"])
def test_no_series_have_no_outliers_and_the_largest_floats_do_not_overflow(by):
    assert find_outliers(np.empty((0, 9)), by=by).judged == 0
    assert find_outliers([[1.7e308, -1.7e308], [0, 1]], by=by).judged == 2
