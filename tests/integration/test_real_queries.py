"""Queries written by others give the upstream's own reply, or its labels and timestamps."""

import numpy as np
import pytest

from tests.support.proxy import client_for, facts, metric, proxy_for, query_range, series_of
from tests.support.real_queries import (
    DASHBOARDS,
    compliance_queries,
    compliance_series,
    dashboard_queries,
    dashboard_series,
)
from tests.support.servers import Prometheus, VictoriaMetrics

START = 1_700_000_040
TIMES = np.arange(START - 4500, START + 9000, 30)
SPAN = (START, START + 7200, 60)


@pytest.fixture(scope="module", params=[Prometheus, VictoriaMetrics])
def routes(request):
    series = [*compliance_series(TIMES), *dashboard_series(TIMES)]
    flags = ["-search.disableCache"] if request.param is VictoriaMetrics else []
    with (
        request.param(series, flags) as server,
        client_for(server.url) as direct,
        proxy_for(server) as proxied,
    ):
        yield direct, proxied
        assert metric(proxied, "fallbacks_total") == 0


def check(routes, query):
    """Tells whether the query had data."""
    direct, proxied = routes
    own, raw = query_range(direct, query, *SPAN), query_range(proxied, query, *SPAN, view="raw")
    smoothed = query_range(proxied, query, *SPAN, view="smooth")
    assert own.status_code == raw.status_code == smoothed.status_code, query
    if own.status_code != 200:
        assert raw.json()["errorType"] == smoothed.json()["errorType"] == own.json()["errorType"]
        return False
    theirs, ours = series_of(own), series_of(smoothed)
    if raw.content != own.content or [one[0] for one in ours] != [one[0] for one in theirs]:
        # Sums and ties come out in no fixed order, so this is excused if the upstream wavers too.
        again = (query_range(direct, query, *SPAN).content for _ in range(200))
        assert any(content != own.content for content in again), query
        return False
    for (_, times, values), (_, own_times, own_values) in zip(ours, theirs, strict=True):
        assert np.array_equal(times, own_times), query
        assert np.array_equal(np.isfinite(values), np.isfinite(own_values)), query
    assert facts(smoothed)["view"] == ("smooth" if theirs else "raw"), query
    return bool(theirs)


def test_the_compliance_queries(routes):
    with_data = [check(routes, query) for query in compliance_queries()]
    assert len(with_data) > 500
    assert np.mean(with_data) > 0.7


@pytest.mark.parametrize("name", DASHBOARDS)
def test_the_queries_of_a_shared_dashboard(routes, name):
    with_data = [check(routes, query) for _, query in dashboard_queries(name)]
    assert np.mean(with_data) > 0.7
