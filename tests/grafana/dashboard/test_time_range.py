"""Times and time ranges. `dateMath` of @grafana/data judges the generated ones."""

import random
from datetime import UTC, datetime

import pytest

from clearline.grafana.dashboard.time_range import opening_period
from tests.support.grafana_js import grafana_js

ZONES = ["utc", "Europe/Berlin", "America/New_York", "Asia/Kolkata", "Australia/Sydney"]
# The ends of months and years, a leap day, and the days on which those zones' clocks change.
DAYS = "2026-12-31 2024-02-29 2026-03-31 2026-01-01 2026-03-29 2026-10-25 2026-03-08 2026-11-01"


def at(text):
    return round(1000 * datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


NOW = at("2026-12-31T12:00")


def generated(generator):
    def step():
        if generator.random() < 0.45:
            return "/" + generator.choice([*"yQMwdhms", "fy", "fQ"])
        count = generator.choice(["", "0", "1", "2", "7", "13"])
        return generator.choice("--+") + count + generator.choice("yQMwdhms")

    wrong = generator.choice(["x", "-1x", "/2d", "-", "1d", "-1.5h", "-1D"])
    steps = [step() for _ in range(generator.randint(0, 3))]
    return {
        "now": at(generator.choice(DAYS.split())) + generator.randrange(2 * 86_400_000),
        "text": "now" + "".join(steps) + (wrong if generator.random() < 0.05 else ""),
        "shift": generator.choice(["", "", "1d", "1M", "1w/w", "1d/d", "2h", "1y"]),
        "isEnd": generator.random() < 0.5,
        "zone": generator.choice(ZONES),
        "weekStart": generator.choice(["sunday", "monday", "saturday"]),
        "fiscalMonth": generator.randrange(12),
    }


def ours(case):
    names = {"timezone": "zone", "weekStart": "weekStart", "fiscalYearStartMonth": "fiscalMonth"}
    period, _ = opening_period({key: case[name] for key, name in names.items()}, case["now"])
    try:
        time = period.clock.read(case["text"], is_end=case["isEnd"])
    except ValueError:
        return None
    return period.clock.moved(time, case["shift"] and f"-{case['shift']}", is_end=case["isEnd"])


def test_times_are_those_of_grafanas_date_math():
    generator = random.Random(0)
    cases = [generated(generator) for _ in range(5000)]
    theirs = grafana_js("times", cases)
    assert 100 < theirs.count(None) < 500
    assert not [
        (case, time) for case, time in zip(cases, theirs, strict=True) if ours(case) != time
    ]


@pytest.mark.parametrize(
    ("settings", "start", "end"),
    [
        ({"from": "now-1M/M", "to": "now-1M/M"}, "2026-11-01", "2026-11-30T23:59:59.999"),
        ({"from": "now/d+8h"}, "2026-12-31T08:00", "2026-12-31T12:00"),
        ({"from": "now/w"}, "2026-12-27", "2026-12-31T12:00"),
        ({"from": "now/d", "timezone": "browser"}, "2026-12-30T15:00", "2026-12-31T12:00"),
        ({"from": "now-1h", "nowDelay": "5m"}, "2026-12-31T11:00", "2026-12-31T11:55"),
        (
            {"from": NOW - 1000, "to": "2027-01-01T00:00:00.000Z"},
            "2026-12-31T11:59:59",
            "2027-01-01",
        ),
        ({"timezone": "browser"}, "2026-12-31T06:00", "2026-12-31T12:00"),
    ],
)
def test_a_dashboard_opens_with_its_saved_range(settings, start, end):
    period, warnings = opening_period({"timezone": "utc"} | settings, NOW, "Asia/Tokyo")
    assert (period.span, warnings) == ((at(start), at(end)), [])


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"from": "yesterday"}, "from 'yesterday' to 'now' cannot be read, so the last 6h"),
        ({"from": "now", "to": "now-1h"}, "cannot be read"),
        ({"from": "now-99999999y"}, "cannot be read"),
        ({"timezone": "Mars/Olympus"}, "'Mars/Olympus' is not known"),
    ],
)
def test_what_cannot_be_read_gets_a_warning(settings, said):
    period, [warning] = opening_period(settings, NOW)
    assert period.span == (at("2026-12-31T06:00"), NOW)
    assert said in warning


@pytest.mark.parametrize(
    ("relative", "shift", "start", "end", "said"),
    [
        ("", "1M", "2026-11-30T06:00", "2026-11-30T12:00", ""),
        ("", "1d/d", "2026-12-30", "2026-12-30T23:59:59.999", ""),
        ("now/M", "1y", "2025-12-01", "2025-12-31T12:00", ""),
        ("+1h", "", "2026-12-31T12:00", "2026-12-31T13:00", ""),
        ("1h", "soon", "2026-12-31T11:00", "2026-12-31T12:00", "time shift 'soon'"),
        ("1 hour", "1d", "2026-12-31T06:00", "2026-12-31T12:00", "relative time '1 hour'"),
    ],
)
def test_a_panel_has_a_relative_time_and_a_shift_of_its_own(relative, shift, start, end, said):
    span, warnings = opening_period({}, NOW)[0].of_panel(relative, shift)
    assert span == (at(start), at(end))
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_a_relative_time_does_nothing_in_a_range_that_stands_still():
    period, _ = opening_period({"from": "2026-01-01", "to": "2026-01-02"}, NOW)
    assert period.of_panel("1h", "") == (period.span, [])
