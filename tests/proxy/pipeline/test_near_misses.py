"""A query that nearly names a view, on a real Prometheus and a real InfluxDB."""

import numpy as np
import pytest

from clearline.proxy.pipeline.choose_view import near_miss_warning
from tests.support.influx import START, influxql, points, read, series_in
from tests.support.proxy import client_for, facts, metric, proxy_for, query_range
from tests.support.servers import Prometheus

TIMES = START + 15 * np.arange(300)
VALUES = np.random.default_rng(0).normal(50, 5, len(TIMES))
ROUTES = {"promql": "/api/v1/query_range", "influxql": "/query", "flux": "/api/v2/query"}


def warning(language, text):
    return near_miss_warning(read(ROUTES[language], text.encode(), query=text, q=text), {})


@pytest.mark.parametrize(
    ("language", "text", "right"),
    [
        *(("promql", f"cpu {comment}", "# view: smooth") for comment in (
            "# view smooth", "#view=smooth", "# views: smooth", "# VIEW = 'smooth'  ",
            "# veiw: smooth", '# __view__="smooth"', "# view - smooth\n + 1",
        )),
        ("promql", "cpu # view density rows=80", "# view: density rows=80"),
        *(("promql", f'cpu{{a="b",{label}="smooth"}}', "__view__") for label in (
            "__view", "view__", "_view_", "__views__", "__veiw__", '"___view___"',
        )),
        ("promql", 'cpu{__view=~"^(smooth)$"}', "__view__"),
        ("influxql", "SELECT v FROM m; SELECT v FROM m -- view smooth", "-- view: smooth"),
        ("influxql", "SELECT /* view=smooth */ v FROM m", "/* view: smooth */"),
        ("influxql", """SELECT v FROM m WHERE "__view"::tag = 'raw'""", "__view__"),
        ("flux", "// view smooth\nfrom()", "// view: smooth"),
        ("flux", 'filter(fn: (r) => r["__view"] == "smooth")', "__view__"),
        ("flux", 'filter(fn: (r) => r._view_ == "smooth")', "__view__"),
    ],
)  # fmt: skip
def test_a_near_miss_is_shown_the_right_spelling(language, text, right):
    assert warning(language, text).endswith(f'names no view; write "{right}"')


@pytest.mark.parametrize(
    "text",
    [
        "cpu # view: smooth", 'cpu{__view__="smooth"}', "cpu # view of the cluster",
        "cpu # view raw data in the other panel", "cpu # overview: smooth", "cpu # view",
        'cpu{view="raw"}', 'cpu{_view="default"}', 'cpu{a="# view smooth"}', 'cpu{a="__view"}',
        'page_views{page_view="raw"}', "cpu{__view=", "cpu # view '",
    ],
)  # fmt: skip
def test_prose_real_labels_and_right_spellings_get_no_warning(text):
    assert warning("promql", text) == ""


@pytest.fixture(scope="module")
def clients():
    with (
        Prometheus([({"__name__": "cpu"}, TIMES, VALUES)]) as server,
        client_for(server.url) as direct,
        proxy_for(server) as proxied,
    ):
        yield direct, proxied


def ask(client, query, headers=None):
    return query_range(client, query, TIMES[0], TIMES[-1], 15, headers)


@pytest.mark.parametrize("query", ["cpu # view smooth", 'cpu{__view="smooth"}'])
def test_the_reply_is_the_upstreams_with_one_warning_more(clients, query):
    direct, proxied = clients
    reply = ask(proxied, query).json()
    [said] = reply.pop("warnings")
    assert ("names no view" in said, reply) == (True, ask(direct, query).json())
    for header in ("FromAlert", "X-Grafana-From-Expr", "X-Rule-Uid"):
        assert ask(proxied, query, {header: "true"}).content == ask(direct, query).content
    assert metric(proxied, "requests_total", outcome="fallback") == 0


def test_a_panel_keeps_the_view_of_its_type_and_an_error_stays_as_it_is(clients):
    direct, proxied = clients
    panel = {"X-Panel-Plugin-Id": "timeseries"}
    reply = ask(proxied, "cpu # view density", panel).json()
    assert reply["data"] == ask(proxied, "cpu", panel).json()["data"]
    assert reply["warnings"][0].endswith('write "# view: density"')
    assert ask(proxied, "cpu( # view smooth").content == ask(direct, "cpu( # view smooth").content


def test_frames_carry_the_warning_as_a_notice(clients):
    span = {"from": 1000 * START, "to": 1000 * START + 600_000}
    target = {"target": "raw", "payload": {"query": "cpu # view smooth"}}
    [frame] = clients[1].post("/frames/query", json={"range": span, "targets": [target]}).json()
    [notice] = frame["meta"]["notices"]
    assert (notice["severity"], "names no view" in notice["text"]) == ("warning", True)


def test_influxdb_gets_the_warning_where_grafana_keeps_it(influxdb):
    influxdb.write("db", points("cpu", TIMES, v=VALUES), precision="s")
    text = "SELECT v FROM cpu -- view smooth"
    with client_for(influxdb.url) as direct, proxy_for(influxdb) as proxied:
        reply = influxql(proxied, text)
        assert series_in(reply) == series_in(influxql(direct, text))
    assert facts(reply)["reason"] == "misspelt"
    assert reply.headers["x-grafana-meta-add-clearline-warning"].endswith('"-- view: smooth"')
