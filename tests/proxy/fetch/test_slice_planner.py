"""The planner alone, with no server."""

import math

import numpy as np
import pytest

from clearline.proxy.fetch.slice_planner import Planner, Tiling, without

STEPS = range(1000, 1400)
SAMPLES, LINES = Tiling(STEPS), Tiling(STEPS, 1, 1)


def first_slices(planner, tiling=SAMPLES, under_way=()):
    return planner.next_slices(tiling, [tiling.columns], under_way)


def test_with_nothing_known_the_whole_range_is_asked_for():
    assert first_slices(Planner(11_001, at_once=4)) == [STEPS]
    assert first_slices(Planner(400, at_once=4), LINES) == [STEPS]


def test_the_first_refusal_is_followed_by_the_newest_few_steps_alone():
    probing = Planner(11_001, at_once=4).after_refusal(STEPS, 1)
    assert first_slices(probing) == [range(1397, 1400)]
    assert first_slices(probing, under_way=[range(1000, 1010)]) == []
    assert probing.after_refusal(range(1397, 1400), 1) is None


def test_a_half_goes_alone_until_one_has_been_answered():
    planner = Planner(11_001, at_once=4).after_refusal(STEPS, 1).after_answer(STEPS[-3:], 0)
    assert first_slices(planner) == [range(1200, 1400)]
    planner = planner.after_refusal(range(1200, 1400), 1)
    assert first_slices(planner) == [range(1300, 1400)]
    assert len(first_slices(planner.after_answer(range(1300, 1400), 0))) == 4


def test_the_refusal_of_a_length_that_was_answered_is_followed_by_the_oldest_step():
    planner = Planner(200, longest_clean=200).after_refusal(STEPS[:200], 1)
    assert first_slices(planner) == [range(1000, 1001)]


def test_two_refusals_of_one_length_halve_it_once():
    planner = Planner(100, longest_clean=3).after_refusal(STEPS[:100], 1)
    assert planner.after_refusal(STEPS[100:200], 1).allowed == 50


def test_warnings_that_are_not_about_size_leave_the_length_as_errors_made_it():
    planner = Planner(200, longest_clean=3).after_refusal(STEPS[:200], 1, is_warning=True)
    assert (planner.allowed, planner._replace(heeds_warnings=False).allowed) == (100, 200)


def test_a_density_s_slices_have_so_many_samples_and_overlap_by_their_margins():
    planner = Planner(11_001, at_once=2, most_samples=1000, series=10)
    assert first_slices(planner, LINES) == [range(1300, 1400), range(1202, 1302)]


def test_a_few_steps_that_would_be_left_over_go_with_the_slice_unless_it_would_be_refused():
    planner, missing = Planner(11_001, most_samples=1000, series=10), [range(1000, 1105)]
    assert planner.next_slices(LINES, missing, ()) == [range(1000, 1106)]
    assert planner._replace(longest=100).next_slices(LINES, missing, ()) == [range(1006, 1106)]


def test_a_slice_has_whole_columns_and_at_least_one():
    wide = Tiling(STEPS, 25, 1)
    assert wide.slice_for(range(42, 50), 60) == range(1175, 1227)
    assert wide.slice_for(range(42, 50), 3) == range(1200, 1227)
    assert Planner(30).after_refusal(range(1200, 1227), 25) is None


def test_sparse_series_get_longer_slices_as_far_as_the_upstream_allows():
    planner = Planner(11_001, most_samples=1000, series=10)
    assert planner.length(planner.tiling(STEPS, 1, 30)) == 180
    assert planner.tiling(STEPS, 1, 60).spacing == 50
    assert planner._replace(longest=90).tiling(STEPS, 1, 30).spacing == 15


@pytest.mark.parametrize("seed", range(8))
def test_any_limit_is_found_and_every_column_is_given_in_a_bounded_number_of_calls(seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        first = int(random.integers(-50, 10**6))
        steps = range(first, first + int(random.integers(1, 3000)))
        width, spacing = (int(random.choice([1, 1, 2, 7, 25])) for _ in range(2))
        are_samples = random.random() < 0.3
        width = 1 if are_samples else width
        # Series come and go, so some stretches take more than others.
        series = random.integers(1, 100, len(steps) // 200 + 1).repeat(200)
        fitting = int(random.integers(width + 2, 600))
        planner, calls = Planner(11_001, at_once=int(random.integers(1, 5))), 0
        given, under_way = [], []
        while True:
            tiling = Tiling(steps) if are_samples else planner.tiling(steps, width, spacing)
            missing = [tiling.columns]
            for one in given:
                if len(one) >= tiling.fewest_steps:
                    missing = without(missing, tiling.given_by(one, steps))
            under_way += planner.next_slices(tiling, missing, under_way)
            if not under_way:
                break
            assert len(under_way) <= planner.at_once
            asked, calls = under_way.pop(random.integers(len(under_way))), calls + 1
            assert steps.start <= asked.start < asked.stop <= steps.stop
            # At worst a slice is half of what fits, and two thirds of that are margins.
            columns = max(1, fitting // 6 // width)
            assert calls <= 4 * math.log2(len(steps)) + 2 + 2 * len(tiling.columns) / columns
            if series[asked.start - first : asked.stop - first].sum() > fitting * series.max():
                planner = planner.after_refusal(asked, width, is_warning=random.random() < 0.5)
            else:
                planner = planner.after_answer(asked, 0)
                given.append(asked)
        assert not missing
