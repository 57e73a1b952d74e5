"""Queries at the edge of what may be cached, against both versions of Prometheus and InfluxDB."""

import numpy as np
import pytest

from benchmarks.stage import grafana_headers
from tests.support.fake_upstream import forwarding_to, matrix, scripted
from tests.support.influx import influxql, points
from tests.support.proxy import ask, client_for, facts, metric, proxy_for, query_range
from tests.support.servers import Prometheus, Prometheus3

START = 1_700_000_400
TIMES = START + 15 * np.arange(600)
TABLE = {"X-Panel-Plugin-Id": "table"}


def series():
    for pod in range(8):
        yield (
            {"__name__": "errors", "pod": f"p{pod}"},
            TIMES,
            1.0 * (START + 15 * 500 + pod < TIMES),
        )
    yield {"__name__": "moved", "pod": "old"}, TIMES[:100], np.ones(100)
    yield {"__name__": "moved", "pod": "new"}, TIMES[200:], np.ones(400)


@pytest.fixture(scope="module", params=[Prometheus, Prometheus3])
def both(request):
    with (
        request.param(series()) as server,
        proxy_for(server) as proxy,
        client_for(server.url) as direct,
    ):

        def replies(query, first, last):
            span = START + 15 * first, START + 15 * last, 15
            return [query_range(client, query, *span, TABLE) for client in (proxy, direct)]

        yield proxy, replies


def refreshed(both, query):
    """What the cache said at each of three refreshes, whose replies equal the direct ones."""
    said = []
    for first in (0, 1, 250):
        ours, direct = both[1](query, first, first + 300)
        assert ours.content == direct.content
        said.append(facts(ours).get("bypass") or facts(ours)["cache"])
    return said


@pytest.mark.parametrize("query", ["topk(2, errors)", "bottomk by (job) (2, errors)"])
def test_a_ranking_that_can_tie_streams_through(both, query):
    before = metric(both[0], "upstream_fetches_total")
    assert refreshed(both, query) == ["query"] * 3
    assert metric(both[0], "upstream_fetches_total") == before


@pytest.mark.parametrize(
    "query", ["topk by (pod) (1, max by (pod) (errors))", "sort_desc(errors)", "errors > 0"]
)
def test_a_ranking_without_ties_a_sort_and_an_empty_reply_are_hits(both, query):
    assert refreshed(both, query) == ["miss", "hit", "hit"]


def test_series_that_collide_only_over_a_wider_range_come_from_the_cache(both):
    """This is a documented limit: each step's value is right, but version 3 would refuse."""
    query = 'label_replace(moved, "pod", "one", "", "")'
    assert both[1](query, 150, 300)[0].status_code == 200
    ours, direct = both[1](query, 0, 300)
    assert (ours.status_code, facts(ours)["cache"]) == (200, "hit")
    assert direct.status_code == 422 or direct.content == ours.content  # Version 2 joins them.


def test_the_warning_that_a_sort_does_nothing_comes_with_each_hit():
    """It is newer than the versions that the tests can install."""
    warning = (
        "PromQL warning: sort is ineffective for range queries since results are always ordered"
    )
    with scripted(lambda e: e.reply(matrix(e, 3, warnings=[warning]))) as (_, client):
        first, second = (ask(client, "sort(cpu)", TABLE) for _ in range(2))
    assert (facts(second)["cache"], second.content) == ("hit", first.content)
    assert second.json()["warnings"] == [warning]


def test_emptiness_that_another_token_was_given_is_not_believed():
    forged, real = grafana_headers("table"), grafana_headers("table")

    def script(exchange):
        reply = matrix(exchange, exchange.headers["X-Grafana-Id"] == real["X-Grafana-Id"])
        for entry in reply["data"]["result"]:
            entry["values"] = [pair for pair in entry["values"] if pair[0] < 1_500_001_000]
        reply["data"]["result"] = [entry for entry in reply["data"]["result"] if entry["values"]]
        exchange.reply(reply)

    with scripted(script) as (_, client):
        assert [facts(ask(client, headers=forged))["cache"] for _ in range(2)] == ["miss", "hit"]
        assert len(ask(client, headers=real).json()["data"]["result"]) == 1


def test_influxdb_is_cached_empty_or_not_unless_it_sends_no_version_as_the_third_does(influxdb):
    influxdb.write("db", points("m", TIMES * 10**9, v=np.arange(600) / 4))
    where = f"time >= {START}s AND time < {START + 9000}s GROUP BY time(1m)"

    def unversioned(exchange):
        with client_for(influxdb.url) as direct:
            exchange.reply(direct.get(exchange.route, params=exchange.parameters).content)

    for script, said in ((forwarding_to(influxdb), "hit"), (unversioned, "bypass")):
        with scripted(script) as (_, client):
            for text in (f"SELECT mean(v) FROM {name} WHERE {where}" for name in ("m", "nothing")):
                first, second = (influxql(client, text, headers=TABLE) for _ in range(2))
                assert (facts(second)["cache"], second.content) == (said, first.content)
