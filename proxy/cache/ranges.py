"""Fetched ranges, kept in blocks of steps that are fixed in absolute time.

A refresh then rewrites one block at most, and each block expires by the age of its oldest step.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearline.proxy.cache.memory import MemoryStore
from clearline.proxy.cache.shared import RedisWait, SharedStore
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads

BLOCK_STEPS = 128
# When it was fetched (seconds), first step, steps, series. Then the values, then the keys.
_HEAD = struct.Struct("<dqqq")
_TIME = struct.Struct("<d")


class Block(NamedTuple):
    """One cache entry: a stretch, and when it was fetched, in seconds since 1970."""

    fetched: float
    stretch: Stretch


class Ranges:
    """The range cache of one upstream: in memory, and in Redis if there is one."""

    def __init__(
        self, settings: Settings, shared: SharedStore | None, threads: Threads, metrics: Metrics
    ) -> None:
        self.memory = MemoryStore("ranges", settings.cache_size, settings.cache_ttl, metrics)
        self._shared, self._threads = shared, threads
        self._lifetime, self._room = settings.cache_ttl, settings.cache_size
        self._reused = metrics.cache_samples

    async def look_up(self, key: str, steps: range, now: float, wait: RedisWait) -> list[Block]:
        """The longest unbroken run of steps that is held of these."""
        first, stop = steps.start, steps.stop
        names = [_name(key, number) for number in _numbers(first, stop)]
        born = max([now - self._lifetime / SECOND, *await self._outdated(key, wait)])
        blocks = await self._read(self.memory.get(names), born)
        if self._shared and None in blocks:
            missing = [index for index, block in enumerate(blocks) if block is None]
            entries = await self._shared.get([names[index] for index in missing], wait)
            found = zip(missing, entries, await self._read(entries, born), strict=True)
            for index, entry, block in found:
                if entry and block:
                    blocks[index] = block
                    self.memory.put({names[index]: entry})
        runs: list[list[Block]] = [[]]
        for block in filter(None, blocks):
            stretch = block.stretch.cut(first, stop)
            if runs[-1] and runs[-1][-1].stretch.stop != stretch.first:
                runs.append([])
            if stretch.values.shape[1]:
                runs[-1].append(Block(block.fetched, stretch))
        return max(runs, key=lambda run: sum(block.stretch.values.shape[1] for block in run))

    def count_reuse(self, blocks: Sequence[Block]) -> None:
        self._reused.inc(sum(block.stretch.values.size for block in blocks))

    def outdate(self, key: str, now: float) -> None:
        """Nothing fetched before now is used again, on any replica."""
        self._put({_name(key, "since"): _TIME.pack(now)})

    async def _outdated(self, key: str, wait: RedisWait) -> list[float]:
        names = [_name(key, "since")]
        marks = self.memory.get(names)
        if self._shared:
            marks += await self._shared.get(names, wait)
        return [_TIME.unpack(mark)[0] for mark in marks if mark and len(mark) == _TIME.size]

    def _put(self, entries: dict[str, bytes]) -> None:
        self.memory.put(entries)
        if self._shared:
            self._shared.put(entries, self._lifetime)

    async def _read(self, entries: list[bytes | None], born: float) -> list[Block | None]:
        """A block that was fetched before `born` counts as missing."""
        blocks = await self._threads.step_if(any(entries), unpack_blocks, entries)
        return [block if block and block.fetched >= born else None for block in blocks]

    async def keep(self, key: str, stretch: Stretch, now: float, used: Sequence[Block]) -> None:
        """Store what `stretch` adds to the blocks that it was partly made from."""
        if stretch.values.nbytes > self._room:  # It would only push everything else out.
            return
        held = {block.stretch.first // BLOCK_STEPS: block for block in used}
        blocks = {}
        for number in _numbers(stretch.first, stretch.stop):
            part = stretch.cut(number * BLOCK_STEPS, (number + 1) * BLOCK_STEPS)
            old = held.get(number)
            if not old or old.stretch.values.shape[1] < part.values.shape[1]:
                blocks[_name(key, number)] = Block(old.fetched if old else now, part)
        if blocks:
            entries = await self._threads.step(
                lambda: {name: pack_block(block) for name, block in blocks.items()}
            )
            self._put(entries)


def _numbers(first: int, stop: int) -> range:
    return range(first // BLOCK_STEPS, (stop - 1) // BLOCK_STEPS + 1) if first < stop else range(0)


def _name(key: str, number: int | str) -> str:
    return f"range:{key}:{number}"


def pack_block(block: Block) -> bytes:
    first, keys, values = block.stretch.compact()
    head = _HEAD.pack(block.fetched, first, values.shape[1], len(keys))
    return b"".join((head, values.astype("<f8", copy=False).reshape(-1).data, b"\0".join(keys)))


def unpack_blocks(entries: Sequence[bytes | None]) -> list[Block | None]:
    """An entry that cannot be read gives None. Blocks with the same series share one list."""
    lists: dict[bytes, list[bytes]] = {b"": []}
    return [_unpack(entry, lists) if entry else None for entry in entries]


def _unpack(entry: bytes, lists: dict[bytes, list[bytes]]) -> Block | None:
    if len(entry) < _HEAD.size:
        return None
    fetched, first, steps, rows = _HEAD.unpack_from(entry)
    end = _HEAD.size + 8 * steps * rows
    if not (0 < steps <= BLOCK_STEPS - first % BLOCK_STEPS and rows >= 0 and end <= len(entry)):
        return None
    text = entry[end:]
    if text not in lists:
        lists[text] = text.split(b"\0")
    if len(lists[text]) != rows:
        return None
    values = np.frombuffer(entry, "<f8", steps * rows, _HEAD.size).reshape(rows, steps)
    return Block(fetched, Stretch(first, lists[text], values))
