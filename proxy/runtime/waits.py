"""How long one request may wait for Redis or for the upstream, over all of its calls."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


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
