"""What is stored in Redis, and what happens when it is wrong or slow."""

import asyncio
import signal

import numpy as np
import pytest

from clearline.proxy.cache.ranges import Block, pack_block, unpack_blocks
from clearline.proxy.cache.seeds import unpack_seeds
from clearline.proxy.cache.shared import SharedStore, pack_time, seal, unpack_time, unseal
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.waits import WaitBudget
from clearline.proxy.server.load_settings import load_settings
from tests.support.fake_upstream import eventually, matrix, scripted
from tests.support.proxy import ask, facts, metric, proxy_for
from tests.support.servers import Redis

# Entries of format 1, byte for byte. Every later release must read them.
STORED_BLOCK = bytes.fromhex(
    "0000000000001640820000000000000002000000000000000100000000000000"
    "000000000000f03f00000000000004407b2261223a2262227df529ee83"
)
STORED_SEEDS = b'{"a":60.0}\x78\xf5\xcd\xbd'


def test_entries_of_format_1_are_read_whole():
    [(fetched, (first, keys, values), *_)] = unpack_blocks([unseal(STORED_BLOCK)])
    assert (fetched, first, keys, values.tolist()) == (5.5, 130, [b'{"a":"b"}'], [[1.0, 2.5]])
    assert seal(pack_block(Block(5.5, Stretch(130, keys, np.array([[1.0, 2.5]]))))) == STORED_BLOCK
    assert unpack_seeds(unseal(STORED_SEEDS)) == {"a": 60.0}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda entry: b"",
        lambda entry: entry[:-1],
        lambda entry: entry[:40] + bytes([entry[40] ^ 1]) + entry[41:] if len(entry) > 40 else b"x",
        lambda entry: seal(entry[:50]),
        lambda entry: seal(b"\x80\x04cos\nsystem\n."),
    ],
)
def test_an_unreadable_entry_is_a_miss(redis_server, spoil):
    shared = {"redis": redis_server.url, "redis_timeout": "5s"}
    with scripted(**shared) as (upstream, first), redis_server.client() as store:
        store.flushall()
        expected = ask(first, view="smooth").content
        eventually(lambda: store.dbsize() == 4)
        for key in store.scan_iter():
            store.set(key, spoil(store.get(key)))
        with proxy_for(upstream, **shared) as second:
            reply = ask(second, view="smooth")
    assert (reply.content, facts(reply)["cache"]) == (expected, "miss")


def test_keys_are_versioned_and_hold_no_secret():
    with (
        Redis(["--requirepass", "hunter1"]) as redis,
        redis.client(password="hunter1") as store,
        scripted(
            redis=redis.url, redis_timeout="5s", redis_password="hunter1", upstream_token="hunter2"
        ) as (
            _,
            client,
        ),
    ):
        ask(client, "cpu{a!='hunter3'}", {"Authorization": "hunter4"}, view="smooth", p="hunter5")
        eventually(lambda: store.dbsize() == 4)
        for key in store.scan_iter():
            assert key.startswith((b"clearline:1:range:", b"clearline:1:seeds:"))
            assert b"hunter" not in key + store.get(key)


def test_replicas_with_other_upstream_credentials_share_nothing(redis_server):
    with scripted(redis=redis_server.url, redis_timeout="5s", upstream_token="a") as (
        upstream,
        first,
    ):
        with redis_server.client() as store:
            store.flushall()
            ask(first, view="smooth")
            eventually(lambda: store.dbsize() == 4)
        for token, result in (("b", "miss"), ("a", "hit")):
            with proxy_for(
                upstream, redis=redis_server.url, redis_timeout="5s", upstream_token=token
            ) as second:
                assert facts(ask(second, view="smooth"))["cache"] == result


def test_while_redis_hangs_queries_go_on_from_memory(redis_server):
    with scripted(redis=redis_server.url) as (_, client):
        ask(client, view="smooth")
        redis_server.process.send_signal(signal.SIGSTOP)
        try:
            assert facts(ask(client, view="smooth"))["cache"] == "hit"
            assert (metric(client, "redis_down"), metric(client, "seed_hits_total")) == (1, 1)
        finally:
            redis_server.process.send_signal(signal.SIGCONT)


def test_a_full_redis_is_logged_as_full_and_is_still_read(caplog):
    with Redis() as redis, redis.client() as store:
        shared = {"redis": redis.url, "redis_timeout": "5s"}
        with scripted(**shared) as (upstream, first), proxy_for(upstream, **shared) as second:
            ask(first, view="smooth")
            eventually(lambda: store.dbsize() == 4)
            store.config_set("maxmemory", 1)
            ask(second, "other", view="smooth")
            eventually(lambda: "Redis is full" in caplog.text)
            assert facts(ask(second, view="smooth"))["cache"] == "hit"
            assert metric(second, "redis_down") == 0
    assert caplog.text.count("Redis is full") == 1
    assert "does not answer" not in caplog.text


def test_a_delete_that_redis_missed_reaches_the_other_replicas_later():
    def script(exchange):
        exchange.reply(b"" if "admin" in exchange.route else matrix(exchange))

    with Redis() as redis, redis.client() as store:
        shared = {"redis": redis.url, "redis_timeout": "5s", "allow_writes": True}
        with scripted(script, **shared) as (upstream, one), proxy_for(upstream, **shared) as other:
            ask(other, view="smooth")
            store.config_set("maxmemory", 1)
            one.post("/api/v1/admin/tsdb/delete_series")
            store.config_set("maxmemory", 0)
            eventually(lambda: facts(ask(other, view="smooth"))["cache"] == "miss")


def test_a_refresh_on_one_replica_outdates_anothers_memory(redis_server):
    def script(exchange):
        reply = matrix(exchange)
        for pair in reply["data"]["result"][0]["values"]:
            pair[1] = late.get(pair[0], pair[1])
        exchange.reply(reply)

    late, shared = {}, {"redis": redis_server.url, "redis_timeout": "5s"}
    with scripted(script, **shared) as (upstream, first), proxy_for(upstream, **shared) as second:
        ask(second, view="smooth window=1s")
        late[1_500_000_150] = "999"
        assert '"999"' not in ask(second, view="smooth window=1s").text
        ask(first, view="smooth window=1s", headers={"Cache-Control": "no-cache"})
        eventually(lambda: '"999"' in ask(second, view="smooth window=1s").text)


def store_for(redis):
    flags = {"upstream": "a", "redis": redis.url, "redis_timeout": "20s"}
    metrics = Metrics()
    return SharedStore(load_settings(flags, None, {}), metrics), metrics


def test_hundreds_of_calls_at_once_wait_their_turn(redis_server):
    async def main():
        store, metrics = store_for(redis_server)
        await store.advance("crowded", 7.0, 10**11)
        calls = (store.get_small(["crowded"], WaitBudget(20)) for _ in range(300))
        found = await asyncio.gather(*calls)
        await store.close()
        return found, metrics.registry.get_sample_value("clearline_redis_errors_total")

    assert asyncio.run(main()) == ([[pack_time(7.0)]] * 300, 0)


def test_a_replica_that_catches_up_does_not_turn_the_time_of_a_delete_back(redis_server):
    async def main():
        (one, _), (other, _) = store_for(redis_server), store_for(redis_server)
        await other.advance("deleted", 200.0, 10**11)
        await one.advance("deleted", 100.0, 10**11)
        await asyncio.gather(*(one.advance(f"deleted{n % 2}", n, 10**11) for n in range(1, 21)))
        found = await one.get_small(["deleted", "deleted0", "deleted1"], WaitBudget(20))
        await asyncio.gather(one.close(), other.close())
        return found

    assert list(map(unpack_time, asyncio.run(main()))) == [200, 20, 19]
