"""Densities that are too large to hold, against the same ones computed whole."""

import threading
import time
from contextlib import suppress

import httpx
import numpy as np
import pytest

from tests.support.fake_upstream import eventually, forwarding_to, matrix, scripted
from tests.support.influx import influxql, points, series_in
from tests.support.proxy import (
    client_for,
    facts,
    grid_of,
    metric,
    proxy_for,
    query_range,
    series_of,
)
from tests.support.servers import InfluxDB, Prometheus, Redis

START, STEP, LENGTH, HOSTS = 1_700_006_400, 60, 1500, 300
TIMES = START + STEP * np.arange(LENGTH)
SMALL = {"max_samples": 30_000}


def fleet(every=lambda host: 1):
    """Three crowds, of which a third of the series begin or end, and all are out for a while."""
    random, steps = np.random.default_rng(0), np.arange(LENGTH)
    for host in range(HOSTS):
        values = 30 + 20 * (host % 3) + 8 * np.sin(steps / 50) + random.normal(0, 2, LENGTH)
        born, died = np.sort(random.integers(900, size=2)) if host % 3 == 0 else (0, LENGTH)
        is_there = (born <= steps) & (steps < died) & (steps % every(host) == 0)
        yield host, np.where(is_there & ((steps < 250) | (steps > 290)), values.round(3), np.nan)


FLEETS = {
    "even": fleet,
    "sparse": lambda: fleet(lambda host: 7),
    "mixed": lambda: fleet(lambda host: 8 if host % 5 == 1 else 1),
}


def stored():
    for name, make in FLEETS.items():
        for host, values in make():
            yield {"__name__": name, "host": f"h{host}", "zone": "ab"[host % 2]}, TIMES, values
    stray = np.where(np.arange(LENGTH) == 420, 900.0, 50.0)
    yield {"__name__": "stray", "host": "stray"}, TIMES, stray


@pytest.fixture(scope="module")
def prometheus():
    with Prometheus(stored(), ["--query.lookback-delta=30s"]) as server:
        yield server


@pytest.fixture(scope="module")
def strict():
    with Prometheus(
        stored(), ["--query.lookback-delta=30s", "--query.max-samples=40000"]
    ) as server:
        yield server


@pytest.fixture(scope="module")
def whole(prometheus):
    with proxy_for(prometheus, cache_size=0) as client:
        yield client


def ask(client, query="even", view="density", first=0, steps=400, headers=None):
    start = START + first * STEP
    text = f"{query} # view: {view}" if view else query
    return query_range(client, text, start, start + (steps - 1) * STEP, STEP, headers)


def moved(reply, truth):
    """The share of the mass that differs, in all and in the worst column.

    The first few are left out of that, as cached ones have lines that come from before the range.
    """
    rows, true_rows = series_of(reply), series_of(truth)
    assert [labels for labels, _, _ in rows] == [labels for labels, _, _ in true_rows]
    (stamps, grid), (true_stamps, true_grid) = grid_of(rows), grid_of(true_rows)
    assert stamps.tolist() == true_stamps.tolist()
    apart, mass = np.abs(grid - true_grid).sum(axis=0) / 2, np.abs(true_grid).sum(axis=0)
    return apart.sum() / mass.sum(), (apart / mass.max())[10:].max()


@pytest.mark.parametrize(
    "options",
    [
        "",
        "columns=90",
        "rows=30 min=40",
        "min=20 max=60",
        "minus=zone:a",
        "yscale=log",
        "blur=2",
        "scale=log buckets=le",
    ],
)
@pytest.mark.parametrize("refuses", [False, True])
def test_it_is_the_same_reply_as_when_computed_whole(prometheus, strict, whole, options, refuses):
    with proxy_for(strict if refuses else prometheus, **SMALL) as proxy:
        reply, truth = (ask(one, view=f"density {options}") for one in (proxy, whole))
        assert (metric(proxy, "upstream_fetches_total") > 1) == refuses
    assert moved(reply, truth) == pytest.approx((0, 0), abs=1e-6)
    assert reply.json()["infos"] == truth.json()["infos"]


@pytest.mark.parametrize("query", FLEETS)
@pytest.mark.parametrize("steps", [400, 1000])
def test_slices_and_refreshes_leave_no_seam(strict, whole, query, steps):
    with proxy_for(strict, **SMALL) as proxy:
        for first in (3, 4, 5, 9, 40):
            reply, truth = (
                ask(c, query, "density sticky=off", first, steps) for c in (proxy, whole)
            )
            assert facts(reply)["cache"] == ("miss" if first == 3 else "hit")
            assert facts(reply)["series"] == facts(truth)["series"]
            overall, worst = moved(reply, truth)
            assert overall < 0.02
            assert worst < (1e-6 if query == "even" else 0.02)


@pytest.mark.parametrize("limit", [{"cache_size": "1500kB"}, {"max_memory": "12MiB"}, SMALL])
def test_a_refresh_fetches_only_the_newest_steps(prometheus, limit):
    with scripted(forwarding_to(prometheus), **limit) as (tap, proxy):
        ask(proxy, steps=440)
        before = len(tap.seen)
        assert facts(ask(proxy, first=1, steps=440))["cache"] == "hit"
    [asked] = [seen.parameters for seen in tap.seen[before:] if "start" in seen.parameters]
    assert float(asked["end"]) - float(asked["start"]) <= 3 * STEP


def test_the_axis_stays_put_grows_for_a_stray_and_shrinks_when_it_has_left(prometheus, whole):
    def edges(reply):
        return [float(labels["bucket"]) for labels, _, _ in series_of(reply)]

    with proxy_for(prometheus, **SMALL) as proxy:
        first, second, third, last = (ask(proxy, "even or stray", first=n) for n in (0, 9, 22, 425))
        later = ask(proxy, "even or stray", first=415), ask(proxy, "even or stray", first=424)
    assert edges(first) == edges(second)
    assert (facts(third)["cache"], max(edges(third))) == ("hit", 900)
    assert moved(third, ask(whole, "even or stray", "density sticky=off", 22))[0] < 0.002
    assert len(edges(later[1])) > 50
    assert max(edges(later[1])) < 100 > max(edges(last))


def test_a_range_that_fits_again_is_held_as_samples(prometheus, whole):
    with proxy_for(prometheus, **SMALL) as proxy:
        ask(proxy)
        replies = [ask(one, "even", "density sticky=off", 100, 20) for one in (proxy, whole)]
    assert replies[0].content == replies[1].content


def test_changed_data_and_lost_rights_are_noticed():
    state = {"shift": 0, "count": 200}

    def script(exchange):
        if state["count"]:
            exchange.reply(matrix(exchange, **state))
        else:
            exchange.reply(b"no", 401)

    with scripted(script, **SMALL) as (_, proxy):

        def cache(**more):
            return facts(query_range(proxy, "cpu # view: density", 0, 4500, 15, **more))["cache"]

        assert [cache(), cache(), cache(headers={"Authorization": "b"})] == ["miss", "hit", "miss"]
        state["shift"] = 0.001
        assert [cache(), cache()] == ["stale", "hit"]
        state["count"] = 199
        assert [cache(), cache(headers={"Cache-Control": "no-cache"})] == ["stale", "miss"]
        state["count"] = 0
        assert query_range(proxy, "cpu # view: density", 0, 4500, 15).status_code == 401


def test_columns_expire_and_a_delete_outdates_them(prometheus):
    with proxy_for(prometheus, cache_ttl="2s", **SMALL) as proxy:
        ask(proxy)
        eventually(lambda: facts(ask(proxy))["cache"] == "miss")
    with scripted(lambda call: call.reply(matrix(call, 200)), allow_writes=True, **SMALL) as (
        _,
        proxy,
    ):
        said = [facts(ask(proxy))["cache"] for _ in range(2)]
        proxy.post("/api/v1/admin/tsdb/delete_series", params={"match[]": "cpu"})
        assert [*said, facts(ask(proxy))["cache"]] == ["miss", "hit", "miss"]


def test_replicas_share_columns_and_a_broken_entry_is_a_miss(prometheus, whole):
    with Redis() as redis, redis.client() as store:
        settings = {"redis": redis.url, "redis_timeout": "5s", **SMALL}
        with proxy_for(prometheus, **settings) as one, proxy_for(prometheus, **settings) as other:
            ask(one)
            eventually(lambda: store.keys("*:columns:*") and store.keys("*:pace:*"))
            assert facts(reply := ask(other))["cache"] == "hit"
        assert moved(reply, ask(whole))[0] < 1e-6
        store.set(store.keys("*:columns:*")[0], b"junk")
        with proxy_for(prometheus, **settings) as third:
            assert facts(ask(third))["cache"] == "miss"


def test_finished_columns_outlive_a_caller_who_gives_up(strict, whole):
    answered, may_go_on = [], threading.Event()

    def script(exchange):
        if len(answered) >= 3 and not may_go_on.is_set():
            return exchange.wait_for_the_proxy_to_leave()
        answered.append(exchange.parameters)
        return forwarding_to(strict)(exchange)

    def steps(calls):
        return sum((float(call["end"]) - float(call["start"])) // STEP + 1 for call in calls)

    with scripted(script, slices_at_once=1, **SMALL) as (tap, proxy):
        form = {"query": "even # view: density", "start": START, "end": TIMES[399], "step": STEP}
        with client_for(proxy.base_url) as impatient:
            while len(tap.seen) < 4:
                with suppress(httpx.TimeoutException):
                    impatient.post("/api/v1/query_range", data=form, timeout=2)
        may_go_on.set()
        reply = ask(proxy)
    assert facts(reply)["cache"] == "hit"
    assert steps(answered[3:]) < 400 - steps(answered[1:3]) + 20
    assert moved(reply, ask(whole))[0] < 1e-6


@pytest.mark.parametrize(("limit", "status"), [(10**9, 200), (50_000, 422)])
def test_a_database_that_never_answers_the_whole_query_is_not_waited_for(prometheus, limit, status):
    def script(exchange):
        if float(exchange.parameters["end"]) - float(exchange.parameters["start"]) > 300 * STEP:
            return exchange.wait_for_the_proxy_to_leave()
        return forwarding_to(prometheus)(exchange)

    with scripted(script, max_density_samples=limit, **SMALL) as (_, proxy):
        assert ask(proxy).status_code == status


def test_slices_get_short_enough_for_a_slow_database_to_answer_in_time():
    def script(exchange):
        steps = (float(exchange.parameters["end"]) - float(exchange.parameters["start"])) / 15
        if steps > 200:
            return exchange.reply(b"too many samples", 422)
        time.sleep(steps / 50)
        return exchange.reply(matrix(exchange, 5))

    with scripted(script, timeout="2500ms") as (_, proxy):
        assert query_range(proxy, "cpu # view: density", 0, 4500, 15).status_code == 200


def test_slices_are_bounded_and_two_at_once(strict):
    running, most = [], []

    def script(exchange):
        running.append(exchange)
        most.append(len(running))
        time.sleep(0.05)
        running.remove(exchange)
        forwarding_to(strict)(exchange)

    with scripted(script, **SMALL) as (tap, proxy):
        assert ask(proxy, steps=1400).status_code == 200
    lengths = [float(seen.parameters["end"]) - float(seen.parameters["start"]) for seen in tap.seen]
    assert max(most) <= 2
    assert max(lengths[1:]) // STEP * 200 <= SMALL["max_samples"]


def test_too_much_work_is_refused_after_the_first_slice(strict, prometheus):
    for server, calls in ((strict, 2), (prometheus, 1)):
        with proxy_for(server, max_density_samples=70_000) as proxy:
            reply = ask(proxy)
            assert metric(proxy, "upstream_fetches_total") == calls
        assert (reply.status_code, "max_density_samples" in reply.text) == (422, True)


@pytest.mark.parametrize("view", ["density clip=1", "density normalize=zscore", "outliers"])
def test_what_needs_whole_series_keeps_its_limit(prometheus, view):
    with proxy_for(prometheus, **SMALL) as proxy:
        assert "raise max_samples" in ask(proxy, view=view).text


def test_a_heatmap_panel_is_drawn_but_the_upstream_s_refusal_stands(prometheus, strict, whole):
    panel = {"X-Panel-Plugin-Id": "heatmap"}
    with proxy_for(prometheus, **SMALL) as proxy:
        assert moved(ask(proxy, view="", headers=panel), ask(whole))[0] < 1e-6
        buckets = ask(proxy, 'label_replace(even, "le", "1", "", "")', "", headers=panel)
        assert (facts(buckets)["view"], len(series_of(buckets)) > 200) == ("raw", True)
    with proxy_for(strict, **SMALL) as proxy:
        assert "too many samples" in ask(proxy, view="", headers=panel).text


def test_a_warning_on_any_slice_is_shown_and_nothing_is_cached():
    def script(exchange):
        start, end = (float(exchange.parameters.get(name, 0)) for name in ("start", "end"))
        if end - start > 2000:
            return exchange.reply(b"too many samples", 422)
        return exchange.reply(matrix(exchange, 50, **({"warnings": ["gone"]} if not start else {})))

    with scripted(script) as (_, proxy):
        for _ in range(2):
            reply = query_range(proxy, "cpu # view: density", 0, 4500, 15)
            assert (reply.json()["warnings"], facts(reply)["bypass"]) == (["gone"], "remark")


def test_a_box_names_its_series_or_says_what_to_narrow(prometheus):
    def custom(proxy, last, **more):
        box = {
            "from": 1000 * int(TIMES[415]),
            "to": 1000 * int(TIMES[last]),
            "min": 500,
            "max": 999,
        }
        target = {"target": "density", "payload": {"query": "even or stray", "box": box, **more}}
        span = {"from": 1000 * int(TIMES[300]), "to": 1000 * int(TIMES[699])}
        body = {"range": span, "intervalMs": 60_000, "maxDataPoints": 400, "targets": [target]}
        return proxy.post("/frames/query", json=body).json()[0]["meta"]["custom"]

    with proxy_for(prometheus, **SMALL) as proxy:
        assert custom(proxy, 425, progress=True) == {"progress": None}
        assert custom(proxy, 425)["in_box"] == 1
        assert "select at most 1" in custom(proxy, 690)["unlisted"]
        assert custom(proxy, 425, progress=True)["progress"]["done"] == 1


@pytest.fixture(scope="module")
def influxdb():
    with InfluxDB() as server:
        for name, make in FLEETS.items():
            lines = (
                line
                for host, values in make()
                for there in [np.isfinite(values[:600])]
                for line in points(
                    f"{name},host=h{host}", TIMES[:600][there], v=values[:600][there]
                )
            )
            server.write("db", lines, "s")
        yield server


@pytest.mark.parametrize("name", FLEETS)
@pytest.mark.parametrize("fill", ["null", "none", "0"])
def test_influxql_in_slices_is_as_when_computed_whole(influxdb, name, fill):
    def grid(client, first, fill):
        start, end = TIMES[first] + 20, TIMES[first + 399] + 20
        text = f"SELECT mean(v) FROM {name} WHERE time >= {start}s AND time <= {end}s"
        reply = influxql(
            client, f"{text} GROUP BY time(1m), host fill({fill})", "density sticky=off"
        )
        rows = [(one["tags"], *np.array(one["values"], float).T) for one in series_in(reply)]
        stamps, cells = grid_of(rows)
        return facts(reply), dict(zip(stamps, cells.T, strict=True))

    # Whole, `fill(none)` has its columns at the samples' times, and not at the steps'.
    padded = fill.replace("none", "null")
    with proxy_for(influxdb, **SMALL) as proxy, proxy_for(influxdb) as direct:
        for first in (0, 1, 2, 60, 150):
            (said, own), (true_facts, truth) = grid(proxy, first, fill), grid(direct, first, padded)
            assert said["series"] == true_facts["series"]
            assert said["cache"] == ("hit" if first else "miss")
            apart = sum(np.abs(own[stamp] - cells).sum() for stamp, cells in truth.items())
            assert apart / 2 < 0.02 * sum(cells.sum() for cells in truth.values())


def test_influxql_grouped_by_every_tag_is_drawn_but_not_cached(influxdb):
    text = f"SELECT mean(v) FROM even WHERE time >= {START}s AND time < {TIMES[400]}s"
    with proxy_for(influxdb, **SMALL) as proxy, proxy_for(influxdb) as direct:
        own, truth = (
            influxql(one, f"{text} GROUP BY time(1m), *", "density") for one in (proxy, direct)
        )
    assert (own.content, facts(own)["bypass"]) == (truth.content, "query")


def test_influxql_keeps_its_name_when_the_newest_slice_is_empty(influxdb):
    def names(proxy, first):
        span = f"time >= {TIMES[first]}s AND time < {TIMES[first + 400]}s"
        reply = influxql(
            proxy, f"SELECT mean(v) FROM even WHERE {span} GROUP BY time(1m), host", "density"
        )
        return facts(reply)["cache"], {one["name"] for one in series_in(reply)}

    with proxy_for(influxdb, **SMALL) as proxy:  # The data ends at step 600.
        assert [names(proxy, first) for first in (500, 501)] == [
            ("miss", {"even"}),
            ("hit", {"even"}),
        ]


def test_prometheus_s_own_timeout_leads_to_shorter_slices(prometheus, whole):
    def script(exchange):
        if float(exchange.parameters["end"]) - float(exchange.parameters["start"]) > 200 * STEP:
            exchange.body += b"&timeout=0.000001"
        forwarding_to(prometheus)(exchange)

    with scripted(script, **SMALL) as (_, proxy):
        assert ask(proxy, view="").json()["errorType"] == "timeout"
        assert moved(ask(proxy), ask(whole, view="density sticky=off"))[0] < 1e-6


@pytest.mark.parametrize("limit", [{}, {"max_samples": 10_000}])
def test_a_reply_that_influxdb_cuts_short_is_fetched_in_slices(limit):
    text = f"SELECT mean(v) FROM cpu WHERE time >= {START}s AND time < {TIMES[400]}s"
    text += " GROUP BY time(1m), host"
    with InfluxDB(http={"max-row-limit": 4000}) as server, proxy_for(server, **limit) as proxy:
        values = np.sin(np.arange(400))
        lines = (
            line for n in range(30) for line in points(f"cpu,host=h{n}", TIMES[:400], v=values)
        )
        server.write("db", lines, "s")
        assert "partial" in influxql(proxy, text, "raw").text
        reply = influxql(proxy, text, "density")
    assert (facts(reply)["series"], "partial" in reply.text) == ("30", False)
