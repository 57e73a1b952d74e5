"""What a view chose at the last refresh, so that the next one starts there and does not flicker."""

from collections.abc import Mapping
from typing import Annotated

import msgspec

from clearline.proxy.cache.memory import MemoryStore
from clearline.proxy.cache.shared import SharedStore, latest
from clearline.proxy.model.units import DAY
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.waits import WaitBudget

_LIFETIME = DAY
_SEEDS = msgspec.json.Decoder(dict[str, Annotated[float, msgspec.Meta(ge=-1e308, le=1e308)]])


class Seeds:
    """The seeds of one upstream: in memory, and in Redis if there is one."""

    def __init__(self, size: int, shared: SharedStore | None, metrics: Metrics) -> None:
        self.memory = MemoryStore("seeds", size, _LIFETIME, metrics)
        self._shared = shared

    async def get(self, key: str, wait: WaitBudget) -> bytes | None:
        return await latest(f"seeds:{key}", self.memory, self._shared, wait)

    def put(self, key: str, entry: bytes) -> None:
        self.memory.put({f"seeds:{key}": entry})
        if self._shared:
            self._shared.put({f"seeds:{key}": entry}, _LIFETIME)


def pack_seeds(seeds: Mapping[str, float]) -> bytes:
    return msgspec.json.encode(seeds)


def unpack_seeds(entry: bytes | None) -> Mapping[str, float]:
    try:
        return _SEEDS.decode(entry or b"{}")
    except (msgspec.DecodeError, UnicodeDecodeError):
        return {}
