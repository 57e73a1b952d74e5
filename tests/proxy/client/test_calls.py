from dataclasses import replace

import pytest

from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import opening_period
from clearline.proxy.client.calls import DataSource
from tests.support.dashboards import dashboard, panel
from tests.support.sending import NOW, opened, sent


def test_a_query_of_the_type_both_makes_two_calls_at_the_shifted_time():
    query = sent({"expr": "x", "instant": True, "range": True}, timeShift="1d")
    ranged, instant = DataSource().calls(query)
    assert (ranged.path, instant.path) == ("/api/v1/query_range", "/api/v1/query")
    assert float(ranged.parameter("step")) == 120
    assert float(ranged.parameter("end")) == float(instant.parameter("time")) == NOW / 1000 - 86400


@pytest.mark.parametrize(
    ("zone", "start", "hour_in_utc"),
    [
        ("Asia/Tokyo", "now-30d", 15),
        ("Asia/Tokyo", "2024-03-01", 15),
        ("utc", "now-30d", 0),
        ("browser", "now-30d", 4),
        ("browser", "2024-03-01", 0),  # Grafana sends no offset with dates in the browser's zone.
    ],
)
def test_a_step_of_a_day_starts_at_the_dashboards_midnight(zone, start, hour_in_utc):
    target = {"expr": "x", "interval": "1d"}
    settings = {"timezone": zone, "from": start, "to": "now" if "now" in start else "2024-03-20"}
    period, _ = opening_period(settings, NOW, "America/New_York")
    queries = replace(opened(dashboard(panel(target))), period=period)
    [call] = DataSource().calls(queries.sent(target, Language.PROMQL))
    assert [float(call.parameter(end)) % 86400 / 3600 for end in ("start", "end")] == [
        hour_in_utc
    ] * 2
    assert 0 <= period.span.end / 1000 - float(call.parameter("end")) < 86400
