"""Entries in this process, capped in bytes. The least recently used go first."""

from collections.abc import Mapping, Sequence

from cachetools import TTLCache

from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.metrics import Metrics

_OVERHEAD = 400  # bytes that an entry takes beside its value


class _Entries(TTLCache[str, bytes]):
    """A cache that counts what it drops for room."""

    evictions = 0

    def popitem(self) -> tuple[str, bytes]:
        self.evictions += 1
        return super().popitem()


class MemoryStore:
    """One cache in this process's memory, with its metrics."""

    def __init__(self, name: str, size: int, lifetime: int, metrics: Metrics) -> None:
        self._entries = _Entries(size, lifetime / SECOND, getsizeof=_size)
        self._held = metrics.cache_bytes.labels(name)
        self._evictions = metrics.cache_evictions.labels(name)

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        found: list[bytes | None] = []
        for key in keys:
            try:  # `get` would look each one up twice.
                found.append(self._entries[key])
            except KeyError:
                found.append(None)
        return found

    def put(self, entries: Mapping[str, bytes]) -> None:
        before = self._entries.evictions
        for key, value in entries.items():
            self._entries.pop(key, None)
            if _size(value) <= self._entries.maxsize:
                self._entries[key] = value
        self._evictions.inc(self._entries.evictions - before)
        self.tidy()

    def tidy(self) -> None:
        self._entries.expire()
        self._held.set(self._entries.currsize)


def _size(value: bytes) -> int:
    return len(value) + _OVERHEAD
