"""The proxy in front of a real Prometheus and a real VictoriaMetrics."""

import re
import subprocess
from urllib.parse import quote

import numpy as np
import pytest

from clearline.transforms import smooth
from tests.support.data import asap_series, planetlab
from tests.support.proxy import (
    client_for,
    facts,
    grid_of,
    metric,
    proxy_for,
    query_range,
    series_of,
)
from tests.support.servers import STORED_NAN, Prometheus, VictoriaMetrics, require

START = 1_582_290_000
TIMES = START + 15 * np.arange(2000)
RANDOM = np.random.default_rng(3)
ROUTE = "/api/v1/query_range"


def generated():
    noise = RANDOM.normal(0, 1, (4, len(TIMES)))
    crowd = RANDOM.normal(0, 1, (20, 2000))
    odd = 10 + noise[1]
    odd[[100, 200, 300]] = STORED_NAN, np.inf, -np.inf
    outage = np.where(np.arange(2000) < 1500, 10, 30) + noise[2]
    outage[500:1000] = np.nan
    return [
        ({"__name__": "noisy", "note": 'a "<b>" \\ \u2603\n'}, TIMES, 10 + noise[0]),
        ({"__name__": "odd", "kind": "mixed"}, TIMES, odd),
        ({"__name__": "odd", "kind": "nan"}, TIMES, np.full(2000, STORED_NAN)),
        *(({"__name__": "crowd", "n": str(n)}, TIMES, own) for n, own in enumerate(crowd)),
        ({"__name__": "outage"}, TIMES, outage),
        ({"__name__": "magnitudes"}, TIMES, noise[3] * 10.0 ** RANDOM.integers(-30, 30, 2000)),
    ]


@pytest.fixture(scope="module")
def prometheus():
    with Prometheus(generated(), prefix="/prom") as server:
        yield server


@pytest.fixture(scope="module")
def direct(prometheus):
    with client_for(prometheus.url) as client:
        yield client


@pytest.fixture(scope="module")
def proxied(prometheus):
    with proxy_for(prometheus, cache_size=0) as client:
        yield client


def stamps(reply):
    """As they are spelt."""
    return re.findall(r"\[([0-9.]+),", reply.text)


def test_the_taxi_series_comes_back_averaged_over_a_week_with_thanksgiving_plain_to_see():
    times, values = asap_series("taxi")
    with Prometheus([({"__name__": "taxi"}, times, values)]) as server, proxy_for(server) as client:
        span = [f"--start={times[0]}", f"--end={times[-1]}", "--step=30m"]
        command = [require("promtool", "prometheus"), "query", "range", *span, str(client.base_url)]
        printed = subprocess.check_output([*command, 'taxi{__view__="smooth"}'], text=True)
        reply = query_range(
            client, "taxi", times[0], times[-1], 1800, {"X-Panel-Plugin-Id": "graph"}
        )
    line, at = np.array(re.findall(r"(\S+) @\[(\d+)\]", printed), float).T
    assert reply.json()["infos"] == [
        "Smoothed over 7d, keeping 1 spike. Daily rhythm removed; raw 1,639 to 39,197"
    ]
    assert np.array_equal(at, times)
    assert np.array_equal(line, series_of(reply)[0][2])
    assert "2014-11-24" <= str(np.datetime64(int(at[line.argmin()]), "s")) <= "2014-12-01"
    assert line.min() < np.median(line) - 2.5 * line.std()


@pytest.mark.parametrize("kind", [Prometheus, VictoriaMetrics])
def test_each_column_of_the_planetlab_density_sums_to_the_fleet(kind):
    names, times, values = planetlab()
    series = [
        ({"__name__": "cpu", "host": n}, times, v) for n, v in zip(names, values, strict=True)
    ]
    with kind(series) as server, proxy_for(server) as client:
        reply = query_range(
            client, "cpu", times[0], times[-1], 300, {"X-Panel-Plugin-Id": "heatmap"}
        )
    columns, grid = grid_of(series_of(reply))
    assert np.array_equal(columns, times)
    assert np.allclose(grid.sum(axis=0), 1052, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("start", "end", "step"),
    [
        *((START, START + 9000, step) for step in ("300s", "1m30s", "15.00", "1e1", "1.001")),
        *((START, START + 200, step) for step in ("500ms", "0.5", "0.0333")),
        *((START, START + 9000, step) for step in ("0", "-1", "", "1h1d", "1.5m", "0.1")),
        ("2020-02-21T16:07:49.433Z", "2020-02-21T17:07:49.433Z", 15),
        ("2020-02-22T00:07:49.4339+08:00", START + 20_000, 15),
        ("1582301269.433", "1582304869.4325", 15),
        ("1582301269.4335", "1582304869.9996", 15),
        (START - 86_400, START + 86_400, 10_800),
        (START + 1, START, 15),
        (START, START, 15),
        ("yesterday", START, 15),
        ("0x1p30", "0x1.8p30", 60_000),
    ],
)
def test_a_range_is_read_exactly_as_prometheus_reads_it(direct, proxied, start, end, step):
    own = query_range(direct, "noisy or vector(1)", start, end, step)
    ours = query_range(proxied, "noisy or vector(1)", start, end, step, view="smooth")
    assert (ours.status_code, stamps(ours)) == (own.status_code, stamps(own))
    assert facts(ours)["view"] == "smooth" if own.is_success else ours.content == own.content


def test_the_url_and_a_form_merge_and_the_form_wins(proxied):
    url = f"{ROUTE}?start={START}&end={START + 9000}&query=odd&view=density"
    reply = proxied.post(url, data={"query": 'noisy{__view__=""}', "step": 15, "view": "smooth"})
    assert (facts(reply)["view"], series_of(reply)[0][0]["__name__"]) == ("smooth", "noisy")


def test_a_multipart_form_is_read_too_and_there_the_url_wins(direct, proxied):
    def post(client, query):
        fields = {"query": query, "start": START, "end": START + 9000, "step": 15}
        return client.post(f"{ROUTE}?step=60", files={k: (None, str(v)) for k, v in fields.items()})

    reply = post(proxied, 'noisy{__view__="smooth"}')
    assert (facts(reply)["view"], stamps(reply)) == ("smooth", stamps(post(direct, "noisy")))


def test_a_pair_that_go_drops_is_dropped_here_too(direct, proxied):
    query = quote("noisy # view: smooth")
    url = f"{ROUTE}?step=60;&step=30&start={START}&end={START + 9000}&query={query}"
    ours, own = proxied.get(url), direct.get(url)
    assert (ours.status_code, stamps(ours)) == (own.status_code, stamps(own))


def test_nan_and_infinities_stay_where_they_are(direct, proxied):
    span = (START, START + 9000, 15)
    ours = query_range(proxied, "odd", *span, view="smooth")
    odd = re.compile(r'\[\d+,"(?:NaN|[+-]Inf)"\]')
    assert odd.findall(ours.text) == odd.findall(query_range(direct, "odd", *span).text)
    assert (len(odd.findall(ours.text)), facts(ours)["smoothed"]) == (3 + 601, "1")


def test_an_outage_stays_empty_and_a_level_shift_stays_put(direct, proxied):
    span = (TIMES[0], TIMES[-1], 15)
    reply = query_range(proxied, "outage", *span, view="smooth min_window=10m")
    [(_, times, line)] = series_of(reply)
    assert np.array_equal(times, series_of(query_range(direct, "outage", *span))[0][1])
    assert abs(times[np.argmax(line > 20)] - TIMES[1500]) <= 30
    columns, grid = grid_of(series_of(query_range(proxied, "outage", *span, view="density")))
    assert not grid[:, (columns > TIMES[530]) & (columns < TIMES[1000])].any()


@pytest.mark.parametrize("query", ["magnitudes", "noisy", "odd"])
def test_with_a_window_of_one_the_reply_is_prometheuss_own_but_for_the_note(direct, proxied, query):
    span = (TIMES[0], TIMES[-1], 15)
    ours = query_range(proxied, query, *span, view="smooth window=15s").content
    assert ours.startswith(query_range(direct, query, *span).content.removesuffix(b"}"))


@pytest.mark.parametrize("slash", ["", "/"])
def test_both_sides_may_have_a_path_prefix(prometheus, slash):
    with proxy_for(prometheus.url + slash, base_path="/clearline") as client:
        form = {"query": "noisy", "start": START, "end": START + 9000, "step": 15}
        assert facts(client.post(f"/smooth{ROUTE}", data=form))["view"] == "smooth"
        assert client.get("/-/ready").status_code == 200


def test_grafanas_other_calls_work_with_the_pseudo_label(direct, proxied):
    for route, name in (("query", "query"), ("series", "match[]"), ("labels", "match[]")):
        ours = proxied.get(
            f"/api/v1/{route}", params={name: 'odd{__view__="density"}', "time": START}
        )
        assert (
            ours.content
            == direct.get(f"/api/v1/{route}", params={name: "odd", "time": START}).content
        )
        assert b"kind" in ours.content


def test_victoriametrics_moves_the_grid_and_the_reply_follows_it():
    with (
        VictoriaMetrics(generated()) as server,
        client_for(server.url) as direct,
        proxy_for(server) as client,
    ):
        for slide in (7, 67):
            span = (START + slide, START + 9000 + slide, 60)
            ours = query_range(client, "noisy", *span, view="smooth")
            assert stamps(ours) == stamps(query_range(direct, "noisy", *span))
            assert (facts(ours)["view"], facts(ours)["cache"]) == ("smooth", "bypass")


def test_a_refresh_starts_from_the_last_window_and_a_restart_changes_nothing_unless_sticky(
    prometheus,
):
    def refresh(client, slide, view):
        return query_range(client, "crowd", START + slide, START + 15_000 + slide, 15, view=view)

    with proxy_for(prometheus) as warm, proxy_for(prometheus, seed_cache_size=0) as cold:
        for slide in range(0, 3000, 150):
            view = "smooth sticky=off"
            assert refresh(warm, slide, view).content == refresh(cold, slide, view).content
        assert (metric(warm, "seed_hits_total"), metric(cold, "seed_hits_total")) == (19, 0)
        seed, held_back = None, 0
        for slide in range(0, 600, 30):
            raw = np.array([values for _, _, values in series_of(refresh(warm, slide, "raw"))])
            sticky = smooth(raw, seed=seed, shape="off")
            seed = sticky.window
            held_back += (sticky.window != smooth(raw, shape="off").window).sum()
            lines = [values for _, _, values in series_of(refresh(warm, slide, "smooth shape=off"))]
            assert np.array_equal(lines, sticky.values)
    assert held_back > 0


def test_its_metrics_pass_promtool_and_hold_no_word_of_a_callers(proxied):
    query_range(proxied, 'noisy{private!="word"}', START, START + 9000, 15, view="smooth shape=off")
    query_range(proxied, "noisy", START, START + 9000, 15, view="private")
    text = proxied.get("/metrics").text
    subprocess.run(
        [require("promtool", "prometheus"), "check", "metrics"], input=text.encode(), check=True
    )
    assert "private" not in text
    assert all(line.startswith(("# ", "clearline_")) for line in text.splitlines())
    assert metric(proxied, "requests_total", dialect="prometheus", outcome="bad_request") >= 1
    for stage in ("upstream", "decode", "transform", "encode"):
        assert metric(proxied, "stage_seconds_sum", stage=stage, view="smooth") > 0
    for name in ("samples_total", "bytes_total"):
        assert (
            min(metric(proxied, name, direction=way, view="smooth") for way in ("in", "out")) > 600
        )
    assert metric(proxied, "windows_tested_total") > 0
