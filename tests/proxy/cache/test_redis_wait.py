"""redis_timeout bounds a request's whole wait. A real Redis is slowed down in its client."""

import asyncio

from redis.asyncio import Redis

from tests.support.fake_upstream import scripted
from tests.support.proxy import facts, query_range


def test_a_slow_redis_gets_one_timeout_for_all_the_calls_of_a_request(monkeypatch, redis_server):
    calls, mget = [], Redis.mget

    async def slow_mget(client, names):
        calls.append(names)
        await asyncio.sleep(0.4)
        return await mget(client, names)

    monkeypatch.setattr(Redis, "mget", slow_mget)
    with scripted(redis=redis_server.url, redis_timeout="1s") as (_, client):
        # Its 79 blocks and its seeds would take over 20 calls, each well within the timeout.
        reply = query_range(client, "cpu", 0, 150_000, 15, view="smooth")
    assert (facts(reply)["view"], facts(reply)["cache"]) == ("smooth", "miss")
    assert 1 <= len(calls) <= 3
