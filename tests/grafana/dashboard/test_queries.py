"""The text and the step that Grafana sends for a target."""

from dataclasses import replace

import pytest

from clearline.grafana.dashboard.options import plain
from clearline.grafana.dashboard.targets import Language
from tests.support.dashboards import dashboard, panel
from tests.support.sending import NOW, custom, filler_of, opened, sent

DAY = 86_400_000
AUTO = {"name": "i", "type": "interval", "query": "1m,1h", "current": {"value": "$__auto"}}


@pytest.mark.parametrize(
    ("target", "settings", "step", "text"),
    [
        ({}, {}, 120, "2m 2m15s"),
        ({}, {"maxDataPoints": "100"}, 900, "15m 15m15s"),
        ({}, {"interval": ">5m"}, 300, "5m 5m15s"),
        ({}, {"timeFrom": "1h"}, 15, "15s 1m0s"),
        ({"interval": "$resolution"}, {}, 600, "10m 40m0s"),
        ({"interval": "$i"}, {}, 3600, "1h 4h0m0s"),
        ({"interval": "$__rate_interval"}, {}, 135, "2m 2m15s"),
        ({"interval": "${__interval}"}, {}, 120, "2m 8m0s"),
        ({"interval": "150"}, {}, 150, "2m 10m0s"),
        ({"intervalFactor": 2}, {}, 240, "4m 2m15s"),
    ],
)
def test_the_step_and_the_rate_interval_follow_grafanas_rules(target, settings, step, text):
    target = {"expr": "$__interval $__rate_interval", **target}
    query = sent(target, custom("resolution", "10m, 1h"), AUTO, **settings)
    assert (query.timing.step, query.text, query.warnings) == (1000 * step, text, [])


def test_the_scrape_interval_sets_the_rate_interval():
    queries = replace(opened(dashboard(panel(), time={"from": "now-1d"})), scrape=60_000)
    assert queries.sent({"expr": "$__rate_interval"}, Language.PROMQL).text == "4m0s"


def test_a_min_step_that_cannot_be_read_gets_a_warning():
    query = sent({"expr": "x", "interval": "often"})
    assert query.timing.step == 120_000
    assert query.warnings == ["its Min step 'often' cannot be read, and is left out"]


@pytest.mark.parametrize(
    ("fields", "last", "interval"),
    [
        ({"auto_count": 200}, "12h", "5m"),
        ({}, "12h", "20m"),
        ({}, "45m", "2m"),
        ({"auto_count": "200", "auto_min": "10m"}, "12h", "10m"),
        ({"current": {"value": "$__auto_interval_i"}}, "1m", "10s"),
        ({"current": {"value": "7m"}}, "1h", "1m"),
    ],
)
def test_an_interval_on_auto_is_a_part_of_the_range(fields, last, interval):
    assert sent("rate(x[$i])", AUTO | fields, last=last).text == f"rate(x[{interval}])"


def test_a_variable_may_hold_one_of_grafanas_own():
    assert sent("x[$w]", custom("w", "$__rate_interval,5m")).text == "x[2m15s]"


def test_the_ends_of_the_range_can_be_written_as_dates():
    text = "$__to ${__to:date:seconds} ${__from:date} ${__to:date:YYYY-MM-DD[T]HH:mm} $__range_s"
    assert sent(text).text == (
        f"{NOW} {NOW // 1000} 2024-03-19T12:00:00.000Z 2024-03-20T12:00 86400"
    )


@pytest.mark.parametrize(
    ("language", "text", "value", "fields", "filled"),
    [
        (Language.PROMQL, "$v", r"D:\logs\app.txt", {}, r"D:\\logs\\app.txt"),
        (Language.PROMQL, "$v", "a.b", {"includeAll": True}, r"a\\.b"),
        (Language.PROMQL, "$v", ["a.b", "c\\"], {"multi": True}, r"(a\\.b|c\\\\)"),
        (Language.INFLUXQL, "p =~ /^$v$/", "/srv/data", {}, r"p =~ /^\/srv\/data$/"),
        (Language.INFLUXQL, "a / 2, '$v', b / 2", "a.b", {}, "a / 2, 'a.b', b / 2"),
        (Language.INFLUXQL, "p = '$v'", "/a.b", {"includeAll": True}, "p = '/a.b'"),
        (Language.INFLUXQL, "p =~ /${v}/", ["a.b"], {"multi": True}, r"p =~ /(a\.b)/"),
        (Language.INFLUXQL, "p =~ /$v/", "10.0.0.1", {}, "p =~ /10.0.0.1/"),
        (Language.FLUX, "r.p =~ /$v/", "a.b", {"multi": True}, "r.p =~ /a.b/"),
        (Language.FLUX, '"$v"', ["a.b", "c"], {"multi": True}, '"{a.b,c}"'),
    ],
)
def test_each_data_source_escapes_values_in_its_own_way(language, text, value, fields, filled):
    variable = custom("v", value if isinstance(value, str) else ",".join(value), value, **fields)
    assert sent({"expr": text, "query": text}, variable, language=language).text == filled


def test_a_repeat_sees_one_value_of_a_variable_with_several():
    filler = filler_of(custom("v", "a.b,c", multi=True, includeAll=True, allValue=".*"))
    repeat = replace(filler, repeat={"v": plain("a.b")})
    assert repeat.query("/$v/", Language.INFLUXQL) == r"/a\.b/"
    assert filler.query("/$v/", Language.INFLUXQL) == "/.*/"


def test_the_builders_parts_become_influxql():
    parts = [("field", ["bytes::field"]), ("max", []), ("derivative", ["1s"]), ("math", ["*8"])]
    groups = [("time", ["auto"]), ("tag", ["host::tag"]), ("fill", ["none"])]
    target = {
        "measurement": "net",
        "policy": "week",
        "select": [[{"type": kind, "params": own} for kind, own in [*parts, ("alias", ["bits"])]]],
        "tags": [
            {"key": "path::tag", "operator": "=", "value": "/^$path$/"},
            {"key": "path", "operator": "!~", "value": "/^$path$/"},
            {"key": "up::field", "operator": "Is", "value": "true", "condition": "OR"},
        ],
        "groupBy": [{"type": kind, "params": own} for kind, own in groups],
        "slimit": "5",
    }
    assert sent(target, custom("path", r"D:\it's"), language=Language.INFLUXQL_BUILDER).text == (
        'SELECT derivative(max("bytes"::field), 1s) *8 AS "bits" FROM "week"."net" WHERE '
        r"""("path"::tag = 'D:\\it\'s' AND "path" !~ /^D:\\it's$/ OR "up"::field = true) """
        f'AND time >= {NOW - DAY}ms and time <= {NOW}ms GROUP BY time(2m), "host"::tag fill(none) '
        "SLIMIT 5"
    )


def test_flux_gets_its_range_and_its_window():
    query = sent({"query": "v.timeRangeStop v.windowPeriod v.other"}, language=Language.FLUX)
    assert query.text == "2024-03-20T12:00:00.000Z 2m0s v.other"
