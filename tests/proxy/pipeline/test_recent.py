"""What keeps a reply from being sent again, from a fake that gives the warnings and faults."""

import gzip
import json
import time
from functools import partial

import httpx
import pytest

from tests.proxy.pipeline.test_policy import frames
from tests.support.fake_upstream import Exchange, matrix, noisy_lines, scripted
from tests.support.proxy import ask, facts, metric

STAT = {"X-Panel-Plugin-Id": "stat"}
SORT = "PromQL warning: sort is ineffective for range queries"


def instant(client, headers=None):
    return client.get("/api/v1/query", params={"query": "cpu"}, headers=headers)


@pytest.mark.parametrize("send", [instant, ask])
@pytest.mark.parametrize(
    ("members", "headers", "calls"),
    [
        ({}, {}, 1),
        ({"warnings": ["a store is missing"]}, {}, 2),
        ({"warnings": [SORT]}, {}, 2),
        ({"isPartial": True}, {}, 2),
        ({}, {"Cache_Control": "no-store"}, 2),
        ({}, {"Cache_Control": "no-cache"}, 2),
    ],
)
def test_a_reply_with_a_warning_or_that_forbids_it_is_not_sent_again(send, members, headers, calls):
    def script(exchange):
        body = gzip.compress(json.dumps(matrix(exchange, **members)).encode())
        exchange.reply(body, Content_Encoding="gzip", Set_Cookie="a=1", **headers)

    with scripted(script, cache_max_age="1m") as (upstream, client):
        send(client, headers=STAT)
        client.cookies.clear()
        second = send(client, headers=STAT)
    assert len(upstream.seen) == calls
    assert ("Set-Cookie" in second.headers) == (calls == 2)


def test_a_reply_that_broke_off_is_not_sent_again():
    def script(exchange):
        exchange.start(Transfer_Encoding="chunked")
        exchange.chunk(b'{"status":"success","data":[]}')
        time.sleep(0.2)
        exchange.hang_up()

    with scripted(script, cache_max_age="1m") as (upstream, client):
        for _ in range(2):
            with pytest.raises(httpx.HTTPError):
                instant(client).raise_for_status()
    assert len(upstream.seen) == 2


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_a_reply_in_many_pieces_is_kept_whole(monkeypatch, encoding):
    monkeypatch.setattr("clearline.proxy.dialects.prometheus.matrix.PIECE_SAMPLES", 600)
    with scripted(noisy_lines(20), cache_max_age="1m") as (_, client):
        first, second = (ask(client, headers=STAT | {"Accept-Encoding": encoding}) for _ in "12")
    assert "decode" not in second.headers["Server-Timing"]
    assert "encode" not in second.headers["Server-Timing"]
    assert second.content == first.content


def test_recent_replies_count_towards_the_caches_size():
    with scripted(noisy_lines(20), cache_max_age="1m", cache_size="32KiB") as (_, client):
        for user in range(40):
            instant(client, {"X-User": str(user)})
        assert 0 < metric(client, "cache_bytes", cache="ranges") <= 32 << 10
        assert facts(instant(client, {"X-User": "39"}))["cache"] == "recent"
        assert facts(instant(client, {"X-User": "0"}))["cache"] == "miss"


def test_a_reply_that_inflates_past_the_limit_is_not_read_or_kept():
    body = gzip.compress(json.dumps({"status": "success", "data": ["a"] * 100_000}).encode())
    script = partial(Exchange.reply, body=body, Content_Encoding="gzip")
    with scripted(script, cache_max_age="1m", cache_size="1MiB") as (_, client):
        assert [facts(instant(client))["cache"] for _ in range(2)] == ["miss", "miss"]


def test_frames_from_recent_steps_have_an_age():
    with scripted(cache_max_age="1m") as (upstream, client):
        ages = [frames(client, "smooth").headers.get("Age") for _ in range(2)]
    assert (ages[0], ages[1].isdigit(), len(upstream.seen)) == (None, True, 1)


def test_a_reply_made_from_recent_steps_is_as_old_as_they_are():
    with scripted(cache_max_age="2s") as (upstream, client):
        ask(client, headers=STAT)
        time.sleep(1.05)
        smoothed = ask(client, view="smooth")
        assert len(upstream.seen) == 2 or smoothed.headers["Age"] == "1"  # The machine may stall.
        time.sleep(1)
        ask(client, view="smooth")
        assert len(upstream.seen) >= 2
