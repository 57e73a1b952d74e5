import numpy as np
import pytest

from clearline.transforms import find_causes
from clearline.transforms.causes.change import History
from clearline.transforms.causes.traits import LabelIndex, find_traits
from tests.support.data import incidents
from tests.support.fleets import CAUSES, HARMLESS, mesh, rate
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
    changes = [History(rate(random.poisson(20, 400).astype(float))).changes() for _ in range(100)]
    assert sum(bool(change) for change in changes) <= 2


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


def test_a_group_that_is_most_of_a_sum_is_still_a_cause():
    sizes = 1 + 5 * having(zone="a")
    values = noise() * sizes * (1 + 3 * having(zone="a") * (STEPS >= 150))
    assert named(find_causes(values, hosts())) == [{"zone": "a"}]


def test_a_slow_group_that_only_got_more_calls_is_told_from_one_that_got_slower():
    seconds, more = 1 + 9 * having(rack="r4"), 1 + 4 * having(rack="r4") * (STEPS >= 150)
    for calls, through in ((noise() * more, "weight"), (noise(), "value")):
        [cause] = find_causes(noise(1) * seconds * more, hosts(), calls).causes
        assert (cause.labels, cause.through) == ({"rack": "r4"}, through)


def test_one_series_among_those_at_zero_is_a_cause():
    values = 3.0 * having(host="h7") * (STEPS >= 150)
    assert named(find_causes(values, hosts())) == [{"host": "h7"}]


def test_a_missing_label_picks_a_group():
    labels = [own | ({} if n % 7 == 0 else {"tenant": "t"}) for n, own in enumerate(hosts())]
    values = noise() + 40 * (np.arange(120) % 7 == 0)[:, None] * (STEPS >= 150)
    assert named(find_causes(values, labels)) == [{"tenant": ""}]


def test_a_change_that_goes_on_comes_before_one_that_ended_unless_that_dwarfs_it():
    burst = having(rack="r1") * (STEPS // 10 == 6)
    for height, first in ((80, "r2"), (800, "r1")):
        found = find_causes(
            noise() + height * burst + 40 * having(rack="r2") * (STEPS >= 180), hosts()
        )
        assert (named(found), len(found.changes)) == ([{"rack": first}], 2)


def test_a_cliff_is_told_from_the_ramp_that_it_is_on():
    values = noise() * np.linspace(1.5, 0.7, 200) * (1 - 0.6 * having(zone="b") * (STEPS >= 120))
    found = find_causes(values, hosts())
    assert (named(found), found.start) == ([{"zone": "b"}], 120)
    assert find_causes(noise() * np.linspace(1.5, 0.7, 200), hosts()).verdict == "unchanged"


def test_a_leak_throughout_the_range_is_no_drift():
    assert named(find_causes(noise() + 5 * STEPS * having(host="h9"), hosts())) == [{"host": "h9"}]


def test_scattered_series_that_moved_are_unclear_and_not_alike():
    is_hit = np.random.default_rng(0).random((120, 1)) < 0.3
    found = find_causes(noise() + 100 * is_hit * (STEPS >= 150), hosts())
    assert (found.verdict, found.causes) == ("unclear", [])
    assert 0 < sum(one.share for one in found.contributors) <= 1


def test_a_stretch_near_the_start_of_the_range_is_no_change():
    for seed in range(20):
        values = rate(np.random.default_rng(seed).poisson(20, (120, 208)).astype(float))
        assert find_causes(values, hosts(), start=2, stop=60).verdict == "unchanged"


def test_the_whole_line_is_said_to_hide_a_change_only_if_it_does():
    values = noise() * (1 + 0.9 * having(rack="r2") * np.clip((STEPS - 120) / 20, 0, 1))
    for day, is_hidden in ((1, False), (np.exp(-STEPS / 250), True)):
        found = find_causes(values * day, hosts())
        assert (named(found), found.is_hidden) == ([{"rack": "r2"}], is_hidden)


def test_a_range_that_begins_in_a_burst_does_not_take_the_calm_for_the_change():
    is_bursting = (STEPS < 10) | (STEPS // 10 == 12)
    found = find_causes(noise() + 40 * having(rack="r1") * is_bursting, hosts())
    assert (named(found), found.start, found.stop) == ([{"rack": "r1"}], 120, 130)


def test_a_large_fall_is_not_taken_for_the_end_of_a_small_rise():
    values = (
        noise() + 12 * having(rack="r1") * (STEPS >= 60) - 45 * having(zone="c") * (STEPS >= 150)
    )
    assert named(find_causes(values, hosts())) == [{"zone": "c"}]
