from itertools import islice

import numpy as np
import pytest

from clearline.transforms import find_causes
from clearline.transforms.causes.change import find_change
from clearline.transforms.causes.expectation import weigh
from clearline.transforms.causes.fleet import fleet_of
from clearline.transforms.causes.groups import LabelIndex
from clearline.transforms.causes.search import best_groups
from clearline.transforms.causes.traits import find_traits
from tests.support.data import incidents
from tests.support.fleets import CAUSES, HARMLESS, mesh, rate
from tests.transforms.causes import slow_causes
from tests.transforms.generated import matrices

STEPS = np.arange(200)


def named(found):
    return [cause.labels for cause in found.causes]


def hosts(count=120):
    return [
        {"host": f"h{n}", "rack": f"r{n % 12}", "zone": "abc"[n % 3], "os": "xy"[n // 60]}
        for n in range(count)
    ]


def having(**labels):
    return np.array([labels.items() <= own.items() for own in hosts()])[:, None]


def noise(seed=0):
    return np.random.default_rng(seed).normal(50, 2, (120, 200))


@pytest.mark.parametrize("kind", CAUSES + HARMLESS)
@pytest.mark.parametrize("line", ["ratio", "sum", "mean"])
def test_the_planted_cause_is_named_and_no_other_though_a_service_is_rolled_out(kind, line):
    for seed in (100, 101):
        fleet = mesh(seed, kind, "traffic" if line == "sum" else "errors")
        errors, requests = rate(fleet.errors), rate(fleet.requests)
        with np.errstate(invalid="ignore"):
            values = {"ratio": errors, "sum": requests, "mean": errors / requests}[line]
        totals, combine = requests if line == "ratio" else None, line.replace("ratio", "sum")
        found = find_causes(values, fleet.labels, totals, combine=combine)
        assert named(found) == ([fleet.cause] if fleet.cause else [])


@pytest.mark.parametrize(
    ("course", "start", "stop"),
    [
        (STEPS >= 120, 120, 200),
        (STEPS >= 197, 197, 200),
        ((STEPS >= 60) & (STEPS < 70), 60, 70),
        (np.clip((STEPS - 100) / 50, 0, 1), 104, 200),
    ],
    ids=["shift", "just begun", "burst", "ramp"],
)
@pytest.mark.parametrize("height", [30, -30])
@pytest.mark.parametrize("combine", ["sum", "mean"])
def test_it_finds_when_the_change_was(course, start, stop, height, combine):
    found = find_causes(noise() + height * course * having(rack="r5"), hosts(), combine=combine)
    assert named(found) == [{"rack": "r5"}]
    assert (found.start, found.stop) == pytest.approx((start, stop), abs=3)
    assert found.causes[0].share > 0.9


def test_noise_is_no_change_even_where_rate_makes_neighbours_alike():
    random = np.random.default_rng(0)
    changes = [find_change(rate(random.poisson(20, 400).astype(float))) for _ in range(100)]
    assert sum(change is not None for change in changes) <= 2


@pytest.mark.parametrize(
    "truth",
    [
        [{"zone": "b"}],
        [{"os": "x", "zone": "a"}],
        [{"host": "h7"}],
        [{"rack": "r1"}, {"rack": "r6"}],
    ],
)
def test_the_widest_true_group_is_named(truth):
    hit = sum(having(**labels) for labels in truth)
    found = find_causes(noise() + 40 * hit * (STEPS >= 150), hosts())
    assert sorted(named(found), key=str) == truth


def test_a_group_is_found_beneath_the_swell_of_a_day():
    values = (
        noise() * (1 + 0.4 * np.sin(STEPS / 40)) * (1 - 0.8 * having(rack="r2") * (STEPS >= 150))
    )
    found = find_causes(values, hosts())
    assert (named(found), found.start) == ([{"rack": "r2"}], 150)


def test_a_small_group_is_not_blamed_beside_an_outage_of_all():
    values = noise() + 10 * having(rack="r2") * (STEPS >= 60) + 200 * (STEPS >= 150)
    found = find_causes(values, hosts())
    assert (found.verdict, found.start) == ("alike", 150)


def test_load_that_only_moved_between_series_is_no_cause_of_their_sum():
    moved = (30 * having(zone="a") - 30 * having(zone="b")) * (STEPS >= 100)
    assert find_causes(noise() + moved, hosts()).verdict == "unchanged"


def test_series_that_vanish_without_successors_are_a_cause():
    values = np.where(having(zone="c") & (STEPS >= 150), np.nan, noise())
    assert named(find_causes(values, hosts())) == [{"zone": "c"}]


def test_a_few_percent_less_success_is_no_drift():
    asked = np.full((120, 200), 2000)
    failed = np.random.default_rng(0).binomial(
        asked, 0.001 + 0.03 * having(rack="r3") * (STEPS >= 150)
    )
    assert named(find_causes(asked - failed, hosts(), asked)) == [{"rack": "r3"}]


def test_the_interval_top_and_ignore_are_obeyed():
    values = noise() + 90 * having(rack="r1") * (STEPS >= 150)
    values += 40 * (having(rack="r2") + having(rack="r3")) * (STEPS // 10 == 6)
    assert named(find_causes(values, hosts())) == [{"rack": "r1"}]
    assert len(find_causes(values, hosts(), start=60, stop=70).causes) == 2
    assert len(find_causes(values, hosts(), stop=100, top=1).causes) == 1
    assert named(find_causes(values, hosts(), ignore=["rack", "host"])) == [{"zone": "b"}]
    assert find_causes(values, hosts(), start=30, stop=40).verdict == "unchanged"


def test_real_incidents_score_well_above_the_published_methods():
    right = answers_and_truths = 0
    for one in incidents():
        said = named(find_causes(one.bad, one.labels, one.all, start=one.step, stop=one.step + 1))
        right += sum(labels in one.causes for labels in said)
        answers_and_truths += len(said) + len(one.causes)
    assert 2 * right / answers_and_truths >= 0.6


def test_it_agrees_with_its_slow_twin_on_a_ratio():
    verdicts = []
    for seed in range(40):
        random, labels = np.random.default_rng(seed), hosts()[:: 1 + seed % 2 * 4]
        picks = [
            dict(islice(labels[n].items(), 1 + seed % 3, 3 + seed % 2)) for n in range(seed % 4)
        ]
        hit = np.array([[sum(pick.items() <= own.items() for pick in picks)] for own in labels])
        asked = 1 + random.poisson(random.lognormal(5, 1, hit.shape), (len(labels), 30))
        failing = random.uniform(0.01, 0.03, hit.shape) + random.uniform(0, 0.2) * hit * (
            STEPS[:30] >= 24
        )
        bad = random.binomial(asked, failing)
        found = find_causes(bad, labels, asked, start=24)
        slow = slow_causes.find_causes(bad.tolist(), labels, asked.tolist(), 24, 30)
        assert [(one.labels, pytest.approx(one.share)) for one in found.causes] == slow
        verdicts.append(len(slow))
    assert {0, 1, 2} <= set(verdicts)


@pytest.mark.parametrize("combine", ["sum", "mean"])
@pytest.mark.parametrize("kind", CAUSES)
def test_the_search_agrees_with_its_slow_twin_where_series_come_and_go(kind, combine):
    fleet = mesh(0, kind, "traffic", pods=72)
    index, is_after = LabelIndex(fleet.labels, (), 3), np.arange(232) >= fleet.onset - 8
    with np.errstate(all="ignore"):
        series = weigh(
            fleet_of(rate(fleet.requests), None, combine), index.codes, ~is_after, is_after
        )
        side = np.sign(series.excess.sum())
        series = series._replace(
            excess=side * series.excess, whole_excess=side * series.whole_excess
        )
        groups = index.groups(series.excess, series.size)
        fast = [
            (groups.labels(one), pytest.approx(share))
            for one, share in best_groups(groups, series, False)
        ]
    each = [dict(zip(series._fields, own, strict=True)) for own in np.transpose(series).tolist()]
    assert fast == [
        (own, share) for own, _, share in slow_causes.best_groups(fleet.labels, each, False)
    ]


def test_any_matrix_gets_an_answer_that_holds_together():
    for _, matrix in matrices(3, 60):
        labels = [{"a": str(row % 3), "b": str(row)} for row in range(len(matrix))]
        for totals, combine in ((None, "sum"), (None, "mean"), (np.abs(matrix), "sum")):
            found = find_causes(matrix, labels, totals, combine=combine)
            assert (found.verdict == "causes") == bool(found.causes)
            assert 0 <= found.start <= found.stop <= matrix.shape[1] == len(found.before)
            assert all(0 < cause.share <= 1 for cause in found.causes)


@pytest.mark.parametrize(
    "arguments",
    [
        {"start": 0},
        {"start": 9, "stop": 9},
        {"stop": 201},
        {"top": 0},
        {"combine": "max"},
        {"totals": [[1]]},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match="must"):
        find_causes(noise(), hosts(), **arguments)


def test_a_trait_is_the_widest_that_fits_and_chance_has_none():
    index, random = LabelIndex(hosts(), (), 2), np.random.default_rng(0)
    for labels in ({"rack": "r4"}, {"zone": "a"}, {"os": "y", "zone": "c"}):
        assert [trait.labels for trait in find_traits(index, having(**labels).ravel())] == [labels]
    picks = [random.permutation(120) < random.integers(0, 121) for _ in range(500)]
    assert sum(bool(list(find_traits(index, pick))) for pick in picks) <= 1
