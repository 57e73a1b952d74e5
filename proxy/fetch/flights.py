"""One fetch for identical requests that are under way at once."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Answer = TypeVar("Answer")

# A call that has hung must not hold up everyone who comes after it, nor an old one answer them.
_JOINABLE_SECONDS = 15


@dataclass
class _Flight(Generic[Answer]):
    """One fetch under way, and how many wait for it."""

    task: asyncio.Task[Answer]
    closes: float
    waiting: int = 0


class Flights(Generic[Answer]):
    """The fetches under way, by their keys."""

    def __init__(self) -> None:
        self._flights: dict[str, _Flight[Answer]] = {}

    def __contains__(self, key: str) -> bool:
        flight = self._flights.get(key)
        return flight is not None and not flight.task.done() and time.monotonic() < flight.closes

    async def share(self, key: str, start: Callable[[], Coroutine[Any, Any, Answer]]) -> Answer:
        """Wait for the work under this key, which is cancelled when its last caller hangs up."""
        if key not in self:
            self._flights[key] = _Flight(
                asyncio.create_task(start()), time.monotonic() + _JOINABLE_SECONDS
            )
            # A failure that comes as the last caller leaves has nobody left to tell.
            self._flights[key].task.add_done_callback(lambda t: t.cancelled() or t.exception())
        flight = self._flights[key]
        flight.waiting += 1
        try:
            return await asyncio.shield(flight.task)
        finally:
            flight.waiting -= 1
            if not flight.waiting:
                flight.task.cancel()
                if self._flights.get(key) is flight:
                    del self._flights[key]
