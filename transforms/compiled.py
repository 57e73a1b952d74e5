"""How kernels are compiled, and how their rows are spread over the cores."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

from clearline.transforms.cores import CORES, kept_to, own_and_other_cores

Function = TypeVar("Function", bound=Callable[..., Any])
Part = TypeVar("Part")


# Numba compiles a kernel once more for each literal passed to it. `int64(0)` is not a literal.
int64 = cast(Callable[[int], int], np.int64)

# Below this many samples, handing work to a thread costs more than it saves.
_SAMPLES_WORTH_A_THREAD = 30_000
_SAMPLES_A_BLOCK = 42_000
_this_thread = threading.local()


def kernel(function: Function) -> Function:
    """Compile a function to machine code that runs without the GIL."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered, so that they use vector instructions.

    Like an `inlined` step, it must not make or return an array.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz"}, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a step of a hot loop into its callers. It must not make or return an array.

    Numba would otherwise count references to the arrays passed in, which costs more than the step.
    Its option `_nrt` is private and has no public twin, so a test checks that it still works.
    """
    return _compile(function, forceinline=True, _nrt=False)


def _compile(function: Function, **options: object) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so every start compiles anew.
        return cast(Function, numba.njit(**options)(function))


def map_rows(work: Callable[[slice], Part], shape: tuple[int, ...]) -> list[Part]:
    """Call `work` on consecutive slices of a matrix's rows, one for each core."""
    rows, length = shape
    parts = max(1, min(CORES, rows, rows * length // _SAMPLES_WORTH_A_THREAD))
    first, *rest = (
        slice(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)
    )
    if not rest:
        return [work(first)]
    if getattr(_this_thread, "works_alone", False):
        # Or else the pool's own threads could all wait here, for work that none is free to do.
        return [work(part) for part in (first, *rest)]
    own_core, other_cores = own_and_other_cores()

    def help_with(part: slice) -> Part:
        with kept_to(other_cores):
            return work(part)

    others = [_pool().submit(help_with, part) for part in rest]
    with kept_to(own_core):
        own = work(first)
    return [own, *(other.result() for other in others)]


def for_blocks(work: Callable[[slice], None], shape: tuple[int, ...]) -> None:
    """Call `work` on slices of rows that fit a core's cache. Each core takes the next when free."""
    rows, length = shape
    size = max(1, _SAMPLES_A_BLOCK // max(1, length))
    if 0 < rows <= size:
        work(slice(0, rows))
        return
    starts = iter(range(0, rows, size))

    def take_turns(_: slice) -> None:
        for start in starts:
            work(slice(start, start + size))

    map_rows(take_turns, shape)


@cache
def _pool() -> ThreadPoolExecutor:
    # Numba's own thread pool aborts the process when two requests enter it at once.
    return ThreadPoolExecutor(CORES, "clearline-kernel", initializer=keep_to_this_thread)


def keep_to_this_thread() -> None:
    """From now on, this thread hands no rows to the pool."""
    _this_thread.works_alone = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
