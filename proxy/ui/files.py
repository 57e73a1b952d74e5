"""Reads a page's file by its path in this folder, such as shared/theme.css."""

import gzip
import hashlib
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from clearline.proxy.model.errors import NotFoundError

_ROOT = Path(__file__).parent
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


class File(NamedTuple):
    media_type: str
    plain: bytes
    packed: bytes
    tag: str


def load(name: str) -> File:
    """Only a listed name is ever opened. This reads and compresses, so call it on a thread."""
    files = _own_files()
    # Released addresses, such as /ui/theme.css, have no folder.
    path = files.get(name) or files.get(f"shared/{name}") or files.get(f"explorer/{name}")
    if path is None:
        raise NotFoundError("the explorer has no such file; open /ui/")
    return _read(path, path.stat().st_mtime_ns)


@cache
def _own_files() -> dict[str, Path]:
    paths = (path for path in _ROOT.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(_ROOT).as_posix(): path for path in paths}


@lru_cache(maxsize=128)
def _read(path: Path, _modified: int) -> File:
    plain = path.read_bytes()
    tag = hashlib.blake2b(plain, digest_size=12).hexdigest()
    return File(_TYPES[path.suffix], plain, gzip.compress(plain, 6, mtime=0), f'W/"{tag}"')
