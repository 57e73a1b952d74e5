from datetime import datetime, timedelta, timezone
from itertools import pairwise

import numpy as np
import pytest

from clearline.proxy.wire.dates import read_one_date, spell_dates


def slow_date(time, east):
    seconds, fraction = divmod(time, 10**9)
    moment = datetime.fromtimestamp(seconds, timezone(timedelta(minutes=east))).isoformat()
    zone = moment[19:] if east else "Z"
    return moment[:19] + f".{fraction:09}".rstrip("0").rstrip(".") + zone


@pytest.fixture(scope="module")
def moments():
    random = np.random.default_rng(0)
    precision = 10 ** random.integers(0, 13, 3000)
    times = random.integers(-9 * 10**18, 9 * 10**18, 3000) // precision * precision
    leap_days = np.array(["2000-02-29", "2024-02-29", "2100-03-01", "1970-01-01"], "datetime64[ns]")
    times = np.concatenate([times, leap_days.astype(np.int64), leap_days.astype(np.int64) - 1])
    return times, random.choice([0, 0, 60, -480, 345, -210, 840], len(times))


@pytest.mark.parametrize("quote", ["", '"'])
def test_dates_are_spelt_as_go_spells_them(moments, quote):
    text, starts = spell_dates(*moments, quote.encode())
    spelt = [text[start:stop].tobytes().decode() for start, stop in pairwise(starts)]
    assert spelt == [
        quote + slow_date(int(t), int(e)) + quote for t, e in zip(*moments, strict=True)
    ]


def test_dates_are_read_to_the_nanosecond_with_their_zone(moments):
    for time, east in zip(*(part.tolist() for part in moments), strict=True):
        assert read_one_date(slow_date(time, east)) == (time, east)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "2024-01-01",
        "2024-01-01T00:00:00",
        "2024-01-01 00:00:00Z",
        "2024-13-01T00:00:00Z",
        "2024-01-01T00:00:00+0100",
        "2024-01-01T00:00:00.1234567891Z",
        "2024-01-01T00:00:00Z and more",
        "9999-01-01T00:00:00Z",
    ],
)
def test_what_is_no_date_or_does_not_fit_is_refused(text):
    with pytest.raises(ValueError, match="RFC 3339"):
        read_one_date(text)
