"""Panels that get no view use the cache, in front of old and current servers, and equal theirs."""

import numpy as np
import pytest

from tests.support.fake_upstream import eventually
from tests.support.proxy import Clearline, client_for, facts, metric, proxy_for, query_range
from tests.support.proxy import series_of as lines
from tests.support.servers import (
    STORED_NAN,
    NewerVictoriaMetrics,
    Prometheus,
    Prometheus3,
    VictoriaMetrics,
)

START, LENGTH = 1_700_000_400, 1500
TIMES = START + 15 * np.arange(LENGTH)
STAT = {"X-Panel-Plugin-Id": "stat"}


def stored():
    random = np.random.default_rng(2)
    for host in range(12):
        values = random.normal(50, 5, LENGTH) * 10.0 ** random.integers(-12, 24, LENGTH)
        values[random.integers(LENGTH, size=3)] = STORED_NAN, np.inf, 0
        life = slice(*(0, LENGTH) if host < 2 else np.sort(random.integers(LENGTH, size=2)))
        yield {"__name__": "cpu", "host": f"node{host}", "zone": "a"}, TIMES[life], values[life]
    for name in ("doomed1", "doomed2"):
        yield {"__name__": name, "host": "gone"}, TIMES[:300], np.ones(300)
        yield {"__name__": name, "host": "kept"}, TIMES, np.ones(LENGTH)
    yield {"__name__": "jobs"}, TIMES[:700], np.arange(700.0)
    for bound in ("0.1", "1.0", "+Inf"):
        counts = np.arange(LENGTH) * min(float(bound), 2) * 10
        yield {"__name__": "wait_bucket", "le": bound}, TIMES, counts


@pytest.fixture(scope="module", params=[Prometheus, Prometheus3])
def prometheus(request):
    with request.param(stored(), ["--web.enable-admin-api"]) as server:
        yield server


@pytest.mark.parametrize(
    ("panel", "query"),
    [
        ("stat", "max(cpu)"),
        ("table", "cpu"),
        ("barchart", "count by (host) (cpu) or vector(0)"),
        ("state-timeline", "cpu > bool 1"),
        ("heatmap", "sum by (le) (rate(wait_bucket[1m]))"),
        ("timeseries", "count(cpu) > bool 3"),
        ("timeseries", "cpu # view: raw cache=on"),
        ("gauge", "rate(jobs[1m]) or count(cpu)"),
    ],
)
def test_a_refresh_is_a_hit_and_has_the_bytes_of_the_direct_reply(prometheus, panel, query):
    headers, results = {"X-Panel-Plugin-Id": panel}, []
    with proxy_for(prometheus) as client, client_for(prometheus.url) as direct:
        for first in range(0, 1000, 70):
            request = query, TIMES[first], TIMES[first + 400], 15, headers
            ours = query_range(client, *request)
            assert ours.content == query_range(direct, *request).content
            results.append(facts(ours)["cache"])
    assert results[0] == "miss"
    assert results.count("hit") >= 7, results


def test_prometheus_3s_info_on_a_name_arrives_with_a_hit(prometheus):
    with proxy_for(prometheus) as client:
        for first in (0, 10):
            reply = query_range(client, "rate(jobs[1m])", TIMES[first], TIMES[400], 15, STAT)
    assert facts(reply)["cache"] == "hit"
    assert ("might not be a counter" in reply.text) == isinstance(prometheus, Prometheus3)


def delete(client, name):
    match = {"match[]": f'{name}{{host="gone"}}'}
    assert client.post("/api/v1/admin/tsdb/delete_series", params=match).status_code == 204


def test_a_series_that_is_deleted_through_the_proxy_is_gone_at_once(prometheus):
    request = "doomed1", TIMES[0], TIMES[900], 15, STAT
    with proxy_for(prometheus, allow_writes=True) as client:
        assert [len(lines(query_range(client, *request))) for _ in range(2)] == [2, 2]
        delete(client, "doomed1")
        replies = [query_range(client, *request) for _ in range(2)]
    assert [(len(lines(r)), facts(r)["cache"]) for r in replies] == [(1, "miss"), (1, "hit")]


def test_a_delete_reaches_the_other_workers_without_redis(prometheus):
    if isinstance(prometheus, Prometheus3):
        pytest.skip("one version is enough")

    def ask():
        with client_for(proxy.url) as client:  # A new connection may go to either worker.
            return query_range(client, "doomed2", TIMES[0], TIMES[900], 15, STAT)

    with Clearline(prometheus, workers=2, allow_writes=True) as proxy, client_for(proxy.url) as one:
        eventually(lambda: ask() and metric(one, "cache_requests_total", result="miss") == 2)
        delete(one, "doomed2")
        assert {len(lines(ask())) for _ in range(12)} == {1}


@pytest.mark.parametrize("kind", [VictoriaMetrics, NewerVictoriaMetrics])
def test_victoriametrics_answers_every_refresh_itself(kind):
    with kind(stored()) as server, proxy_for(server) as client, client_for(server.url) as direct:
        for first in (0, 4, 8):
            request = "increase(jobs[2m])", TIMES[first], TIMES[first + 400], 15, STAT
            ours = query_range(client, *request)
            assert ours.json()["data"] == query_range(direct, *request).json()["data"]
            assert facts(ours) == {"view": "raw", "cache": "bypass", "bypass": "upstream"}
        assert metric(client, "upstream_fetches_total") == 1  # The others streamed through.
        smoothed = query_range(client, *request[:4], view="smooth")
    assert (facts(smoothed)["view"], facts(smoothed)["bypass"]) == ("smooth", "upstream")
