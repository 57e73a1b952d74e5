"""Count the cores, and keep threads that work side by side on different cores.

In a virtual machine a sleeping core looks busy, so Linux wakes a thread on its waker's core. Two
threads that hand each other the GIL then share one core for longer than a whole kernel takes.
"""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from clearline.transforms.cgroups import cpu_quota

_LINUX = hasattr(os, "sched_setaffinity")
_get_core = getattr(ctypes.PyDLL(None), "sched_getcpu", None) if _LINUX else None


def usable_cores() -> int:
    """The cores that this process may run on, or fewer under a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if _LINUX else os.cpu_count() or 1
    quota = cpu_quota()
    return cores if quota is None else min(cores, math.ceil(quota))


CORES = usable_cores()


def own_and_other_cores() -> tuple[set[int], set[int]]:
    """The core that this thread is on, and the rest that it may use. Empty if they are unknown."""
    if _get_core is None:
        return set(), set()
    own = {int(_get_core())}
    return own, os.sched_getaffinity(0) - own


@contextmanager
def kept_to(cores: set[int]) -> Iterator[None]:
    """Run this thread only on these cores for a moment, where that is allowed."""
    before = None
    if cores:
        with suppress(OSError):
            before = os.sched_getaffinity(0)
            os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        if before:
            with suppress(OSError):
                os.sched_setaffinity(0, before)
