"""/frames/ as the JSON data source uses it, in front of a real Prometheus."""

import numpy as np
import pytest

from clearline.proxy.views.registry import VIEWS
from tests.support.fake_upstream import forwarding_to, scripted
from tests.support.proxy import grid_of, query_range, series_of
from tests.support.servers import Prometheus

START = 1_700_006_400
TIMES = START + 15 * np.arange(5761)
RANGE = {"from": "2023-11-15T00:00:00.000Z", "to": "2023-11-16T00:00:00.000Z"}


@pytest.fixture(scope="module")
def pair():
    values = np.random.default_rng(0).normal(50, 5, (40, len(TIMES))).round(2)
    values[0, 1000:2000] = np.nan
    series = [({"__name__": "cpu", "host": f"h{n:02}"}, TIMES, own) for n, own in enumerate(values)]
    with Prometheus(series) as server, scripted(forwarding_to(server), cache_size=0) as pair:
        yield pair


@pytest.fixture
def client(pair):
    return pair[1]


def post(client, *targets, headers=None, **fields):
    listed = [{"target": view, "payload": {"query": query}} for view, query in targets]
    body = {"range": RANGE, "maxDataPoints": 300, "targets": listed, **fields}
    return client.post("/frames/query", json=body, headers=headers)


def columns(frame):
    return [np.array(field["values"], float) for field in frame["fields"]]


def test_it_is_healthy_and_lists_every_view_with_its_payload(client):
    assert client.get("/frames/").status_code == client.get("/frames").status_code == 200
    listed = {entry["value"]: entry for entry in client.post("/frames/metrics", json={}).json()}
    assert listed.keys() == VIEWS.keys()
    fields = {field["name"]: field for field in listed["smooth"]["payloads"]}
    assert {"query", "language", "db", "window"} <= fields.keys()
    assert [option["value"] for option in fields["edges"]["options"]] == ["hold", "trim"]


def test_a_line_is_the_dialects_own_with_its_window_and_its_gap(client):
    [frame] = post(client, ("smooth window=30m", 'cpu{host="h00"}')).json()
    [(labels, times, values)] = series_of(
        query_range(client, 'cpu{host="h00"}', TIMES[0], TIMES[-1], 300, view="smooth window=30m")
    )
    stamps, line = columns(frame)
    assert (frame["refId"], frame["fields"][1]["labels"]) == ("A", labels)
    assert np.array_equal(stamps, 1000 * TIMES[::20])
    assert np.array_equal(stamps[~np.isnan(line)], 1000 * times)
    assert np.array_equal(line[~np.isnan(line)], values)
    assert frame["meta"]["custom"]["window"] == "30m"
    assert frame["meta"]["notices"] == [{"severity": "info", "text": "Smoothed over 30m"}]


@pytest.mark.parametrize("view", ["density", "density buckets=le"])
def test_a_density_is_one_dense_frame_with_rows_varying_fastest(client, view):
    [frame] = post(client, (view, "cpu")).json()
    rows = series_of(query_range(client, "cpu", TIMES[0], TIMES[-1], 300, view="density"))
    (stamps, grid), (x, y, count) = grid_of(rows), columns(frame)
    assert frame["meta"]["type"] == "heatmap-cells"
    assert np.array_equal(x, np.repeat(1000 * stamps, len(rows)))
    assert np.array_equal(
        y, np.tile([float(labels["bucket"]) for labels, _, _ in rows], len(stamps))
    )
    assert np.array_equal(count, grid.T.ravel())


def test_the_exact_width_decides_the_step_and_the_variables(pair):
    upstream, client = pair
    query = "rate(cpu[$__rate_interval]) # $__interval ${__interval_ms} $__range $__range_s $other"
    post(client, ("raw", query), maxDataPoints=800)
    sent = upstream.seen[-1].parameters
    assert sent["query"] == "rate(cpu[135s]) # 2m 120000 86400s 86400 $other"
    assert (sent["start"], sent["end"], sent["step"]) == (str(START), str(START + 86_400), "120")


def test_one_bad_target_does_not_fail_the_others(client):
    good = {"refId": "G", "target": "smooth", "payload": '{"query": "max(cpu)", "edges": "trim"}'}
    targets = [
        {"refId": "V", "target": "smoth", "payload": {"query": "cpu"}},
        {"refId": "Q", "target": "smooth", "payload": {"query": "cpu{"}},
        {"refId": "P", "target": "smooth", "payload": {}},
        {"refId": "L", "target": "smooth", "payload": {"query": "x", "language": "promq"}},
        {
            "refId": "W",
            "target": "raw",
            "payload": {"query": "DROP DATABASE a", "language": "influxql"},
        },
        {**good, "refId": "H", "hide": True},
        good,
    ]
    *failed, frame = post(client, targets=targets).json()
    said = {own["refId"]: own["meta"]["notices"][0] for own in failed}
    assert {notice["severity"] for notice in said.values()} == {"error"}
    for ref_id, words in zip(
        "VQPLW", ('"smooth"?', "parse error", "no query", '"promql"?', "only queries"), strict=True
    ):
        assert words in said[ref_id]["text"]
    assert (frame["refId"], frame["fields"][1]["values"][0]) == ("G", None)


def test_an_alert_gets_raw_data_here_too_and_the_callers_headers_go_upstream(pair):
    upstream, client = pair
    frames = post(
        client, ("density", "cpu"), headers={"FromAlert": "true", "X-Scope-OrgID": "t"}
    ).json()
    assert [frame["meta"]["custom"]["view"] for frame in frames] == ["raw"] * 40
    assert upstream.seen[-1].headers["X-Scope-OrgID"] == "t"


def test_an_alert_gets_an_error_as_the_status_and_no_series_is_held_back(client):
    alert = {"FromAlert": "true"}
    reply = post(client, ("smooth", "cpu{"), headers=alert)
    assert (reply.status_code, "parse error" in reply.json()["error"]) == (400, True)
    limited = [{"target": "raw", "payload": {"query": "cpu", "limit": 2}}]
    assert len(post(client, targets=limited, headers=alert).json()) == 40


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"range": None}, "range must be"),
        ({"range": {"from": "now-1h", "to": "now"}}, "range.from"),
        ({"range": {"from": 2, "to": 1}}, "swap"),
        ({"maxDataPoints": -1}, "maxDataPoints"),
        ({"targets": "cpu"}, "targets must be a list"),
    ],
)
def test_a_wrong_body_is_a_400_that_names_the_field(client, fields, said):
    reply = post(client, **fields)
    assert (reply.status_code, said in reply.json()["error"]) == (400, True)


def from_the_browser(client, query, interval, milliseconds):
    """Five minutes on a wide panel. The data source has already replaced $__interval."""
    query = query.replace("$__interval_ms", str(milliseconds)).replace("$__interval", interval)
    body = {
        "range": {"from": 1000 * START + 600_000, "to": 1000 * START + 899_999},
        "interval": interval,
        "intervalMs": milliseconds,
        "scopedVars": {"__interval": {"text": interval, "value": interval}},
        "maxDataPoints": 1000,
        "targets": [{"target": "raw", "payload": {"query": query}}],
    }
    return client.post("/frames/query", json=body).json()[0]


@pytest.mark.parametrize(
    ("query", "interval", "milliseconds", "step"),
    [
        ("count_over_time(cpu[$__interval])", "2s", 2000, 2000),
        ("count_over_time(cpu[$__interval])", "1m", 90_000, 60_000),
        ("cpu / $__interval_ms", "2s", 2000, 2000),
        ("count_over_time(cpu[12s])", "2s", 2000, 15_000),
        ("rate(cpu[$__rate_interval])", "2s", 2000, 15_000),
    ],
)
def test_the_step_is_the_interval_that_the_browser_filled_in(
    client, query, interval, milliseconds, step
):
    frame = from_the_browser(client, query, interval, milliseconds)
    assert (frame["meta"]["custom"]["step"], frame["meta"]["notices"]) == (step, [])
    assert set(np.diff(columns(frame)[0])) == {step}


def test_a_step_that_cannot_follow_the_browser_gets_a_warning(client):
    body = {"query": "count_over_time(cpu[2s])", "interval": "1m"}
    request = {
        "interval": "2s",
        "intervalMs": 2000,
        "targets": [{"target": "raw", "payload": body}],
    }
    [notice] = post(client, **request).json()[0]["meta"]["notices"]
    assert notice["text"].endswith("is 2s but the step is 5m; set the panel's Min interval to 5m")
