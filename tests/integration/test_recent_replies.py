"""`cache_max_age`, against a real Prometheus, InfluxDB and Redis. A tap counts their calls."""

import time
from functools import partial

import numpy as np
import pytest

from tests.proxy.cache.test_callers import token
from tests.support.fake_upstream import FakeUpstream, eventually, forwarding_to
from tests.support.influx import influxql, points
from tests.support.proxy import client_for, facts, metric, proxy_for, query_range
from tests.support.servers import Prometheus

NOW = int(time.time()) // 60 * 60  # It must lie within the tests' age of when they run.
TIMES = NOW - 15 * np.arange(600)[::-1]
PANEL = {"X-Panel-Plugin-Id": "timeseries"}
WHERE = "time >= {}ms and time <= {}ms"


def noise(seed):
    return np.random.default_rng(seed).normal(50, 5, len(TIMES)).round(2)


@pytest.fixture(scope="module")
def taps(influxdb):
    series = [({"__name__": "cpu", "host": f"h{n}"}, TIMES, noise(n)) for n in range(3)]
    series.append(({"__name__": "cpu", "host": "late"}, TIMES[-10:], noise(3)[-10:]))
    influxdb.write("db", points("cpu,host=a", TIMES, v=noise(0)), "s")
    influxdb.write("db", points("cpu,host=late", TIMES[-10:], v=noise(1)[-10:]), "s")
    with (
        Prometheus(series, ["--web.enable-admin-api"]) as prometheus,
        FakeUpstream(forwarding_to(prometheus)) as one,
        FakeUpstream(forwarding_to(influxdb)) as other,
    ):
        yield {"prometheus": one, "influxdb": other}


def lines(client, headers, later=0):
    shift = later // 60 * 60  # Grafana aligns a range to its step.
    return query_range(client, "cpu", NOW - 7200 + shift, NOW + shift, 60, PANEL | headers)


def instant(client, headers, later=0):
    form = {"query": "sum(cpu)", "time": NOW + later}
    return client.post("/api/v1/query", data=form, headers=headers)


def look_up(route, client, headers, later=0):
    form = {"match[]": "cpu", "start": NOW - 3600 + later, "end": NOW + later}
    return client.get(f"/api/v1/{route}", params=form, headers=headers)


def buckets(client, headers, later=0):
    where = WHERE.format((NOW - 7200 + later) * 1000 + 500, (NOW + later) * 1000 + 500)
    text = f"SELECT mean(v) FROM cpu WHERE {where} GROUP BY time(1m), host"
    return influxql(client, text, None, PANEL | headers)


def show(client, headers, later=0):
    where = WHERE.format((NOW - 3600 + later) * 1000, (NOW + later) * 1000)
    text = f"SHOW TAG VALUES FROM cpu WITH KEY = host WHERE {where} LIMIT 9"
    return influxql(client, text, None, headers)


REQUESTS = {
    "range": ("prometheus", lines),
    "instant": ("prometheus", instant),
    "labels": ("prometheus", partial(look_up, "labels")),
    "values": ("prometheus", partial(look_up, "label/host/values")),
    "series": ("prometheus", partial(look_up, "series")),
    "metadata": ("prometheus", partial(look_up, "metadata")),
    "buckets": ("influxdb", buckets),
    "show": ("influxdb", show),
}
each_kind = pytest.mark.parametrize("kind", REQUESTS)


@pytest.fixture(scope="module")
def clients(taps):
    settings = {"cache_max_age": "20m", "cache_fresh": "1m", "allow_writes": True}
    with (
        proxy_for(taps["prometheus"], **settings) as one,
        proxy_for(taps["influxdb"], **settings) as other,
    ):
        yield {"prometheus": one, "influxdb": other}


@pytest.fixture
def is_recent(taps, clients, kind, request):
    """Asks as a user of this test's own. A reply says `recent` just if no call was made."""
    name, send = REQUESTS[kind]

    def ask(headers=None, later=0):
        calls = len(taps[name].seen)
        reply = send(clients[name], {"X-User": request.node.name, **(headers or {})}, later)
        assert reply.status_code == 200, reply.text
        said = facts(reply).get("cache") == "recent"
        assert said == (len(taps[name].seen) == calls) == ("Age" in reply.headers)
        return said

    return ask


@each_kind
@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_a_recent_reply_is_the_one_before_with_its_view(clients, kind, encoding):
    name, send = REQUESTS[kind]
    client, headers = clients[name], {"X-User": encoding, "Accept-Encoding": encoding}
    counted = metric(client, "cache_requests_total", result="recent")
    first, second = send(client, headers), send(client, headers, later=10)
    assert second.content == first.content
    assert facts(second) == facts(first) | {"cache": "recent"}
    assert facts(first)["view"] == ("smooth" if kind in ("range", "buckets") else "raw")
    assert metric(client, "cache_requests_total", result="recent") == counted + 1


@each_kind
def test_another_token_or_tenant_never_gets_one(is_recent):
    callers = [token(1), token(2), {"Authorization": "Bearer a"}, {"Authorization": "Bearer b"}]
    callers += [{"X-Scope-OrgID": "a"}, {"X-Scope-OrgID": "b"}, {"Cookie": "a=1"}, {}]
    assert not any(map(is_recent, callers))
    assert all(map(is_recent, callers))


@each_kind
def test_an_alert_an_expression_and_a_caller_who_says_so_never_get_one(is_recent):
    assert [is_recent(), is_recent()] == [False, True]
    for headers in (
        {"FromAlert": "true"},
        {"X-Rule-Uid": "a"},
        {"X-Grafana-From-Expr": "true"},
        {"X-Cache-Skip": "true"},
        {"Cache-Control": "no-cache"},
        {"Cache-Control": "no-store"},
        {"Cache-Control": "max-age=1"},
        {"X-Clearline-View": "raw"},
    ):
        assert [is_recent(headers), is_recent(headers)] == [False, False], headers


@each_kind
def test_times_may_differ_by_the_age_at_most_and_only_a_look_ups_may_be_earlier(is_recent, kind):
    is_range, is_look_up = kind in ("range", "buckets"), kind not in ("range", "buckets", "instant")
    assert not is_recent()
    assert is_recent(later=1200) != is_range  # A range has other steps by then.
    assert not is_recent(later=2401)
    assert is_recent(later=2400) == (is_look_up or kind == "range")


@each_kind
def test_a_write_or_a_delete_drops_it(is_recent, clients, kind):
    assert [is_recent(), is_recent()] == [False, True]
    if REQUESTS[kind][0] == "influxdb":  # So new a point leaves the cached steps alone.
        done = clients["influxdb"].post("/write?db=db", content=f"other v=1 {time.time_ns()}")
    else:
        done = clients["prometheus"].post("/api/v1/admin/tsdb/delete_series?match[]=other")
    assert done.status_code == 204
    assert [is_recent(), is_recent()] == [False, True]


@pytest.mark.parametrize("name", ["prometheus", "influxdb"])
def test_no_reply_is_older_than_the_setting(taps, name):
    tap, age, recent = taps[name], 0.4, 0
    sends = [send for own, send in REQUESTS.values() if own == name]
    called = dict.fromkeys(sends, 0.0)  # when a reply last came from the upstream, at the latest
    with proxy_for(tap, cache_max_age=f"{int(age * 1000)}ms") as client:
        for send in sends:
            until = time.time() + 2.5 * age
            while (started := time.time()) < until:
                calls = len(tap.seen)
                send(client, {})
                if len(tap.seen) > calls:
                    called[send] = time.time()
                else:
                    recent += 1
                    assert started - called[send] <= age
    assert recent


def test_a_ruler_and_a_query_that_names_raw_never_get_one(clients):
    def second(query, **headers):
        send = partial(clients["prometheus"].get, "/api/v1/query", params={"query": query})
        return [send(headers=headers) for _ in range(2)][1]

    assert "Age" in second("cpu > 1").headers
    assert "Age" in second("cpu > 1 # view: nonsense").headers
    assert "Age" not in second("cpu > 1", **{"User-Agent": "Thanos/0.39.2"}).headers
    assert "Age" not in second("cpu > 1 # view: raw").headers
    assert "Age" not in second('cpu{__view__="raw"} > 1').headers


def test_a_past_range_within_the_same_buckets_gets_its_own_values(taps, clients):
    def ask(client, start):
        where = WHERE.format(start * 1000, (start + 14) * 1000)
        text = f"SELECT max(v) FROM cpu WHERE {where} GROUP BY time(1m)"
        return influxql(client, text, None, {"X-Panel-Plugin-Id": "stat"}).content

    with client_for(taps["influxdb"].url) as direct:
        for start in (NOW - 3600, NOW - 3570):
            assert ask(clients["influxdb"], start) == ask(direct, start)


def test_with_the_setting_off_no_reply_changes(taps):
    with proxy_for(taps["prometheus"]) as client:
        for _ in range(2):
            assert not {"age", "x-clearline-result"} & set(instant(client, {}).headers)
        assert [facts(lines(client, {}))["cache"] for _ in range(2)] == ["miss", "hit"]


def test_errors_and_reports_on_the_server_are_never_recent(clients):
    for _ in range(2):
        replies = [
            clients["prometheus"].get("/api/v1/query", params={"query": "sum("}),
            clients["prometheus"].get("/api/v1/status/runtimeinfo"),
            influxql(clients["influxdb"], "SHOW MEASUREMENTS ON absent; SHOW QUERIES"),
            influxql(clients["influxdb"], "SHOW RETENTION POLICIES ON absent"),
            influxql(clients["influxdb"], "SHOW QUERIES"),
        ]
        assert not any("Age" in reply.headers for reply in replies)
    assert "error" in replies[3].json()["results"][0]


@pytest.mark.parametrize("name", ["prometheus", "influxdb"])
def test_a_part_of_a_range_or_another_view_of_it_is_recent_and_exact(taps, clients, name):
    """The host `late` has samples only in the last three steps."""

    def ask(client, first, stop, view=None):
        headers = {"X-Panel-Plugin-Id": "stat", "X-User": "part"}
        if name == "prometheus":
            own = {"view": view} if view else {}
            return query_range(
                client, "cpu", NOW + first * 60, NOW + stop * 60 - 60, 60, headers, **own
            )
        where = f"time >= {NOW + first * 60}s and time < {NOW + stop * 60}s"
        text = f"SELECT mean(v) FROM cpu WHERE {where} GROUP BY time(1m), host"
        return influxql(client, text, view, headers)

    client, tap = clients[name], taps[name]
    with client_for(tap.url) as direct:
        assert facts(ask(client, -120, 1))["cache"] == "miss"
        for steps in ((-100, 1), (-120, -5), (-2, 0)):
            calls, reply = len(tap.seen), ask(client, *steps)
            assert (facts(reply)["cache"], len(tap.seen)) == ("recent", calls), steps
            assert reply.content == ask(direct, *steps).content
        assert facts(ask(client, -120, 1, "smooth"))["cache"] == "recent"
        assert facts(ask(client, -121, 1))["cache"] != "recent"


def test_replicas_share_recent_replies_and_deletes_through_redis(taps, redis_server):
    settings = {"cache_max_age": "5m", "redis": redis_server.url, "redis_timeout": "20s"}
    tap = taps["prometheus"]
    with (
        proxy_for(tap, **settings) as one,
        proxy_for(tap, **settings, allow_writes=True) as other,
        redis_server.client() as store,
    ):
        sends = lines, instant
        bodies = [send(one, {}).content for send in sends]
        eventually(lambda: len(store.keys("*:recent:*")) == len(sends))
        calls = len(tap.seen)
        assert [send(other, {}).content for send in sends] == bodies
        assert len(tap.seen) == calls
        other.post("/api/v1/admin/tsdb/delete_series?match[]=other")
        assert not any("Age" in send(one, {}).headers for send in sends)
