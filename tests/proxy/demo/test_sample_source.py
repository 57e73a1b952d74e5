"""`clearline demo`, as Grafana would use it."""

import time

import numpy as np
import pytest

from tests.support.proxy import Clearline, client_for, facts, grid_of, query_range, series_of

NOW = int(time.time()) // 1800 * 1800
DAY = 86_400


@pytest.fixture(scope="module")
def demo():
    with Clearline() as proxy, client_for(proxy.url) as client:
        assert "generated sample data" in proxy.log()
        yield client


def data(client, route, **parameters):
    return client.get(f"/api/v1/{route}", params=parameters).json()["data"]


def test_it_passes_grafanas_health_check_and_answers_look_ups(demo):
    assert data(demo, "query", query="1+1", time=4) == {"resultType": "scalar", "result": [4, "2"]}
    assert "demo_cpu_percent" in data(demo, "label/__name__/values")
    assert data(demo, "label/track/values") == ["canary", "stable"]
    assert data(demo, "labels", **{"match[]": "demo_latency_milliseconds"}) == ["__name__", "job"]
    selector = 'demo_cpu_percent{host=~"host-000[0-4]", role!="web"}'
    assert [own["host"] for own in data(demo, "series", **{"match[]": selector})] == [
        "host-0003",
        "host-0004",
    ]
    assert len(data(demo, "query", query=selector)["result"]) == 2
    assert all("Generated" in entry["help"] for [entry] in data(demo, "metadata").values())


@pytest.mark.parametrize(
    "query", ["rate(demo_cpu_percent[5m])", "a + b", "n{", "{}", "s" * 3 + "[1m]"]
)
def test_for_other_promql_it_says_that_it_is_a_sample_source(demo, query):
    reply = query_range(demo, query, NOW - DAY, NOW, 300)
    assert (reply.status_code, "sample source" in reply.json()["error"]) == (400, True)


@pytest.mark.parametrize("end", range(1_760_000_400, 1_760_000_400 + 30 * DAY, 5 * DAY))
def test_smoothing_brings_out_a_dip_in_any_30_days(demo, end):
    raw, line = (
        series_of(
            query_range(demo, "demo_requests_per_second", end - 30 * DAY, end, 1800, view=view)
        )[0][2]
        for view in ("raw", "smooth")
    )
    assert len(line) == 30 * 48 + 1
    assert np.diff(line).std() < np.diff(raw).std() / 10
    depth = [(np.median(values) - values.min()) / values.std() for values in (raw, line)]
    assert depth[1] > depth[0]


@pytest.mark.parametrize("end", range(1_760_000_400, 1_760_000_400 + DAY // 2, 5400))
def test_explain_names_the_canaries_at_any_time_of_day(demo, end):
    reply = query_range(demo, "demo_error_percent", end - DAY, end, 120, view="explain")
    assert [labels for labels, _, _ in series_of(reply)][1:] == [
        {"explain": "cause 1", "version": "v8"},
        {"explain": "rest"},
    ]


def test_the_fleet_has_thousands_of_hosts_and_nothing_in_the_future(demo):
    reply = query_range(demo, "demo_cpu_percent", NOW - DAY, NOW + DAY, 1800, view="density")
    stamps, grid = grid_of(series_of(reply))
    assert int(facts(reply)["series"]) >= 2000
    assert np.allclose(grid.sum(axis=0)[stamps <= NOW], int(facts(reply)["series"]))
    assert not grid[:, stamps > time.time()].any()
