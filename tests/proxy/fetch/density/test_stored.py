"""Cached columns: whose they are, which copy is used, and those of an earlier release."""

from pathlib import Path

import numpy as np
import pytest

from tests.proxy.cache.test_callers import token
from tests.support.fake_clusters import PAST, ask, assert_same_picture, cluster, steps_asked
from tests.support.fake_upstream import eventually, scripted
from tests.support.proxy import facts, proxy_for

VIEW, SMALL = "density sticky=off min=20 max=80 rows=10", {"max_samples": 1500}


def guarded(is_there, hidden, count=30):
    """`hidden` has the hosts that each token's number may not see."""
    by_token = {token(number)["X-Grafana-Id"]: hosts for number, hosts in hidden.items()}

    def may_see(exchange, hosts):
        return ~np.isin(hosts, by_token[exchange.headers["X-Grafana-Id"]])

    return cluster(is_there, count, may_see=may_see)


def as_direct(tap, proxy, number, first, steps):
    """What the cache had, for a reply that must be what this token is shown directly."""
    asked = PAST + first, steps, VIEW, token(number)
    reply = ask(proxy, *asked)
    with proxy_for(tap, cache_size=0) as direct:
        truth = ask(direct, *asked)
    assert_same_picture(reply, truth, first_column=1)
    assert facts(reply).get("series") == facts(truth).get("series")
    return facts(reply)["cache"]


def five_end(steps, hosts):
    return (hosts >= 5) | (steps < PAST + 100)


def test_a_short_request_does_not_give_the_older_columns_its_token():
    with scripted(guarded(five_end, {1: [], 2: range(5), 3: []}), **SMALL) as (tap, proxy):
        asked = [(1, 0, 400), (2, 300, 100), (2, 0, 400), (2, 0, 400), (3, 0, 400), (1, 0, 400)]
        said = [as_direct(tap, proxy, *one) for one in asked]
    assert said == ["miss", "hit", "stale", "hit", "stale", "stale"]


def test_a_reissued_token_that_is_shown_the_same_series_gets_the_columns(monkeypatch):
    monkeypatch.setattr("clearline.proxy.fetch.density.fetch.MOST_TOKENS", 5)
    with scripted(cluster(count=30), **SMALL) as (_, proxy):
        said = [facts(ask(proxy, PAST + n, headers=token(n)))["cache"] for n in range(7)]
    assert said == ["miss", *["hit"] * 4, "miss", "hit"]  # A full entry is begun anew.


@pytest.mark.parametrize("seed", range(8))
def test_whatever_the_tokens_rights_and_ranges_each_gets_only_its_own_series(seed):
    random = np.random.default_rng(seed)
    born, died = np.sort(random.integers(400, size=(2, 30, 1)), axis=0)
    born[4:], died[4:] = 0, 10**6

    def is_there(steps, _):
        return (born <= steps - PAST) & (steps - PAST < died)

    hidden = {0: [], 1: []} | {n: random.choice(6, random.integers(1, 4)) for n in (2, 3)}
    with scripted(guarded(is_there, hidden), **SMALL) as (tap, proxy):
        said = [as_direct(tap, proxy, 0, 0, 400)]
        for _ in range(12):
            first = int(random.integers(300))
            steps = int(random.integers(80, 401 - first))
            said.append(as_direct(tap, proxy, int(random.integers(4)), first, steps))
    assert {"hit", "stale"} <= set(said)


def test_an_older_entry_in_redis_does_not_hide_one_that_outgrew_it(redis_server, monkeypatch):
    settings = {"redis": redis_server.url, "redis_timeout": "5s", **SMALL}
    with scripted(cluster(count=30), **settings) as (tap, proxy), redis_server.client() as store:
        ask(proxy, steps=150)
        eventually(lambda: store.keys("*:columns:*"))
        monkeypatch.setattr("clearline.proxy.cache.shared._LARGEST_ENTRY", 1000)
        ask(proxy)
        tap.seen.clear()
        assert facts(ask(proxy, PAST + 1))["cache"] == "hit"
    assert [len(steps_asked(call)) for call in tap.seen] == [3]


def test_columns_that_version_0_2_stored_in_redis_are_read(redis_server):
    """The files are what it stored for the first of these requests, and never expire here."""
    folder = Path(__file__).parent / "released"
    settings = {"redis": redis_server.url, "redis_timeout": "5s", "cache_ttl": "36500d", **SMALL}
    script = guarded(five_end, {1: [], 2: range(5)})
    with scripted(script, **settings) as (tap, writer), redis_server.client() as store:
        ask(writer, PAST, 120, VIEW, token(1))
        eventually(lambda: store.keys("*:pace:*") and store.keys("*:columns:*"))
        for number, cache in ((1, "hit"), (2, "stale")):
            with proxy_for(tap, **settings) as proxy:
                for kind in ("pace", "columns"):
                    store.set(store.keys(f"*:{kind}:*")[0], (folder / kind).read_bytes())
                assert as_direct(tap, proxy, number, 0, 120) == cache
