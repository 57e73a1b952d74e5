"""Make glibc's allocator give freed memory back to the system. Elsewhere this does nothing."""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# Left alone, these grow to 64 and 32 MiB, and every thread's heap keeps that much for good.
_MOST_KEPT_A_HEAP, _LARGEST_FROM_A_HEAP = 8 << 20, 16 << 20


def bound_heaps() -> None:
    if _GLIBC:
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_A_HEAP)
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, _LARGEST_FROM_A_HEAP)


def trim_heaps() -> None:
    """Also return the free pages between blocks in use. It takes milliseconds, without the GIL."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
