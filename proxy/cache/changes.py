"""When an upstream's stored data was last changed through Clearline, by any worker or replica."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from clearline.proxy.cache.shared import SharedStore, unpack_time
from clearline.proxy.runtime.metrics import WORKERS_FOLDER
from clearline.proxy.runtime.settings import Settings


class Changes:
    """Nothing that was fetched before `latest` may be used. Times are seconds since 1970."""

    def __init__(self, settings: Settings, shared: SharedStore | None, kind: str) -> None:
        # Without credentials, as one caller's delete takes the data from all.
        digest = hashlib.blake2b(settings.upstream_name.encode(), digest_size=20).hexdigest()
        self.name = f"{kind}:{digest}"
        self._shared, self._lifetime = shared, settings.cache_ttl
        self._latest = 0.0
        # Workers have this folder in common even where there is no Redis.
        folder = os.environ.get(WORKERS_FOLDER)
        self._file = Path(folder, f"{kind}-{digest}") if folder else None

    @property
    def latest(self) -> float:
        if self._file:
            with suppress(OSError):
                self._latest = max(self._latest, self._file.stat().st_mtime)
        return self._latest

    def learn(self, mark: bytes | None) -> None:
        """Take in what Redis holds under `name`."""
        self._latest = max(self._latest, unpack_time(mark))

    async def announce(self, now: float) -> None:
        self._latest = max(self._latest, now)
        if self._file:
            with suppress(OSError):
                self._file.touch()
                os.utime(self._file, (now, now))
        if self._shared:
            await self._shared.advance(self.name, now, self._lifetime)
