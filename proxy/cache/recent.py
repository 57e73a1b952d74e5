"""Whole replies, which may be sent again within `cache_max_age` with no call to the upstream."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import msgspec

from clearline.proxy.cache.changes import Changes
from clearline.proxy.cache.memory import MemoryStore
from clearline.proxy.cache.shared import SharedStore
from clearline.proxy.model.units import MILLISECOND, SECOND
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.waits import WaitBudget

_ENTRIES_THAT_FIT = 16  # A larger entry would push out ranges, which save the upstream more.
_LARGEST = 16 << 20


class Timing(NamedTuple):
    """The part of a request that moves on from one refresh to the next."""

    kind: Literal["range", "instant", "look-up"]
    times: tuple[int, ...] = ()  # milliseconds; those of a recent reply may be a little off
    first: int = 0  # A range's steps must be the same.
    steps: int = 0

    def is_answered_by(self, reply: "RecentReply", max_age: int) -> bool:
        kept, most = reply.timing, max_age // MILLISECOND
        if (self.first, self.steps, len(self.times)) != (kept.first, kept.steps, len(kept.times)):
            return False
        # A range that ends in the past is not being refreshed, so another end means other data.
        if self.kind == "range" and kept.times and kept.times[-1] < reply.asked * 1000 - most:
            return self.times == kept.times
        least = -most if self.kind == "look-up" else 0  # A query is never given later data.
        pairs = zip(self.times, kept.times, strict=True)
        return all(least <= own - other <= most for own, other in pairs)


class RecentReply(NamedTuple):
    """A reply of status 200 as it was sent, and how the metrics counted it."""

    asked: float  # when the upstream was called for it, in seconds since 1970
    timing: Timing
    headers: Sequence[tuple[str, str]]
    body: bytes
    view: str
    outcome: str


class RecentReplies:
    """Those of one upstream: in the range cache's memory, and in Redis if there is one."""

    def __init__(
        self, settings: Settings, memory: MemoryStore, shared: SharedStore | None, changes: Changes
    ) -> None:
        self.largest = min(settings.cache_size // _ENTRIES_THAT_FIT, _LARGEST)
        # `changes` outdates the whole cache. This outdates only recent replies, for a write that
        # is newer than any cached step.
        self.writes = Changes(settings, shared, "written")
        self._memory, self._shared, self._changes = memory, shared, changes
        self._max_age = min(settings.cache_max_age, settings.cache_ttl)

    async def valid_since(self, now: float, wait: WaitBudget) -> float:
        """What the upstream was asked before this time is not recent."""
        if self._shared:
            names = [self.writes.name, self._changes.name]
            written, changed = await self._shared.get_small(names, wait)
            self.writes.learn(written)
            self._changes.learn(changed)
        return max(now - self._max_age / SECOND, self.writes.latest, self._changes.latest)

    async def find(
        self, key: str, timing: Timing, now: float, wait: WaitBudget
    ) -> RecentReply | None:
        since = await self.valid_since(now, wait)

        def fits(reply: RecentReply) -> bool:
            return since <= reply.asked and timing.is_answered_by(reply, self._max_age)

        own: RecentReply | None = self._memory.get([key])[0]
        if own and fits(own):
            return own
        [entry] = await self._shared.get([key], wait) if self._shared else [None]
        if entry and (reply := _unpack(entry)) and fits(reply):
            self._memory.keep(key, reply, len(entry))
            return reply
        return None

    def keep(self, key: str, reply: RecentReply) -> None:
        headers = sum(len(name) + len(value) + 160 for name, value in reply.headers)
        self._memory.keep(key, reply, len(reply.body) + headers)
        if self._shared:
            self._shared.put({key: msgspec.msgpack.encode(reply)}, self._max_age)


def _unpack(entry: bytes) -> RecentReply | None:
    try:
        return msgspec.msgpack.decode(entry, type=RecentReply)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
