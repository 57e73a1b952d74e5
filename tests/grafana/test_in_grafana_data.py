"""Clearline's replies and its step rule, judged by @grafana/data."""

import numpy as np
import pytest

from clearline.grafana.dashboard.steps import browser_interval, cut_interval, step_for
from tests.support.grafana_js import grafana_js
from tests.support.proxy import facts, proxy_for, query_range, series_of
from tests.support.servers import Prometheus

STEP = 60
SECONDS = 1704067200 + STEP * np.arange(1441)
START, END = int(SECONDS[0]), int(SECONDS[-1])
HOSTS = 40
LIMITS = (1500, 45_000, 90_000, 450_000, 86_400_000)


@pytest.fixture(scope="module")
def client():
    """`drift` has a dip in its noise, and `patchy` has an outage of two hours."""
    noise = np.random.default_rng(0).uniform(-1, 1, (HOSTS, len(SECONDS)))
    drift = noise - 0.8 * (abs(SECONDS - SECONDS[1000]) < 3000)
    series = [({"__name__": "drift", "host": n}, SECONDS, row) for n, row in enumerate(drift)]
    patchy = drift[0].copy()
    patchy[600:720] = np.nan
    series.append(({"__name__": "patchy"}, SECONDS, patchy))
    with Prometheus(series) as upstream, proxy_for(upstream) as client:
        yield client


def prometheus_frames(reply, step=STEP):
    """One frame a series, with the step on the time field, as Grafana's backend makes them."""
    return [
        {
            "fields": [
                {
                    "name": "Time",
                    "type": "time",
                    "config": {"interval": step * 1000},
                    "values": (seconds * 1000).tolist(),
                },
                {"name": "Value", "type": "number", "labels": labels, "values": values.tolist()},
            ]
        }
        for labels, seconds, values in series_of(reply)
    ]


def frames(client, *targets, points=1440):
    body = {
        "range": {"from": "2024-01-01T00:00:00.000Z", "to": "2024-01-02T00:00:00.000Z"},
        "maxDataPoints": points,
        "targets": [{"target": view, "payload": payload} for view, payload in targets],
    }
    reply = client.post("/frames/query", json=body)
    assert reply.status_code == 200, reply.text
    return grafana_js("drawn", reply.json())


def test_the_step_is_grafanas_for_any_range_width_and_floor():
    random = np.random.default_rng(0)
    cases = [
        {"milliseconds": int(length), "points": int(points), "floor": f"{floor}ms"}
        for length, points, floor in zip(
            10 ** random.uniform(3, 12, 5000),
            random.integers(100, 4000, 5000),
            random.choice([1, 1000, 15_000, 60_000], 5000),
            strict=True,
        )
    ]
    # On a limit between two steps, the browser takes the longer.
    cases += [{"milliseconds": 30 * limit, "points": 30, "floor": "1ms"} for limit in LIMITS]
    intervals = grafana_js("intervals", cases)
    given = [(case["milliseconds"], case["points"], int(case["floor"][:-2])) for case in cases]
    asked = [browser_interval(*case) for case in given]
    assert [{"intervalMs": one, "interval": cut_interval(one)} for one in asked] == intervals
    theirs = np.array(asked)
    ours = np.array([step_for(*case[:2], floor) for case, floor in zip(given, asked, strict=True)])
    # Grafana's browser code has no cap on the number of steps, and Prometheus has.
    accepted = np.array([case["milliseconds"] for case in cases]) / theirs < 7000
    accepted[-len(LIMITS) :] = False
    assert accepted.mean() > 0.9
    assert ours[accepted].tolist() == theirs[accepted].tolist()
    assert (ours >= theirs)[: -len(LIMITS)].all()


def test_a_smoothed_line_gets_no_nulls_inserted(client):
    reply = query_range(client, 'drift{host="0"} # view: smooth width=200', START, END, STEP)
    assert facts(reply)["smoothed"] == "1"
    [frame] = grafana_js("drawn", prometheus_frames(reply))
    assert frame["length"] == len(SECONDS)
    assert None not in frame["fields"][1]["values"]


def test_an_outage_still_breaks_a_smoothed_line(client):
    reply = query_range(client, "patchy # view: smooth", START, END, STEP)
    assert facts(reply)["smoothed"] == "1"
    [frame] = grafana_js("drawn", prometheus_frames(reply))
    times, values = (field["values"] for field in frame["fields"])
    nulls = [time / 1000 for time, value in zip(times, values, strict=True) if value is None]
    assert nulls
    assert SECONDS[600] <= min(nulls) <= max(nulls) < SECONDS[720]


def test_density_rows_get_evenly_spaced_numbers_as_names(client):
    reply = query_range(client, "drift # view: density", START, END, STEP)
    drawn = grafana_js("drawn", prometheus_frames(reply))
    edges = np.array([float(frame["fields"][1]["displayName"]) for frame in drawn])
    assert edges[0] < 0 < edges[-1]
    np.testing.assert_allclose(np.diff(edges), (edges[-1] - edges[0]) / (len(edges) - 1))


def test_line_frames_load_with_their_names_windows_and_gaps(client):
    whole, patchy = frames(
        client,
        ("smooth", {"query": 'drift{host="0"}', "legend": "host {{host}}"}),
        ("smooth", {"query": "patchy"}),
    )
    time, value = whole["fields"]
    assert (whole["refId"], time["type"], value["type"]) == ("A", "time", "number")
    assert time["values"] == (SECONDS * 1000).tolist()
    assert (value["displayName"], value["labels"]["host"]) == ("host 0", "0")
    assert whole["meta"]["custom"]["window"] != "1m"
    assert None not in value["values"]
    assert None in patchy["fields"][1]["values"]


def test_a_density_frame_loads_as_dense_cells(client):
    [frame] = frames(client, ("density rows=20 min=-2 max=2", {"query": "drift"}), points=288)
    assert frame["meta"]["type"] == "heatmap-cells"
    x, y, count = frame["fields"]
    assert (x["name"], x["type"], y["name"]) == ("xMax", "time", "yMin")
    xs, ys, counts = (np.array(field["values"], float).reshape(-1, 20) for field in (x, y, count))
    assert (xs == xs[:, :1]).all()  # y varies fastest
    assert len(set(np.diff(xs[:, 0]))) == 1
    np.testing.assert_allclose(ys, np.broadcast_to(np.arange(-2, 2, 0.2), ys.shape), atol=1e-9)
    np.testing.assert_allclose(counts.sum(axis=1), HOSTS, rtol=1e-6)


def test_a_failed_target_loads_as_a_notice_beside_the_good_one(client):
    bad, good = frames(client, ("smooth", {"query": "drift{"}), ("raw", {"query": "patchy"}))
    assert [notice["severity"] for notice in bad["meta"]["notices"]] == ["error"]
    assert good["length"] > 1000
