"""What the range cache may reuse, and for whom."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.fake_upstream import matrix, noisy_lines, scripted
from tests.support.proxy import ask, facts, query_range, series_of

VIEW = "smooth window=15s"


def cache(client, query="cpu", headers=None, **parameters):
    return facts(ask(client, query, headers, view=VIEW, **parameters))["cache"]


@pytest.mark.parametrize(
    "name", ["Authorization", "X-Scope-OrgID", "Cookie", "X-Unheard-Of", "tenant"]
)
def test_callers_who_differ_in_anything_never_share_data_in_turn_or_at_once(name):
    def script(exchange):
        who = int(exchange.headers.get(name) or exchange.parameters[name])
        reply = matrix(exchange, shift=1000 * who)
        # The last step is the same for all, so only the key can keep them apart.
        reply["data"]["result"][0]["values"][-1][1] = "0"
        time.sleep(0.02)
        exchange.reply(reply)

    def level(who):
        credentials = {name: str(who)}
        reply = ask(
            client, view=VIEW, **(credentials if name == "tenant" else {"headers": credentials})
        )
        return int(np.median(series_of(reply)[0][2]) // 1000)

    with scripted(script) as (_, client), ThreadPoolExecutor(12) as pool:
        assert [level(who) for who in (1, 2, 1, 2)] == [1, 2, 1, 2]
        assert list(pool.map(level, [1, 2, 3, 4] * 6)) == [1, 2, 3, 4] * 6


def test_harmless_headers_and_the_timeout_do_not_split_the_cache():
    with scripted() as (_, client):
        assert cache(client) == "miss"
        harmless = {
            "Traceparent": "1",
            "X-Panel-Id": "2",
            "User-Agent": "3",
            "X-Query-Group-Id": "4",
        }
        assert cache(client, headers=harmless, timeout="1m") == "hit"
        assert cache(client, lookback_delta="1m") == "miss"


def test_a_revoked_token_stops_working_at_once():
    with scripted() as (upstream, client):
        assert [cache(client), cache(client)] == ["miss", "hit"]
        upstream.script = lambda exchange: exchange.reply(b"revoked", 401)
        assert ask(client, view=VIEW).content == b"revoked"


def test_rights_that_were_narrowed_hide_the_cached_series_too():
    with scripted(noisy_lines(3)) as (upstream, client):
        cache(client)
        upstream.script = noisy_lines(1)
        reply = ask(client, view=VIEW)
    assert (facts(reply)["cache"], len(series_of(reply))) == ("stale", 1)


@pytest.mark.parametrize(
    "said", [{"warnings": ["w"]}, {"infos": ["i"]}, {"isPartial": True}, {"incomplete": 1}]
)
def test_a_reply_with_a_remark_arrives_with_it_and_is_not_reused(said):
    with scripted(noisy_lines(**said)) as (upstream, client):
        [(name, value)] = said.items()
        body = ask(client, view=VIEW).json()
        assert body[name] in (value, [*np.atleast_1d(value).tolist(), body["infos"][-1]])
        upstream.script = noisy_lines()
        assert [cache(client), cache(client)] == ["miss", "hit"]
        upstream.script = noisy_lines(**said)
        assert cache(client) == "bypass"
    starts = [seen.parameters["start"] for seen in upstream.seen]
    assert starts.count(starts[0]) == 3  # All but the hit asked for the whole range.


@pytest.mark.parametrize(
    "request_",
    [
        {"query": "cpu offset -10m"},
        {"query": "cpu @ end()"},
        {"query": "cpu / range()"},
        {"limit": 5},
        {"stats": "all"},
        {"dedup": "false"},
        {"storeMatch[]": "{a='b'}"},
        {"nocache": 1},
        {"headers": {"Cache-Control": "no-store"}},
    ],
)
def test_what_cannot_come_in_pieces_is_asked_whole_every_time(request_):
    with scripted() as (upstream, client):
        assert [cache(client, **request_) for _ in range(2)] == ["bypass"] * 2
    assert upstream.seen[0].body == upstream.seen[1].body


def test_a_reply_marked_no_store_is_not_stored():
    with scripted(lambda e: e.reply(matrix(e), Cache_Control="no-store")) as (_, client):
        assert [cache(client), cache(client)] == ["bypass"] * 2


@pytest.mark.parametrize(("fresh", "seconds"), [({}, 600), ({"cache_fresh": "2m"}, 120)])
def test_recent_data_is_always_fetched_again(fresh, seconds):
    with scripted(**fresh) as (upstream, client):
        now = int(time.time()) // 15 * 15
        for _ in range(2):
            query_range(client, "cpu", now - 6000, now, 15, view=VIEW)
    assert now - seconds - 15 <= int(upstream.seen[1].parameters["start"]) <= time.time() - seconds


def test_a_range_past_prometheuss_limit_is_not_pieced_together_for_the_caller():
    with scripted() as (upstream, client):
        query_range(client, "cpu", 0, 150_000, 15, view=VIEW)
        query_range(client, "cpu", 0, 180_000, 15, view=VIEW)
    assert upstream.seen[1].parameters["start"] == "0"


def test_a_refresh_outdates_the_cache_even_if_it_finds_nothing():
    def ended_early(exchange):
        reply = matrix(exchange)
        [entry] = reply["data"]["result"]
        entry["values"] = [pair for pair in entry["values"] if pair[0] < 1_500_002_000]
        exchange.reply(reply if entry["values"] else matrix(exchange, 0))

    with scripted(ended_early) as (upstream, client):
        assert [cache(client), cache(client)] == ["miss", "hit"]
        upstream.script = noisy_lines(0)
        for headers in ({"Cache-Control": "no-cache"}, {}):
            assert series_of(ask(client, view=VIEW, headers=headers)) == []
