"""The limits that Linux's control groups put on this process, as in a container or a service."""

from collections.abc import Iterator
from pathlib import Path

ROOT = Path("/")


def cpu_quota() -> float | None:
    """How many cores' worth of time the process may use. None if there is no quota."""
    quotas = []
    for group in _groups("cpu"):
        version_1 = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        match _words(group / "cpu.max") or version_1:
            case [quota, period] if _is_amount(quota) and _is_amount(period):
                quotas.append(int(quota) / int(period))
    return min(quotas, default=None)


def memory_limit() -> int | None:
    """Bytes. Without a limit it is None, or in version 1 more than any machine has."""
    words = [
        word
        for group in _groups("memory")
        for name in ("memory.max", "memory.limit_in_bytes")
        for word in _words(group / name)
    ]
    return min((int(word) for word in words if _is_amount(word)), default=None)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's own group and of those above it, whose limits hold too."""
    for line in _text(ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            mount = ROOT / "sys/fs/cgroup"
        elif controller in controllers.split(","):
            mount = ROOT / "sys/fs/cgroup" / controller
        else:
            continue
        own = Path(path.lstrip("/"))
        yield from (mount / group for group in (own, *own.parents))


def _is_amount(word: str) -> bool:
    """No limit is spelt `max` or `-1`."""
    return word.isdecimal() and int(word) > 0


def _words(file: Path) -> list[str]:
    return _text(file).split()


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""
