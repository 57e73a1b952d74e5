"""How long one request may wait for Redis or for the upstream, and how it stops waiting."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def abandon(task: asyncio.Future[Any]) -> None:
    """Cancel it. If it has failed, another ending came first, and this one need not be logged."""
    if not task.cancel() and not task.cancelled():
        task.exception()


class WaitBudget:
    """Seconds that run only while a call waits. Calls that overlap count once."""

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
