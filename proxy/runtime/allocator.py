"""Make glibc's allocator give freed memory back to the system. Elsewhere this does nothing."""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_GLIBC_KEEPS, _HEAPS_A_BUDGET = 64 << 20, 16


def bound_heaps(max_memory: int) -> None:
    """Each thread's heap keeps up to 64 MiB. That is quick, but too much for a small budget."""
    most = max(1 << 20, max_memory // _HEAPS_A_BUDGET)
    if _GLIBC and most < _GLIBC_KEEPS:
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, most)
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, most // 2)


def trim_heaps() -> None:
    """Also return the free pages between blocks in use. It takes milliseconds, without the GIL."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
