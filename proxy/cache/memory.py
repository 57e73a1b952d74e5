"""Entries in this process, capped in bytes. The least recently used go first."""

import time
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.metrics import Metrics

_OVERHEAD = 600  # bytes that an entry takes beside its value


class _Entry(NamedTuple):
    value: Any
    size: int
    expires: float


class MemoryStore:
    """One cache in this process's memory, with its metrics.

    It does without cachetools, whose look-ups showed in the profile of a small refresh.
    """

    def __init__(self, name: str, size: int, lifetime: int, metrics: Metrics) -> None:
        self._entries = OrderedDict[str, _Entry]()  # the least recently used first
        self._limit, self._size, self._seconds = size, 0, lifetime / SECOND
        self._held = metrics.cache_bytes.labels(name)
        self._evictions = metrics.cache_evictions.labels(name)

    def get(self, keys: Sequence[str]) -> list[Any]:
        """None for each that is missing."""
        found, now = [], time.monotonic()
        for key in keys:
            entry = self._entries.get(key)
            if entry and now < entry.expires:
                self._entries.move_to_end(key)
                found.append(entry.value)
            else:
                found.append(None)
        return found

    def put(self, entries: Mapping[str, bytes]) -> None:
        for key, value in entries.items():
            self.keep(key, value, len(value))

    def keep(self, key: str, value: object, size: int) -> None:
        """For a value of any type that takes so many bytes. Nobody may change it afterwards."""
        self._drop(key)
        size += _OVERHEAD
        if size <= self._limit:
            self._entries[key] = _Entry(value, size, time.monotonic() + self._seconds)
            self._size += size
        while self._size > self._limit:
            self._drop(next(iter(self._entries)))
            self._evictions.inc()
        self._held.set(self._size)

    def tidy(self) -> None:
        """Free what has expired. An entry is unused from then on, and so gets to the front."""
        now = time.monotonic()
        while self._entries:
            key, entry = next(iter(self._entries.items()))
            if now < entry.expires:
                break
            self._drop(key)
        self._held.set(self._size)

    def _drop(self, key: str) -> None:
        if entry := self._entries.pop(key, None):
            self._size -= entry.size
