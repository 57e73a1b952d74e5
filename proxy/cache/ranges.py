"""Fetched ranges, kept in blocks of steps that are fixed in absolute time.

A refresh then rewrites one block at most, and each block expires by the age of its oldest step.
"""

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np

from clearline.proxy.cache.changes import Changes
from clearline.proxy.cache.memory import MemoryStore
from clearline.proxy.cache.recent import RecentReplies
from clearline.proxy.cache.shared import SharedStore, latest, pack_time, unpack_time
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import Size
from clearline.proxy.runtime.waits import WaitBudget
from clearline.proxy.runtime.workload import Workload

BLOCK_STEPS = 128
# When it was fetched (seconds), first step, steps, series. Then the values, then the keys.
_HEAD = struct.Struct("<dqqq")
# Notes and a token follow as one key too many, so version 0.1.0 takes such a block for a miss.
_TRAILER = b"\0\1"
_TRAILERS = msgspec.json.Decoder(tuple[frozenset[str], str])


class Block(NamedTuple):
    """One cache entry: a stretch, and when it was fetched, in seconds since 1970."""

    fetched: float
    stretch: Stretch
    notes: frozenset[str] = frozenset()  # what its dialect must know of the reply that it came in
    token: str = ""  # the issue of an ID token that it was fetched with


# By name, each block and its bytes for Redis, which are empty if there is no Redis.
NewBlocks = Mapping[str, tuple[Block, bytes]]


class Ranges:
    """The range cache of one upstream: in memory, and in Redis if there is one."""

    def __init__(self, settings: Settings, shared: SharedStore | None, metrics: Metrics) -> None:
        self.memory = MemoryStore("ranges", settings.cache_size, settings.cache_ttl, metrics)
        self.changes = Changes(settings, shared, "changed")
        self.recent = RecentReplies(settings, self.memory, shared, self.changes)
        self._shared, self._lifetime = shared, settings.cache_ttl
        self._samples_reused, self._steps_reused = metrics.cache_samples, metrics.cache_steps_reused

    async def look_up(
        self, keys: Sequence[str], steps: range, now: float, workload: Workload
    ) -> list[Block]:
        """The longest unbroken run that is held of these steps, under the first key with any."""
        since = 0.0
        for key in keys:
            since = max(since, await self.valid_since(key, now, workload.redis_wait))
            if run := await self._longest_run(key, steps, since, workload):
                return run
        return []

    async def _longest_run(
        self, key: str, steps: range, since: float, workload: Workload
    ) -> list[Block]:
        names = [_name(key, number) for number in _numbers(steps.start, steps.stop)]
        blocks = [one if one and one.fetched >= since else None for one in self.memory.get(names)]
        if self._shared and not all(blocks):
            missing = [index for index, block in enumerate(blocks) if block is None]
            wanted = [names[index] for index in missing]
            entries = await self._shared.get(wanted, workload.redis_wait)
            size = Size(sum(len(entry) for entry in entries if entry) // 8)
            found = await workload.step(unpack_blocks, entries, unclaimed=size.memory)
            for index, block in zip(missing, found, strict=True):
                if block and block.fetched >= since:
                    blocks[index] = block
                    self.memory.keep(names[index], block, block.stretch.nbytes)
        for index in {0, len(blocks) - 1} if blocks else ():  # Only these can reach past the steps.
            if block := blocks[index]:
                stretch = block.stretch.cut(steps.start, steps.stop)
                cut = Block(block.fetched, stretch, block.notes, block.token)
                blocks[index] = cut if stretch.values.shape[1] else None
        runs: list[list[Block]] = []
        for block in filter(None, blocks):
            if not runs or runs[-1][-1].stretch.stop != block.stretch.first:
                runs.append([])
            runs[-1].append(block)
        return max(runs, key=lambda run: len(steps_of(run)), default=[])

    def new_blocks(self, key: str, whole: Block, used: Sequence[Block]) -> NewBlocks:
        """What `whole`, of any length, adds to the run that it was partly made from.

        It may run on a thread.
        """
        held, first, stop = steps_of(used), whole.stretch.first, whole.stretch.stop
        before = _numbers(first, min(stop, held.start))
        after = _numbers(max(first, held.stop), stop)
        ages = {block.stretch.first // BLOCK_STEPS: block.fetched for block in used}
        made = {}
        for number in {*before, *after} if used else _numbers(first, stop):
            part = whole.stretch.cut(number * BLOCK_STEPS, (number + 1) * BLOCK_STEPS)
            # A copy, as a view would keep all of `whole` in memory.
            own = Stretch(part.first, part.keys, part.values.copy()).compact()
            block = Block(ages.get(number, whole.fetched), own, whole.notes, whole.token)
            made[_name(key, number)] = block, pack_block(block) if self._shared else b""
        return made

    def put_blocks(self, blocks: NewBlocks) -> None:
        for name, (block, _) in blocks.items():
            self.memory.keep(name, block, block.stretch.nbytes)
        if self._shared:
            self._shared.put({name: entry for name, (_, entry) in blocks.items()}, self._lifetime)

    async def get(self, name: str, wait: WaitBudget) -> bytes | None:
        return await latest(name, self.memory, self._shared, wait)

    def count_reuse(self, steps: int, samples: int) -> None:
        self._steps_reused.inc(steps)
        self._samples_reused.inc(samples)

    def outdate(self, key: str, now: float) -> None:
        """Nothing fetched before now is used again, on any replica."""
        self.put({_name(key, "since"): pack_time(now)})

    async def valid_since(self, key: str, now: float, wait: WaitBudget) -> float:
        """What was fetched before this time counts as missing."""
        name, shared_mark = _name(key, "since"), None
        if self._shared:
            shared_mark, changed = await self._shared.get_small([name, self.changes.name], wait)
            self.changes.learn(changed)
        [own_mark] = self.memory.get([name])
        marks = unpack_time(own_mark), unpack_time(shared_mark), self.changes.latest
        return max(now - self._lifetime / SECOND, *marks)

    def put(self, entries: Mapping[str, bytes]) -> None:
        self.memory.put(entries)
        if self._shared:
            self._shared.put(entries, self._lifetime)


def steps_of(run: Sequence[Block]) -> range:
    return range(run[0].stretch.first, run[-1].stretch.stop) if run else range(0)


def _numbers(first: int, stop: int) -> range:
    return range(first // BLOCK_STEPS, (stop - 1) // BLOCK_STEPS + 1) if first < stop else range(0)


def _name(key: str, number: int | str) -> str:
    return f"range:{key}:{number}"


def pack_block(block: Block) -> bytes:
    first, keys, values = block.stretch
    head = _HEAD.pack(block.fetched, first, values.shape[1], len(keys))
    parts: list[bytes | memoryview] = [
        head,
        values.astype("<f8", copy=False).reshape(-1).data,
        b"\0".join(keys),
    ]
    if block.notes or block.token:
        parts += [_TRAILER, msgspec.json.encode((sorted(block.notes), block.token))]
    return b"".join(parts)


def unpack_blocks(entries: Sequence[bytes | None]) -> list[Block | None]:
    """An entry that cannot be read gives None. Blocks with the same series share one list."""
    lists: dict[bytes, list[bytes]] = {b"": []}
    return [_unpack(entry, lists) if entry else None for entry in entries]


@lru_cache(maxsize=256)
def _read_trailer(trailer: bytes) -> tuple[frozenset[str], str]:
    return _TRAILERS.decode(trailer or b'[[],""]')


def _unpack(entry: bytes, lists: dict[bytes, list[bytes]]) -> Block | None:
    if len(entry) < _HEAD.size:
        return None
    fetched, first, steps, rows = _HEAD.unpack_from(entry)
    end = _HEAD.size + 8 * steps * rows
    if not (0 < steps <= BLOCK_STEPS - first % BLOCK_STEPS and rows >= 0 and end <= len(entry)):
        return None
    text, _, trailer = entry[end:].partition(_TRAILER)
    try:
        notes, token = _read_trailer(trailer)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    if text not in lists:
        lists[text] = text.split(b"\0")
    if len(lists[text]) != rows:
        return None
    values = np.frombuffer(entry, "<f8", steps * rows, _HEAD.size).reshape(rows, steps)
    return Block(fetched, Stretch(first, lists[text], values), notes, token)
