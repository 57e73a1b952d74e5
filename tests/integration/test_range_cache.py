"""Against a real Prometheus, the cache and slices must never show in a reply."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.fake_upstream import eventually, forwarding_to, scripted
from tests.support.proxy import client_for, facts, metric, proxy_for, query_range, series_of
from tests.support.servers import STORED_NAN, Prometheus, Redis, VictoriaMetrics

START, LENGTH = 1_700_000_400, 6000
TIMES = START + 15 * np.arange(LENGTH)
QUERIES = (
    "cpu",
    'rate(cpu{zone="a"}[2m] offset 5m)',
    "max by (zone) (cpu)",
    "cpu > 55",
    'label_replace(cpu, "Zone", "$1", "host", "h(.).*")',
    "max_over_time(cpu[10m:1m])",
    "cpu - cpu @ end()",
    '{__name__=~"cpu|processor"}',
)
VIEWS = ("smooth sticky=off", "density sticky=off", "smooth sticky=off oversample=3", "outliers")


def churning():
    """Series that appear, vanish, come back, and are renamed."""
    random = np.random.default_rng(5)
    for host in range(24):
        values = random.normal(50, 5, LENGTH).round(2)
        values[random.integers(LENGTH, size=3)] = STORED_NAN, np.inf, 1e12
        born, died = np.sort(random.integers(-2000, LENGTH + 2000, 2)).clip(0)
        labels = {"__name__": "cpu", "host": f"h{host}", "zone": "ab"[host % 2]}
        alive = (np.arange(LENGTH) >= born) & (np.arange(LENGTH) < died)
        yield labels, TIMES, np.where(alive == (host % 6 > 0), values, np.nan)
        if host % 4 == 1:
            renamed = {"host": f"new{host}"} if host % 8 == 1 else {"__name__": "processor"}
            yield labels | renamed, TIMES[died:], values[died:]
    yield {"__name__": "gauge"}, TIMES, random.normal(50, 5, LENGTH).round(2)
    for host in range(100):
        yield (
            {"__name__": "fleet", "host": str(host)},
            TIMES[:1500],
            random.normal(50, 5, 1500).round(2),
        )


@pytest.fixture(scope="module")
def prometheus():
    with Prometheus(churning()) as server:
        yield server


def wander(seed, moves):
    """Ranges as people move them: mostly a refresh, at times a zoom or a jump."""
    random = np.random.default_rng(seed)
    for move in range(moves):
        if move % 15 == 0:
            query, view = random.choice(QUERIES), random.choice(VIEWS)
            start, steps, step = START + 60 * random.integers(700), 300, 60
        kind = random.choice(
            ["slide", "zoom", "jump", "step", "phase"], p=[0.5, 0.2, 0.15, 0.1, 0.05]
        )
        start += step * random.integers(*{"slide": (0, 9), "jump": (-400, 400)}.get(kind, (-40, 1)))
        steps = random.integers(1, 700) if kind == "zoom" else steps
        step = random.choice([15, 60, 90]) if kind == "step" else step
        start += random.choice([7, 0.25]) if kind == "phase" else 0
        yield query, start, start + steps * step + random.integers(step), step, view


@pytest.mark.parametrize(("seed", "size"), [(0, "64MB"), (1, "64MB"), (2, "60KB")])
def test_a_reply_always_equals_that_of_a_proxy_with_no_cache(prometheus, seed, size):
    with (
        proxy_for(prometheus, cache_size=size) as cached,
        proxy_for(prometheus, cache_size=0) as plain,
    ):
        for *request, view in wander(seed, 240):
            ours, expected = (query_range(one, *request, view=view) for one in (cached, plain))
            assert (ours.status_code, ours.content) == (200, expected.content), (request, view)
        assert metric(cached, "cache_requests_total", result="hit") > 40
        assert metric(cached, "cache_requests_total", result="stale") == 0
        assert metric(plain, "cache_requests_total", result="hit") == 0
        if size == "60KB":
            assert metric(cached, "cache_evictions_total", cache="ranges") > 0
            assert 0 < metric(cached, "cache_bytes", cache="ranges") <= 60 << 10


def test_a_refresh_fetches_only_the_steps_that_are_missing(prometheus):
    with scripted(forwarding_to(prometheus)) as (tap, client):
        for first, last in ((100, 1100), (104, 1104), (90, 1104)):
            query_range(client, "gauge", TIMES[first], TIMES[last], 15, view="smooth")
    asked = [
        tuple((int(s.parameters[end]) - START) // 15 for end in ("start", "end")) for s in tap.seen
    ]
    assert asked[:2] == [(100, 1100), (1100, 1104)]
    assert sorted(asked[2:]) == [(90, 100), (1104, 1104)]  # Both ends are fetched at once.


def test_a_late_sample_shows_once_the_data_expires_or_on_request():
    now = int(time.time()) // 60 * 60
    times = np.arange(now - 7200, now - 60, 60)
    with (
        VictoriaMetrics(
            [({"__name__": "x"}, times, times % 7)], ["-search.disableCache"]
        ) as server,
        # It takes late samples readily. Behind the tap it passes for Prometheus, and is cached.
        scripted(forwarding_to(server)) as (tap, client),
        proxy_for(tap, cache_ttl="3s") as brief,
    ):

        def count(client, **headers):
            return len(
                series_of(query_range(client, "x", times[0], times[-1], 60, headers, view="smooth"))
            )

        assert count(brief) == count(client) == 1
        server.write([({"__name__": "x", "late": "1"}, [now - 1800], [1])])
        assert count(client) == 1
        assert count(client, **{"Cache-Control": "no-cache"}) == count(client) == 2
        eventually(lambda: count(brief) == 2)
        server.write([({"__name__": "x", "late": "2"}, [now - 300], [1])])
        eventually(lambda: count(client) == 3)


def test_victoriametrics_is_never_pieced_together_as_a_gap_shows_there():
    counter = np.where((np.arange(900) // 100) == 4, np.nan, 10.0 * np.arange(900))
    series = [({"__name__": "c"}, TIMES[:900], counter)]
    with (
        VictoriaMetrics(series, ["-search.disableCache"]) as server,
        client_for(server.url) as direct,
        proxy_for(server) as client,
    ):
        for last in range(480, 540, 4):
            request = ("increase(c[2m])", TIMES[last - 400], TIMES[last], 15)
            ours = query_range(client, *request, view="smooth window=1s")
            assert ours.json()["data"] == query_range(direct, *request).json()["data"]
        sliced = query_range(client, "c", TIMES[0], TIMES[800], 15, view="smooth oversample=30")
    assert facts(sliced)["oversample"] == "1"


@pytest.mark.parametrize(("step", "count"), [(600, 40), (150, 100), (100, 7)])
def test_oversampling_is_the_mean_over_each_step(prometheus, step, count):
    span = (START + 1200, START + 1200 + 140 * step, step)
    with scripted(forwarding_to(prometheus)) as (tap, client), client_for(prometheus.url) as direct:
        reply = query_range(client, "gauge", *span, view=f"smooth window=1s oversample={count}")
        used = int(facts(reply)["oversample"])
        fine = f"avg_over_time(gauge[{step * 1000 - 1}ms:{step * 1000 // used}ms])"
        [(_, times, expected)] = series_of(query_range(direct, fine, *span))
    [(labels, own_times, means)] = series_of(reply)
    assert (used, len(tap.seen)) == {40: (40, 1), 100: (100, 2), 7: (5, 1)}[count]
    assert (labels, own_times.tolist()) == ({"__name__": "gauge"}, times.tolist())
    assert np.allclose(means, expected, rtol=1e-12)


def test_oversampling_keeps_the_labels_and_timestamps_of_a_direct_query(prometheus):
    with proxy_for(prometheus) as client:
        ours, own = (
            [
                (labels, times.tolist())
                for labels, times, _ in series_of(
                    query_range(client, "cpu", TIMES[0], TIMES[-1], 1800, view=view)
                )
            ]
            for view in ("smooth oversample=600", "raw")
        )
        refused = query_range(
            client, "cpu @ end()", START, START + 9000, 60, view="smooth oversample=4"
        )
    assert ours == own
    assert "cannot oversample" in refused.json()["infos"][0]


def test_a_query_that_is_refused_as_too_large_is_fetched_in_slices(prometheus):
    request = ("fleet", TIMES[0], TIMES[1499], 15)
    strict = Prometheus(churning(), ["--query.max-samples=20000"])
    with strict, proxy_for(strict) as client, proxy_for(prometheus) as lenient:
        for view in ("density", "smooth oversample=3"):
            ours = query_range(client, *request, view=view)
            assert ours.content == query_range(lenient, *request, view=view).content
        assert query_range(client, "fleet > 0", *request[1:], view="auto").status_code == 422
        before = metric(client, "upstream_fetches_total")
        hopeless = query_range(client, "max_over_time(fleet[6h:1s])", *request[1:], view="smooth")
        assert "too many samples" in hopeless.json()["error"]
        assert metric(client, "upstream_fetches_total") - before <= 16


def test_a_second_replica_fetches_little_and_both_outlive_redis(prometheus):
    def refresh(client, slide, view="smooth"):
        reply = query_range(client, "fleet", TIMES[slide], TIMES[slide + 1000], 15, view=view)
        assert reply.status_code == 200
        return reply

    def fetched(client):
        return metric(client, "bytes_total", direction="in")

    with (
        Redis() as redis,
        proxy_for(prometheus, redis=redis.url, redis_timeout="5s") as first,
        proxy_for(prometheus, redis=redis.url, redis_timeout="5s") as second,
        proxy_for(prometheus, cache_size=0) as alone,
        redis.client() as store,
    ):
        expected = [refresh(alone, slide).content for slide in (0, 40)]
        assert refresh(first, 0).content == expected[0]
        eventually(lambda: store.dbsize() >= 9)
        assert refresh(second, 40).content == expected[1]
        assert 0 < fetched(second) < 0.15 * fetched(first)
        assert metric(second, "seed_hits_total") == 1
        assert all(0 < store.ttl(key) <= 86_400 for key in store.scan_iter())

        redis.stop()
        for client in (first, second):
            assert (
                refresh(client, 50, "density sticky=off").content
                == refresh(alone, 50, "density sticky=off").content
            )
            assert metric(client, "redis_down") == 1
            assert metric(client, "redis_errors_total") > 0

        redis.start()
        eventually(lambda: metric(first, "redis_down") + metric(second, "redis_down") == 0)
        assert facts(refresh(first, 60, "smooth oversample=3"))["cache"] == "miss"
        eventually(lambda: store.dbsize() >= 9)
        assert facts(refresh(second, 61, "smooth oversample=3"))["cache"] == "hit"


def test_a_restart_of_the_upstream_under_load_gives_right_replies_or_clear_errors(prometheus):
    request = ("fleet", TIMES[0], TIMES[200], 15)
    with proxy_for(prometheus) as client, ThreadPoolExecutor(4) as pool:
        views = ("raw", "density sticky=off")
        expected, seen, running = (
            {v: query_range(client, *request, view=v).content for v in views},
            [],
            [1],
        )

        def watch(view):
            while running:
                reply = query_range(client, *request, view=view)
                seen.append(reply.status_code)
                assert (
                    reply.content == expected[view]
                    if reply.is_success
                    else reply.status_code >= 499
                )

        watchers = [pool.submit(watch, view) for view in views * 2]
        try:
            eventually(lambda: len(seen) > 10)
            prometheus.stop()
            eventually(lambda: 502 in seen)
            prometheus.start()
            eventually(lambda: set(seen[-10:]) == {200})
        finally:
            running.clear()
        for watcher in watchers:
            watcher.result()
