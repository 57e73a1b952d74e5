"""Against a real InfluxDB, the cache must never show in a reply."""

import gzip
import time
from collections import Counter
from datetime import UTC, datetime
from random import Random

import numpy as np
import pytest

from tests.support.fake_upstream import forwarding_to, scripted
from tests.support.influx import influxql, points, series_in
from tests.support.proxy import client_for, facts, metric, proxy_for

START = 1_730_419_200  # 1 November 2024. Two days on, America's clocks go back; then a new shard.
TIMES = START + 150 * np.arange(3500)
PANEL = {"X-Panel-Plugin-Id": "stat"}
FIELDS = (
    'mean("v")', "max(v)", "sum(n)", "count(v)", "last(n)", "first(v) AS f, min(v)", "median(v)",
    'mean("v") * 8', "100 - mean(v)", "mean(v), max(rare)", "mean(v) / mean(rare)", "stddev(v)",
    "percentile(v, 90)", "percentile(v, 10), spread(n)", "count(v), mean(v)", "count(rare) / 5",
    "sum(zero)", "mean(v) / 1000000000", "max(v::float) % 3", "round(mean(v))", "sqrt(min(v) - 50)",
    "count(v), count(rare)", "count(v) + 1", "last(word)", "mean(*)", "max(v), n", "top(v, 2)",
    "derivative(mean(v), 1m)", "cumulative_sum(sum(n))", "moving_average(mean(v), 3)", "max(big)",
)  # fmt: skip
FILLS = ("", "", "fill(null)", "fill(none)", "fill(none)", "fill(0)", "fill(-1)", "fill(0.5)")
FILLS += ("fill(previous)", "fill(linear)")
GROUPS = ("", ', "host"', ", host", ", zone, host::tag", ", zone", ", absent", ", *")
CONDITIONS = ("{}", "{}", "(zone = 'a' OR host =~ /1/) AND {}", "({}) and v > 52", "{} AND n < 3")
ZONES = ("", "", "", "tz('Asia/Kathmandu')", "tz('America/Los_Angeles')", "tz('Europe/Berlin')")
ENDINGS = ("",) * 12 + ("ORDER BY time ASC",) * 3 + ("ORDER BY time DESC", "LIMIT 9", "SLIMIT 2")


@pytest.fixture(scope="module")
def filled(influxdb):
    """Series that appear, pause and vanish, with fields that only some of them have at times."""
    random, lines = np.random.default_rng(3), []
    for number, host in enumerate(("h1", "h10", "h1-a", "h2", "<h&3>", "ü", "H", "h11")):
        born, died = np.sort(random.integers(-1000, len(TIMES) + 1000, 2)).clip(0)
        alive = (np.arange(len(TIMES)) >= born) & (np.arange(len(TIMES)) < died)
        times = TIMES[(alive == (number % 4 > 0)) & (random.random(len(TIMES)) < 0.8)]
        v = random.integers(180, 220, len(times)) / 4  # Their sums are exact in any order.
        n = [f"{count}i" for count in random.integers(5, size=len(times))]
        series = f"{'cpu' if number < 7 else 'cpu2'},host={host},zone={'ab'[number % 2]}"
        lines += points(series, times, v=v, n=n, zero=v * 0)
        rare = times[:600:40]
        lines += points(series, rare, rare=v[: len(rare)], word=['"x"'] * len(rare))
        lines += points(series, rare, big=[f"{2**60 + 1}i"] * len(rare))
    influxdb.write("db", lines, "s")
    return influxdb


def spelt(random, nanoseconds):
    date = datetime.fromtimestamp(nanoseconds // 10**9, UTC).strftime("%Y-%m-%dT%H:%M:%S")
    return random.choice(
        [f"{nanoseconds // 10**6}ms"] * 3
        + [f"{nanoseconds // 10**9}s", str(nanoseconds), f"'{date}.{nanoseconds % 10**9:09}Z'"]
    )


def wander(seed, queries):
    """Generated queries, each over ranges that slide, zoom and jump."""
    random = Random(seed)
    for _ in range(queries):
        minutes = random.choice([2, 7, 10, 60, 180])
        offset = random.choice(["", "", ", 3m", ", -1m30s", ", 25h"])
        fields, source = random.choice(FIELDS), random.choice(["cpu", '"autogen"."cpu"', "/cpu/"])
        group = f"time({minutes}m{offset}){random.choice(GROUPS)}"
        ending = " ".join(random.choice(kind) for kind in (FILLS, ENDINGS, ZONES))
        condition = random.choice(CONDITIONS)
        epoch, step = random.choice(["ms", "ms", "s", "u", "ns", "m", None]), minutes * 60 * 10**9
        start = random.randrange(START - 9000, int(TIMES[-1]) - 90_000) * 10**9
        length = random.randrange(10, min(200, 2000 // minutes + 10)) * step
        for _ in range(7):
            start += int(step * random.choice([0.01, 0.6, 1.3, 4, 15.2, -6.1]))
            start -= start % step * (random.random() < 0.2)
            end = start + length - random.choice([0, 0, 1, step * 3])
            lower = f"time {random.choice(['>=', '>'])} {spelt(random, start)}"
            upper = f"time {random.choice(['<=', '<'])} {spelt(random, end)}"
            where = condition.format(f"{lower} and {upper}")
            yield f"SELECT {fields} FROM {source} WHERE {where} GROUP BY {group} {ending}", epoch


def differential(server, seed, queries):
    seen = Counter()
    with proxy_for(server) as client, client_for(server.url) as direct:
        for text, epoch in wander(seed, queries):
            ours, own = (influxql(one, text, None, PANEL, epoch=epoch) for one in (client, direct))
            assert (ours.status_code, ours.text) == (own.status_code, own.text), (text, epoch)
            seen[facts(ours).get("bypass") or facts(ours)["cache"]] += 1
    return seen


def test_a_reply_always_equals_the_direct_one_byte_for_byte(filled):
    seen = differential(filled, seed=0, queries=130)
    assert seen["hit"] > 120, seen
    assert seen["stale"] < seen["hit"] / 10, seen


def query(start, end, fields="mean(v)", fill=""):
    where = f"time >= {start * 1000}ms and time <= {end * 1000}ms"
    return f"SELECT {fields} FROM cpu WHERE {where} GROUP BY time(10m), host {fill}"


@pytest.mark.parametrize("fill", ["fill(null)", "fill(none)"])
@pytest.mark.parametrize("view", ["smooth sticky=off", "density sticky=off"])
def test_a_view_of_cached_buckets_equals_one_of_fetched_buckets(filled, fill, view):
    with proxy_for(filled) as cached, proxy_for(filled, cache_size=0) as plain:
        for start in range(START + 17, START + 300_000, 40_111):
            text = query(start, start + 150_000, fill=fill)
            assert influxql(cached, text, view).text == influxql(plain, text, view).text
        assert metric(cached, "cache_requests_total", result="hit") == 7


def test_a_refresh_fetches_the_partial_buckets_and_one_whole_one_beside_each(filled):
    with scripted(forwarding_to(filled)) as (tap, client):
        for start in (START + 100, START + 130):
            influxql(client, query(start, start + 60_000), None, PANEL)
    asked = sorted(seen.parameters["q"].split()[7:12:4] for seen in tap.seen[1:])
    offsets = [[int(time) - START * 10**9 for time in pair] for pair in asked]
    assert offsets == [[130 * 10**9, 1200 * 10**9 - 1], [59_400 * 10**9, 60_130 * 10**9]]


@pytest.mark.parametrize(
    ("change", "parameters", "reason"),
    [
        (("mean(v)", "difference(mean(v))"), {}, "query"),
        (("host", "host fill(previous)"), {}, "query"),
        (("cpu", "(SELECT v FROM cpu GROUP BY host)"), {}, "query"),
        (("host", "host; SELECT v FROM cpu LIMIT 1"), {}, "query"),
        (("WHERE", "WHERE host = 'h1' OR"), {}, "range"),
        (("and time <=", "and time < now() and time <="), {}, "range"),
        (("host", "host tz('America/Los_Angeles')"), {}, "range"),
        (("", ""), {"epoch": "h"}, "range"),
        (("", ""), {"chunked": "true"}, "parameter"),
        (("mean(v)", "last(word)"), {}, "shape"),
        (("mean(v)", "mean(word)"), {}, "error"),
    ],
)
def test_what_is_not_cached_says_why(filled, change, parameters, reason):
    text = query(START, START + 300_000).replace(*change)
    with proxy_for(filled) as client:
        assert facts(influxql(client, text, None, PANEL, **parameters))["bypass"] == reason


@pytest.mark.parametrize(("fields", "fill"), [("mean(v)", ""), ("sum(v)", "fill(0)")])
def test_data_that_is_always_late_is_never_behind(influxdb, fields, fill):
    now, db = int(time.time()), f"late{len(fill)}"
    text = query(now - 7200, now, fields, fill).replace("10m", "1m")
    with proxy_for(influxdb) as client, client_for(influxdb.url) as direct:
        results = []
        for newest in range(now - 1500, now - 800, 120):
            times = np.arange(now - 7200, newest, 20)
            influxdb.write(db, points("cpu,host=a", times, v=times % 7 + 1.0), "s")
            ours, own = (influxql(one, text, None, PANEL, db=db) for one in (client, direct))
            assert ours.text == own.text
            results.append(facts(ours)["cache"])
    assert set(results[1:]) == {"hit"}


@pytest.mark.parametrize("pack", [False, True])
def test_a_write_of_old_points_or_a_delete_outdates_every_replica(influxdb, redis_server, pack):
    db, text = f"written{pack}", query(START, START + 60_000)
    influxdb.write(db, points("cpu,host=a", TIMES[:500], v=[1.0] * 500), "s")
    settings = {"allow_writes": True, "redis": redis_server.url, "redis_timeout": "5s"}

    def write(lines):
        body = gzip.compress(lines.encode()) if pack else lines
        headers = {"Content-Encoding": "gzip"} if pack else {}
        reply = writer.post(f"/write?db={db}&precision=s", content=body, headers=headers)
        assert reply.status_code == 204

    def shown():
        replies = [influxql(one, text, None, PANEL, db=db) for one in (reader, writer)]
        assert replies[0].text == replies[1].text
        return len(series_in(replies[0])), facts(replies[0])["cache"]

    with proxy_for(influxdb, **settings) as writer, proxy_for(influxdb, **settings) as reader:
        assert shown() == (1, "miss")
        write(f"cpu,host=a v=2\ncpu,host=a v=3 {int(time.time()) - 60}")
        assert shown() == (1, "hit")
        write(f"cpu,host=a v=2\ncpu,host=b v=3 {START + 9000}")
        assert [shown(), shown()] == [(2, "miss"), (2, "hit")]
        writer.post("/query", params={"db": db, "q": "DROP SERIES FROM cpu WHERE host = 'b'"})
        assert shown() == (1, "miss")
