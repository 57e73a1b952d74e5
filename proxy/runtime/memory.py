"""The setting max_memory: one budget for all the views that are under way in a worker.

A reply's size is not known before it arrives, so a request claims memory as it reads, and pauses
when there is none. If all could claim freely, each would stop half way and none would finish. So:

- Large claims together may take half of the budget.
- The largest claim and the small ones may take the rest. So one large view can always finish, and
  a small panel does not wait for it.
- The largest may exceed the budget once all other large ones are blocked. They have only read
  their samples so far, which takes a fraction of what they claimed.

With glibc, freed memory is also given back to the system.
"""

import asyncio
import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from clearline.proxy.model.errors import BusyError, LimitError
from clearline.proxy.model.units import format_size
from clearline.proxy.runtime.settings import Settings
from clearline.transforms.cgroups import memory_limit

_SMALL_CLAIM_DIVISOR = 128  # A claim is small up to this fraction of the budget.
_MIB = 1 << 20
_ASSUMED_RAM = 4096 * _MIB
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_GLIBC_HEAP_LIMIT = 64 * _MIB
_HEAP_DIVISOR = 16  # A thread's heap may keep this fraction of the budget.


def budget_size(settings: Settings) -> int:
    """`max_memory`, or else a worker's part of half the container's or the machine's memory."""
    if settings.max_memory:
        return settings.max_memory
    try:
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows does not say.
        machine = _ASSUMED_RAM
    available = min(machine, memory_limit() or machine)
    return max(1, available // 2 // settings.workers // _MIB) * _MIB


class Claim:
    """The memory that one request holds."""

    def __init__(self, deadline: float | None) -> None:
        self.deadline = deadline  # on the event loop's clock; None if it must not wait at all
        self.size = 0
        self.users = 0  # a reference count: the request, a fetch that it shares, and its threads
        self.waits_for_memory = 0  # its calls of `grow` that are blocked
        self.waits_for_others = 0  # other requests' fetches that it is waiting for


class _Waiter(NamedTuple):
    """A claim that is waiting for `extra` more bytes."""

    claim: Claim
    extra: int
    granted: asyncio.Future[None]


class MemoryBudget:
    """Bytes that claims may take together. Only the event loop uses it."""

    def __init__(self, size: int) -> None:
        self.used = 0
        self.freed = 0  # since the allocator was last asked to give memory back
        self.much_was_freed = asyncio.Event()
        self.size, self._small = size, size // _SMALL_CLAIM_DIVISOR
        self._claims: list[Claim] = []
        self._waiters: list[_Waiter] = []

    def hold(self, claim: Claim) -> None:
        if not claim.users:
            self._claims.append(claim)
        claim.users += 1

    def release(self, claim: Claim) -> None:
        """A claim's memory is free again when its last user leaves."""
        claim.users -= 1
        if not claim.users:
            self._claims.remove(claim)
            self.shrink(claim, claim.size)

    @contextmanager
    def holding(self, claim: Claim) -> Iterator[None]:
        self.hold(claim)
        try:
            yield
        finally:
            self.release(claim)

    @contextmanager
    def following(self, claim: Claim) -> Iterator[None]:
        """Mark a claim as blocked on another request's fetch, so that the two cannot deadlock."""
        claim.waits_for_others += 1
        self._grant()
        try:
            yield
        finally:
            claim.waits_for_others -= 1

    async def grow(self, claim: Claim, extra: int) -> None:
        """Raises LimitError if it could never fit, and BusyError if it does not fit in time."""
        if claim.size + extra > self.size:
            limit, advice = format_size(self.size), "ask for fewer series or steps"
            raise LimitError("the memory that this view needs", "max_memory", limit, advice)
        if self.used + extra <= self.size // 2 or self._fits(claim, extra, self._largest()):
            self._take(claim, extra)
        elif claim.deadline is None:
            raise self._busy_error()
        else:
            await self._wait(claim, extra)

    def shrink(self, claim: Claim, amount: int) -> None:
        amount = min(amount, claim.size)
        self._take(claim, -amount)
        self.freed += amount
        if self.freed > self.size // 2:
            self.much_was_freed.set()
        self._grant()

    async def _wait(self, claim: Claim, extra: int) -> None:
        waiter = _Waiter(claim, extra, asyncio.get_running_loop().create_future())
        self._waiters.append(waiter)
        claim.waits_for_memory += 1
        self._grant()  # The largest may have been waiting for this one to block.
        try:
            async with asyncio.timeout_at(claim.deadline):
                await waiter.granted
        except TimeoutError:
            raise self._busy_error() from None
        finally:
            if waiter in self._waiters:
                self._waiters.remove(waiter)
                claim.waits_for_memory -= 1

    def _grant(self) -> None:
        largest = self._largest() if self._waiters else None
        for waiter in list(self._waiters):
            claim, extra, granted = waiter
            if not granted.cancelled() and self._fits(claim, extra, largest):
                self._waiters.remove(waiter)
                claim.waits_for_memory -= 1
                self._take(claim, extra)
                granted.set_result(None)

    def _fits(self, claim: Claim, extra: int, largest: Claim | None) -> bool:
        used = self.used + extra
        if claim is largest:
            return used <= self.size or self._all_are_blocked_but(claim)
        is_small = claim.size + extra <= self._small
        return used <= (self.size if is_small else self.size // 2)

    def _largest(self) -> Claim | None:
        """The largest claim that is not just waiting for another's fetch. The oldest wins a tie."""
        active = [one for one in self._claims if one.waits_for_memory or not one.waits_for_others]
        return max(active, key=lambda one: one.size, default=None)

    def _all_are_blocked_but(self, claim: Claim) -> bool:
        large = (one for one in self._claims if one is not claim and one.size > self._small)
        return all(one.waits_for_memory or one.waits_for_others for one in large)

    def _take(self, claim: Claim, amount: int) -> None:
        claim.size += amount
        self.used += amount

    def _busy_error(self) -> BusyError:
        return BusyError(
            f"the views under way take all of their {format_size(self.size)} of memory; "
            "try again shortly, or raise max_memory"
        )


def bound_heaps(max_memory: int) -> None:
    """glibc keeps up to 64 MiB of freed memory a thread, which is too much for a small budget."""
    most = max(_MIB, max_memory // _HEAP_DIVISOR)
    if _GLIBC and most < _GLIBC_HEAP_LIMIT:
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, most)
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, most // 2)


def trim_heaps() -> None:
    """Give all free pages back to the system. It takes milliseconds, without the GIL."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
