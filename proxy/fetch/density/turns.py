"""Viewers of nearly the same range take turns, so that one draws what the others find cached."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from clearline.proxy.fetch.plan import FetchPlan

_HUNG_SECONDS = 15  # A fetch that has drawn nothing by then holds nobody up.


@dataclass(eq=False)
class _Turn:
    """One fetch of a density, under way or waiting."""

    key: str
    steps: range
    ended: asyncio.Future[bool]  # False if its callers hung up
    has_begun: bool = False

    def goes_before(self, other: "_Turn") -> bool:
        """The earliest range goes first, as each earlier one would need a call for its start."""
        own, others = self.steps, other.steps
        shared = min(own.stop, others.stop) - max(own.start, others.start)
        is_alike = self.key == other.key and 2 * shared > max(len(own), len(others))
        return is_alike and (self.has_begun or own.start < others.start)


class Turns:
    """The densities that one process is fetching."""

    def __init__(self) -> None:
        self._turns: list[_Turn] = []

    @asynccontextmanager
    async def turn(
        self, plan: FetchPlan, progress: Callable[[], Awaitable[object]]
    ) -> AsyncIterator[None]:
        """Wait until another fetch has cached all but the newest steps."""
        own = _Turn(plan.column_key(""), plan.steps, asyncio.get_running_loop().create_future())
        self._turns.append(own)
        was_cancelled = False
        try:
            while plan.key and (
                other := next((t for t in self._turns if t.goes_before(own)), None)
            ):
                await asyncio.wait([other.ended], timeout=_HUNG_SECONDS)
                if other.ended.done():
                    if other.ended.result() and other.steps.start <= own.steps.start:
                        break
                elif not await progress():
                    break
            own.has_begun = True
            yield
        except asyncio.CancelledError:
            was_cancelled = True
            raise
        finally:
            self._turns.remove(own)
            own.ended.set_result(not was_cancelled)
