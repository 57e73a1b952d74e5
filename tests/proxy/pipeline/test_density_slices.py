"""Slices of a density, from an upstream whose data and limit a test can change."""

import time

import numpy as np
import pytest

from tests.proxy.cache.test_callers import token
from tests.support.fake_upstream import NOISE, scripted
from tests.support.proxy import facts, grid_of, query_range, series_of

PAST, HOSTS = 28_000_000, np.arange(200)[:, None]  # Steps are minutes since 1970.


def upstream(is_there, most_samples=10**9, labels=lambda host: {}, **headers):
    def script(exchange):
        first, last = (int(float(exchange.parameters[name])) // 60 for name in ("start", "end"))
        steps = np.arange(first, last + 1)
        there = np.broadcast_to(is_there(steps), (len(HOSTS), len(steps)))
        if there.sum() > most_samples:
            return exchange.reply(b"too many samples", 422)
        result = [
            {
                "metric": {"host": f"h{host:03}", **labels(host)},
                "values": [
                    [60 * n, f"{NOISE[(n + 97 * host) % 4096]:g}"] for n in steps[own].tolist()
                ],
            }
            for host, own in enumerate(there)
            if own.any()
        ]
        data = {"resultType": "matrix", "result": result}
        return exchange.reply({"status": "success", "data": data}, **headers)

    return script


def ask(client, first=PAST, steps=400, view="density", headers=None):
    start, end = 60 * first, 60 * (first + steps - 1)
    return query_range(client, f"x # view: {view}", start, end, 60, headers)


def sums(reply):
    return grid_of(series_of(reply))[1].sum(axis=0).round().tolist()


@pytest.mark.parametrize("every", [3, 15, 30])
@pytest.mark.parametrize("view", ["density", "density columns=10"])
def test_sparse_series_have_no_false_dips_however_short_the_slices_must_be(every, view):
    def is_there(steps):
        return (steps + HOSTS) % every == 0

    with scripted(upstream(is_there)) as (_, whole):
        truth = ask(whole, view=view)
    with scripted(upstream(is_there, 80_000 // every // 9)) as (tap, proxy):
        reply = ask(proxy, view=view)
        assert len(tap.seen) < 150
    assert (facts(reply)["column"], sums(reply)) == (facts(truth)["column"], sums(truth))


def test_where_that_cannot_be_done_the_reply_warns():
    script = upstream(lambda steps: (steps + HOSTS) % 30 == 0, 700)
    with scripted(script, max_samples=20_000) as (_, proxy):
        assert "misses some of them" in ask(proxy).json()["warnings"][0]


def test_sparse_series_that_come_first_do_not_widen_the_columns():
    script = upstream(lambda steps: (HOSTS >= 20) | (steps % 10 == 0))
    with scripted(script, max_samples=8000) as (_, proxy):
        reply = ask(proxy)
    assert (facts(reply)["column"], set(sums(reply)[:-10])) == ("1m", {200})


def test_series_that_are_behind_are_not_cached_as_absent():
    now, lag = int(time.time()) // 60, [30]
    script = upstream(lambda steps: (HOSTS < 100) | (steps <= now - lag[0]))
    with scripted(script, max_samples=3000) as (_, proxy):
        for lag[0] in (25, 25, 20, 15):
            assert sums(ask(proxy, now - 399)).count(200) == 400 - lag[0]


def test_a_fleet_that_has_ended_stays_cached():
    with scripted(upstream(lambda steps: steps < PAST + 350), max_samples=20_000) as (_, proxy):
        said = [facts(ask(proxy, PAST + later))["cache"] for later in range(5)]
    assert said == ["miss", *["hit"] * 4]


def test_a_count_that_may_be_too_high_says_so():
    script = upstream(lambda steps: (HOSTS < 100) | (abs(steps - PAST - 300) > 250))
    with scripted(script, max_samples=20_000) as (_, proxy):
        notes = [ask(proxy, PAST + later).json()["infos"][0] for later in (0, 400, 100)]
    assert notes == ["Density of 200 series"] * 2 + ["Density of up to 200 series"]


def test_an_upstream_that_cannot_be_sliced_is_asked_whole_each_time():
    script = upstream(lambda _: True, X_Server_Hostname="victoria")
    with scripted(script, max_samples=20_000) as (tap, proxy):
        assert [set(sums(ask(proxy, PAST + later))) for later in range(3)] == [{200}] * 3
        assert len(tap.seen) == 3


@pytest.mark.parametrize(("ended", "cache"), [(0, "hit"), (1, "stale")])
def test_another_token_gets_the_columns_only_if_it_was_shown_all_their_series(ended, cache):
    script = upstream(lambda steps: (ended <= HOSTS) | (steps < PAST + 100))
    with scripted(script, max_samples=20_000) as (_, proxy):
        said = [facts(ask(proxy, headers=token(issued)))["cache"] for issued in (1, 1, 2)]
    assert said == ["miss", "hit", cache]


def test_auto_leaves_a_histogram_alone_whose_buckets_come_last():
    script = upstream(lambda _: True, labels=lambda host: {"le": "1"} if host > 190 else {})
    with scripted(script, cache_size="600kB") as (_, proxy):
        assert facts(ask(proxy, view="auto"))["reason"] == "histogram"
