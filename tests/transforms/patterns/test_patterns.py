from itertools import combinations, pairwise

import numpy as np
import pytest

from clearline.proxy.demo.data import METRICS
from clearline.transforms import find_patterns
from clearline.transforms.patterns.mining import extract_groups, prefix_scan
from clearline.transforms.patterns.segments import Grouping, choose_plan
from clearline.transforms.patterns.symbols import (
    ABSENT,
    MOST_BUCKETS,
    MOST_SAMPLES,
    hash_buckets,
    pick_samples,
)
from clearline.transforms.patterns.warping import nearest_rows, warped_distances, widest_shift
from tests.support.data import synthetic_control
from tests.support.planted import planted_shapes, purity, shape
from tests.transforms.generated import matrices


def slow_warped(one, other):
    costs = np.full((len(one) + 1, len(one) + 1), np.inf)
    costs[0, 0] = 0
    for i, j in np.ndindex(len(one), len(one)):
        if abs(i - j) <= widest_shift(len(one)):
            before = min(costs[i, j], costs[i, j + 1], costs[i + 1, j])
            costs[i + 1, j + 1] = (one[i] - other[j]) ** 2 + before
    return np.sqrt(costs[-1, -1])


def outline(patterns):
    return [(p.start, p.stop, p.members.tolist()) for p in patterns]


@pytest.fixture(scope="module")
def small():
    return planted_shapes("halves", each=15, length=80)


@pytest.mark.parametrize("points", [1, 2, 3, 11, 40])
def test_warping_agrees_with_the_textbook_recurrence(points):
    lines = np.random.default_rng(points).normal(size=(7, points))
    assert np.allclose(warped_distances(lines), [slow_warped(*p) for p in combinations(lines, 2)])


def test_the_nearest_sample_is_the_nearest():
    lines, samples = np.split(np.random.default_rng(0).normal(size=(90, 9)), [70])
    expected = np.linalg.norm(lines[:, None] - samples, axis=2).argmin(axis=1)
    assert (nearest_rows(lines, samples) == expected).all()


@pytest.mark.parametrize("spread", [1e-6, 0.2])
def test_hashing_fills_a_bounded_number_of_buckets_whatever_the_noise(spread):
    random = np.random.default_rng(0)
    buckets = hash_buckets(random.normal(0, spread, (5000, 20)), random)
    assert MOST_BUCKETS / 4 < buckets.max() + 1 <= MOST_BUCKETS


def test_a_rare_shape_is_always_sampled():
    random = np.random.default_rng(0)
    lines = random.normal(0, 0.02, (20_000, 20))
    lines[777] += 0.9
    samples = pick_samples(lines, random)
    assert 777 in samples
    assert len(set(samples)) == MOST_SAMPLES


def test_the_prefix_scan_finds_every_frequent_run():
    symbols = np.random.default_rng(0).choice([ABSENT, 0, 1, 2], (5, 80), p=[0.1, 0.6, 0.2, 0.1])
    expected = set()
    for first, stop in combinations(range(6), 2):
        words = symbols[first:stop].T
        for word in words[(words != ABSENT).all(axis=1)]:
            if len(members := np.flatnonzero((words == word).all(axis=1))) >= 4:
                expected.add((first, stop - 1, *members))
    assert {(run.first, run.last, *run.members) for run in prefix_scan(symbols, 4)} == expected


def test_series_that_change_partners_are_covered_by_shorter_groups():
    symbols = np.array([[0, 0, 1, 1], [0, 0, 0, 0], [0, 1, 0, 1], [0, 1, 0, 1]])
    groups = {(run.first, run.last, *run.members) for run in extract_groups(symbols[:2], 2)}
    assert groups == {(0, 1, 0, 1), (0, 1, 2, 3)}
    runs = extract_groups(symbols, 2)
    assert len(runs) == 4
    assert sum((run.last - run.first + 1) * len(run.members) for run in runs) == symbols.size


def test_a_run_that_would_cost_two_others_is_passed_over():
    symbols = np.array([[0, 0, 0, 1, 2], [0, 0, 0, 0, 0], [0, 1, 2, 0, 1]])
    groups = {(run.first, run.last, *run.members) for run in extract_groups(symbols, 2)}
    assert groups == {(1, 2, 0, 3), (1, 2, 1, 4), (0, 0, 0, 1, 2)}


@pytest.mark.parametrize(("layout", "most"), [("halves", 12), ("mixed lengths", 12)])
def test_planted_shapes_are_found_in_few_groups(layout, most):
    matrix, truth = planted_shapes(layout, each=50, length=200)
    patterns = find_patterns(matrix)
    assert min(patterns.coverage, purity(patterns, truth)) >= 0.95
    assert len(patterns) <= most


def test_control_charts_are_grouped_by_class():
    charts = synthetic_control()
    classes = np.unique([name.rpartition("_")[0] for name in charts.names], return_inverse=True)[1]
    patterns = find_patterns(charts.values)
    assert purity(patterns, np.tile(classes[:, None], 60)) >= 0.85
    assert patterns.coverage >= 0.9
    assert len(patterns) <= 20


def test_adaptive_segments_find_an_uneven_border():
    random = np.random.default_rng(0)
    early, late = (
        np.concatenate([shape(k, 40, n, random) for k in (0, 2, 3, 4)]) for n in (30, 70)
    )
    matrix = np.hstack([early, random.permutation(late)])
    patterns = find_patterns(matrix, "adaptive", 30)
    assert sorted((p.start, p.stop) for p in patterns) == [(0, 30)] * 4 + [(30, 100)] * 4
    assert patterns.coverage == pytest.approx(1)


@pytest.mark.parametrize("budget", [0, 3, 12])
def test_the_budget_bounds_the_partitions_tried(small, budget):
    tried = set()

    class Counting(Grouping):
        def groups(self, plan):
            tried.add(plan.cuts)
            return super().groups(plan)

    choose_plan(Counting(small[0], 5, 1.0, 0), None, budget)
    assert len(tried) == 6 + budget


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1e200, 0), (1000, 1e12)])
def test_groups_and_their_numbers_do_not_depend_on_the_run_or_the_unit(small, scale, offset):
    matrix = small[0]
    assert outline(find_patterns(matrix * scale + offset)) == outline(find_patterns(matrix))


def test_one_huge_series_does_not_blur_the_others(small):
    matrix, truth = small
    patterns = find_patterns(np.vstack([matrix, np.full(80, 1e9)]), 40, 5)
    assert purity(patterns, truth) > 0.95
    assert patterns.coverage > 0.95


def test_z_scores_join_series_that_differ_only_in_level_and_size():
    random = np.random.default_rng(0)
    matrix = np.concatenate([shape(kind, 30, 100, random) for kind in (0, 2)])
    matrix = matrix * random.uniform(1, 100, (60, 1)) + random.uniform(0, 1e4, (60, 1))
    found = find_patterns(matrix, 50, 10, normalize="zscore")
    assert sorted(outline(found)) == [(0, 100, [*range(30)]), (0, 100, [*range(30, 60)])]


@pytest.mark.parametrize("hour", [0, 12, 19])
def test_the_demos_four_shapes_are_four_groups(hour):
    (memory,) = (metric for metric in METRICS if metric.name == "demo_memory_percent")
    seconds = 1_709_251_200 + 3600 * hour + np.arange(0, 86_400, 120.0)
    patterns = find_patterns(memory.values(np.arange(600), seconds))
    assert sorted(len(p.members) for p in patterns) == [60, 120, 180, 240]


@pytest.mark.parametrize("spread", ["normal", "uniform"])
@pytest.mark.parametrize("kinds", [(0, 2), (0, 2, 3), (0, 1, 2, 3, 4)])
def test_a_shape_is_not_cut_into_slices_by_its_members_levels(kinds, spread):
    random = np.random.default_rng(len(kinds))
    matrix = np.concatenate([4 * shape(kind, 1, 200, random).repeat(150, 0) for kind in kinds])
    matrix += 3 * getattr(random, spread)(size=(len(matrix), 1)) + random.normal(size=matrix.shape)
    expected = [(0, 200, [*range(150 * n, 150 * n + 150)]) for n in range(len(kinds))]
    assert sorted(outline(find_patterns(matrix))) == expected


def test_one_shape_at_two_levels_with_a_valley_between_is_two_groups():
    random = np.random.default_rng(0)
    levels = np.repeat([0, 7], 200)[:, None] + random.normal(size=(400, 1))
    patterns = find_patterns(levels + shape(0, 400, 200, random))
    assert len(patterns) == 2
    assert purity(patterns, np.indices((400, 200))[0] // 200) == 1
    assert patterns.coverage > 0.98


def test_strength_merges_groups():
    walks = np.random.default_rng(0).normal(size=(200, 60)).cumsum(axis=1)
    counts = [len(find_patterns(walks, 60, strength=strength)) for strength in (0.2, 0.6, 5)]
    assert counts[0] > counts[1] > counts[2]


def test_alike_groups_are_neighbours():
    random = np.random.default_rng(0)
    matrix = np.repeat([40, 0, 30, 10, 20], 12)[:, None] + random.normal(0, 0.5, (60, 30))
    assert [round(p.medoid.mean(), -1) for p in find_patterns(matrix, 30)] == [0, 10, 20, 30, 40]


def test_the_medoid_is_nearest_to_the_other_members():
    matrix = np.random.default_rng(0).normal(size=(9, 12))
    (pattern,) = find_patterns(matrix, 12, strength=100)
    sums = [sum(slow_warped(one, other) for other in matrix) for one in matrix]
    assert pattern.medoid_row == np.argmin(sums)


def test_sparse_samples_are_grouped_but_an_outage_is_not(small):
    matrix, truth = small[0].copy(), small[1]
    matrix[np.random.default_rng(0).random(matrix.shape) < 0.5] = np.nan
    matrix[:15, 40:] = np.nan
    patterns = find_patterns(matrix, 40, 5)
    assert min(patterns.coverage, purity(patterns, truth)) >= 0.95
    assert (0, 40, [*range(15)]) in outline(patterns)


@pytest.mark.filterwarnings("ignore:All-NaN slice")
def test_groups_are_disjoint_and_described_truly_whatever_the_input():
    for random, matrix in matrices(0, 60, rows=(1, 2, 7)):
        segment = [None, "adaptive", 1 + matrix.shape[1] // 7][random.integers(3)]
        patterns = find_patterns(matrix, segment, budget=3)
        taken, finite = np.zeros(matrix.shape, int), np.isfinite(matrix)
        assert all(start < stop for start, stop in pairwise(patterns.cuts)) or not matrix.size
        for p in patterns:
            taken[p.members, p.start : p.stop] += 1
            lines = np.where(finite, matrix, np.nan)[:, p.start : p.stop]
            bands = np.nanpercentile(lines[p.members], [0, 5, 95, 100], axis=0)
            np.testing.assert_allclose([p.min, p.p5, p.p95, p.max], bands, 1e-12, 1e-9)
            np.testing.assert_array_equal(p.medoid, lines[p.medoid_row])
            assert p.medoid_row in p.members
            assert len(p.members) >= patterns.min_support
        assert taken.max(initial=0) <= 1
        assert patterns.coverage == pytest.approx(taken[finite].sum() / max(finite.sum(), 1))


@pytest.mark.parametrize(
    ("matrix", "groups"),
    [
        (np.empty((0, 50)), 0),
        (np.empty((5, 0)), 0),
        (np.full((5, 50), np.nan), 0),
        (np.full((5, 50), np.inf), 0),
        (np.arange(50.0), 1),
        (np.full((300, 50), 1e12), 1),
        (np.repeat([[1.7e308] * 50, [-1.7e308] * 50], 5, axis=0), 2),
        (np.random.default_rng(0).normal(size=(300, 60)), 1),
    ],
)
def test_input_without_variety_gives_as_few_groups_as_it_has(matrix, groups):
    assert len(find_patterns(matrix)) == groups


@pytest.mark.parametrize(
    "options",
    [{"segment": 0}, {"segment": "any"}, {"min_support": 0}, {"strength": 0}, {"normalize": "on"}],
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        find_patterns(np.ones((3, 20)), **options)
