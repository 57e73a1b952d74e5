import pytest

from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import read_range
from clearline.grafana.dashboard.variables import Interpolator
from clearline.proxy.preview.calls import Asker, DataSource
from tests.support.dashboards import dashboard, panel

NOW = 1_710_936_000  # Wednesday, 20 March 2024, 12:00 UTC
HOUR, DAY = 3600, 86400


def ask(target, language=Language.PROMQL, variables=(), scrape=0, **settings):
    """As a panel of half the width asks for the last day."""
    [one] = open_dashboard(dashboard(panel(target, **settings), variables=variables)).panels()
    source = DataSource("db", "org", scrape)
    asker = Asker(source, Interpolator({}, lambda *_: None), ("now-24h", "now"), NOW)
    return asker.ask(one.targets[0].spec, language, one, one.scope, 12)


@pytest.mark.parametrize(
    ("target", "settings", "step", "rate"),
    [
        ({}, {}, 120, 135),
        ({}, {"scrape": 60_000}, 120, 240),
        ({}, {"maxDataPoints": 100}, 900, 915),
        ({}, {"interval": ">5m"}, 300, 315),
        ({}, {"timeFrom": "1h"}, 15, 60),
        ({"interval": "$resolution"}, {}, 600, 2400),
        ({"interval": "$__rate_interval"}, {}, 135, 135),
        ({"intervalFactor": 2}, {}, 240, 135),
    ],
)
def test_the_step_and_the_rate_interval_follow_grafanas_rules(target, settings, step, rate):
    resolution = {"name": "resolution", "type": "custom", "query": "10m, 1h"}
    target = {"expr": "rate(x[$__rate_interval])", **target}
    [call] = ask(target, variables=[resolution], **settings).calls
    assert float(call.parameter("step")) == step
    assert call.parameter("query") == f"rate(x[{rate}s])"


def test_a_query_of_the_type_both_makes_two_calls_at_the_shifted_time():
    ranged, instant = ask({"expr": "x", "instant": True, "range": True}, timeShift="1d").calls
    assert (ranged.path, instant.path) == ("/api/v1/query_range", "/api/v1/query")
    assert float(ranged.parameter("end")) == float(instant.parameter("time")) == NOW - DAY


@pytest.mark.parametrize(
    ("written", "filled"),
    [
        ("$host", r"(a\\.b|c)"),
        ("${host:pipe}", "a.b|c"),
        ("[[host:csv]]", "a.b,c"),
        ("${host:regex}", r"(a\.b|c)"),
        ("${host:json}", '["a.b", "c"]'),
        ("${host:singlequote}", "'a.b','c'"),
        ("$unknown $1", "$unknown $1"),
    ],
)
def test_variables_are_written_in_their_format(written, filled):
    host = {"name": "host", "type": "custom", "multi": True, "current": {"value": ["a.b", "c"]}}
    assert ask(written, variables=[host]).text == filled


def test_the_builders_parts_become_influxql():
    parts = [("field", ["bytes"]), ("max", []), ("derivative", ["1s"]), ("math", ["*8"])]
    groups = [("time", ["auto"]), ("tag", ["host"]), ("fill", ["none"])]
    target = {
        "measurement": "net",
        "policy": "week",
        "select": [[{"type": kind, "params": own} for kind, own in [*parts, ("alias", ["bits"])]]],
        "tags": [
            {"key": "host", "value": "it's"},
            {"key": "up::field", "operator": "Is", "value": "true", "condition": "OR"},
        ],
        "groupBy": [{"type": kind, "params": own} for kind, own in groups],
        "slimit": "5",
    }
    assert ask(target, Language.INFLUXQL_BUILDER).text == (
        'SELECT derivative(max("bytes"), 1s) *8 AS "bits" FROM "week"."net" '
        """WHERE ("host" = 'it\\'s' OR "up" = true) """
        f'AND time >= {NOW - DAY}s and time <= {NOW}s GROUP BY time(120s), "host" fill(none) '
        "SLIMIT 5"
    )


@pytest.mark.parametrize(
    ("start", "end", "before", "after"),
    [
        ("now/d", "now/d", 12 * HOUR, 12 * HOUR),
        ("now-1d/d", "now-1d/d", 36 * HOUR, -12 * HOUR),
        ("now/w", "now", 2.5 * DAY, 0),
        ("now/M", "now/M", 19.5 * DAY, 11.5 * DAY),
        (f"{NOW - 60}000", "now+1h", 60, HOUR),
    ],
)
def test_times_are_read_as_grafana_writes_them(start, end, before, after):
    span = read_range(start, end, NOW)
    assert (NOW - span.start, span.end - NOW) == (before, after)
