"""Entries in Redis, for all workers and replicas. Whatever goes wrong there is only a miss."""

import asyncio
import logging
import struct
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from isal import isal_zlib

from clearline.proxy.cache.memory import MemoryStore
from clearline.proxy.model.errors import SetupError
from clearline.proxy.model.units import MILLISECOND, SECOND
from clearline.proxy.runtime.logs import event
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.waits import WaitBudget

# A new layout of any entry gets a new number, so that releases can share a Redis.
NAMESPACE = "clearline:1:"
_TIME = struct.Struct("<d")
_REST_SECONDS = 3  # After a failure, queries do not wait for Redis for this long.
_WRITE_SECONDS = 5
_FULL_SECONDS = 60  # between two warnings that Redis is full
_MOST_UNWRITTEN_BYTES = 256 << 20
_ENTRIES_A_WRITE = 4
_CALLS_AT_ONCE = 32  # More wait their turn, as the client refuses calls past its pool's size.
_BYTES_A_READ = 4 << 20
_LARGEST_ENTRY = 16 << 20  # A larger one could not be read in time.


async def latest(
    name: str, memory: MemoryStore, shared: "SharedStore | None", wait: WaitBudget
) -> bytes | None:
    """An entry that is rewritten as a whole. Redis comes first, so that replicas agree on it."""
    [entry] = await shared.get([name], wait) if shared else [None]
    own: bytes | None = memory.get([name])[0]
    return entry or own


class SharedStore:
    """The connection to Redis."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        try:
            from redis.asyncio import Redis
            from redis.asyncio.retry import Retry
            from redis.backoff import NoBackoff
            from redis.exceptions import OutOfMemoryError, RedisError, WatchError
        except ImportError:
            raise SetupError("--redis needs its client library: pip install redis") from None
        password = settings.redis_password and settings.redis_password.get_secret_value()
        try:
            # The one retry replaces a connection that Redis closed while it was idle.
            self._client = Redis.from_url(
                str(settings.redis), password=password, retry=Retry(NoBackoff(), 1)
            )
        except ValueError:
            raise SetupError("redis: write the URL like redis://localhost:6379/0") from None
        self._faults = (RedisError, OSError, TimeoutError)
        self._full_error, self._watch_error, self._full_until = OutOfMemoryError, WatchError, 0.0
        self._turns = asyncio.Semaphore(_CALLS_AT_ONCE)
        self._owed: dict[str, tuple[float, int]] = {}
        self._patience, self._metrics = settings.redis_timeout / SECOND, metrics
        self._resting_until, self._down = 0.0, False
        self._writes: dict[asyncio.Task[Any], int] = {}

    async def get(self, keys: Sequence[str], wait: WaitBudget) -> list[bytes | None]:
        """A few megabytes a call, so that a large panel keeps what arrived before time was up."""
        names, found, count = [NAMESPACE + key for key in keys], list[bytes | None](), 1
        while len(found) < len(names):
            some = names[len(found) : len(found) + count]
            with wait.running() as seconds:
                entries = await self._try(partial(self._client.mget, some), seconds)
            found += map(unseal, entries or [None] * len(some))
            largest = max(len(entry or b"") for entry in found)
            count = max(1, _BYTES_A_READ // largest) if largest else min(2 * count, 4)
        return found

    async def get_small(self, keys: Sequence[str], wait: WaitBudget) -> list[bytes | None]:
        """In one call."""
        names = [NAMESPACE + key for key in keys]
        with wait.running() as seconds:
            entries = await self._try(partial(self._client.mget, names), seconds)
        return [unseal(entry) for entry in entries or [None] * len(keys)]

    async def advance(self, key: str, moment: float, lifetime: int) -> None:
        """Write a time, unless Redis has a later one: now, or else as soon as Redis takes it."""
        self._owed[key] = moment, lifetime
        await self._write_what_is_owed()

    async def _write_what_is_owed(self) -> None:
        for key, owed in list(self._owed.items()):
            write = partial(self._write_if_later, NAMESPACE + key, *owed)
            if await self._try(write, max(1, self._patience)) and self._owed.get(key) == owed:
                del self._owed[key]

    async def _write_if_later(self, name: str, moment: float, lifetime: int) -> bool:
        while True:
            with suppress(self._watch_error):  # Another replica wrote in between.
                change: Any = self._client.pipeline()
                async with change:
                    await change.watch(name)
                    if unpack_time(unseal(await change.get(name))) < moment:
                        change.multi()
                        change.set(
                            name, seal(pack_time(moment)), px=max(1, lifetime // MILLISECOND)
                        )
                        await change.execute()
                return True

    def put(self, entries: Mapping[str, bytes], lifetime: int) -> None:
        """Write in the background, or not at all if Redis is behind."""
        entries = {key: value for key, value in entries.items() if len(value) <= _LARGEST_ENTRY}
        size = sum(map(len, entries.values()))
        if entries and sum(self._writes.values()) < _MOST_UNWRITTEN_BYTES:
            seconds = max(_WRITE_SECONDS, self._patience)
            write = self._try(lambda: self._write(list(entries.items()), lifetime), seconds)
            task = asyncio.create_task(write)
            self._writes[task] = size
            task.add_done_callback(self._writes.pop)

    async def _write(self, entries: list[tuple[str, bytes]], lifetime: int) -> None:
        for first in range(0, len(entries), _ENTRIES_A_WRITE):
            async with self._client.pipeline(transaction=False) as batch:
                for key, value in entries[first : first + _ENTRIES_A_WRITE]:
                    batch.set(NAMESPACE + key, seal(value), px=max(1, lifetime // MILLISECOND))
                await batch.execute()

    async def probe(self) -> None:
        """Keeps the metric true while no query comes."""
        await self._try(lambda: self._client.exists(NAMESPACE), max(1, self._patience))
        await self._write_what_is_owed()

    async def _try(self, command: Callable[[], Awaitable[Any]], seconds: float) -> Any:
        if seconds <= 0 or time.monotonic() < self._resting_until:
            return None
        deadline, given = time.monotonic() + seconds, 0.0
        try:
            async with asyncio.timeout(seconds), self._turns:
                given = deadline - time.monotonic()
                answer = await command()
        except self._full_error:  # It answers, and what it holds can still be read.
            self._metrics.redis_errors.inc()
            self._warn_that_it_is_full()
            return None
        except self._faults as fault:
            self._metrics.redis_errors.inc()
            # A call that had only the last of a request's time says little about Redis.
            if not isinstance(fault, TimeoutError) or given >= self._patience / 2:
                self._resting_until = time.monotonic() + _REST_SECONDS
                self._set_down(True, reason=type(fault).__name__)
            return None
        self._set_down(False)
        return answer

    def _warn_that_it_is_full(self) -> None:
        if time.monotonic() >= self._full_until:
            self._full_until = time.monotonic() + _FULL_SECONDS
            advice = "set its maxmemory-policy to allkeys-lru, or raise its maxmemory"
            event(logging.WARNING, f"Redis is full and takes no new entries; {advice}")

    def _set_down(self, down: bool, **facts: object) -> None:
        if down != self._down:
            message = "Redis does not answer; going on from memory" if down else "Redis is back"
            event(logging.WARNING if down else logging.INFO, message, **facts)
            self._metrics.redis_down.set(int(down))
        self._down = down

    async def close(self) -> None:
        if self._writes:
            await asyncio.wait(self._writes, timeout=1)
        await self._client.aclose()


def pack_time(seconds: float) -> bytes:
    return _TIME.pack(seconds)


def unpack_time(mark: bytes | None) -> float:
    return _TIME.unpack(mark)[0] if mark and len(mark) == _TIME.size else 0.0


def seal(value: bytes) -> bytes:
    return value + isal_zlib.crc32(value).to_bytes(4, "little")


def unseal(entry: bytes | None) -> bytes | None:
    """The value, unless its checksum shows that the entry is not one of ours, whole."""
    if not entry or len(entry) <= 4:
        return None
    value = entry[:-4]
    return value if isal_zlib.crc32(value).to_bytes(4, "little") == entry[-4:] else None
