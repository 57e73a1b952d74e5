"""The page's files."""

import gzip
import hashlib
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from clearline.proxy.model.errors import NotFoundError

PAGE = "index.html"
_STATIC = Path(__file__).parent / "static"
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
    path = _own_files().get(name)
    if path is None:
        raise NotFoundError("the explorer has no such file; open /ui/")
    return _read(path, path.stat().st_mtime_ns)


@cache
def _own_files() -> dict[str, Path]:
    paths = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(_STATIC).as_posix(): path for path in paths}


@lru_cache(maxsize=128)
def _read(path: Path, _modified: int) -> File:
    plain = path.read_bytes()
    tag = hashlib.blake2b(plain, digest_size=12).hexdigest()
    return File(_TYPES[path.suffix], plain, gzip.compress(plain, 6, mtime=0), f'W/"{tag}"')
