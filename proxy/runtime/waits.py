"""How long one request may wait for Redis or for the upstream, and how it stops waiting."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def abandon(task: asyncio.Future[Any]) -> None:
    """Cancel a task. If it has already failed, read its error so that asyncio does not log it."""
    if not task.cancel() and not task.cancelled():
        task.exception()


class WaitBudget:
    """A timeout shared by several calls. It runs only while one waits, and overlaps count once."""

    def __init__(self, seconds: float) -> None:
        self._left, self._calls, self._deadline = seconds, 0, 0.0

    @contextmanager
    def running(self) -> Iterator[float]:
        """Gives the seconds that a call may take."""
        now = time.monotonic()
        if not self._calls:
            self._deadline = now + self._left
        self._calls += 1
        try:
            yield self._deadline - now
        finally:
            self._calls -= 1
            self._left = self._deadline - time.monotonic()
