"""The page's files, and the chart library out of the package that ships it."""

import gzip
import hashlib
import re
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from clearline.proxy.model.errors import NotFoundError

PAGE, LIBRARY = "index.html", "plotly.min.js"
_STATIC = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
# Plotly adds the styles of its maps inline, which the page's policy forbids, unless an element
# already has their id. That id changes with its version.
_STYLE_ID = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')
_STYLE_GUARDS = b"<!-- style guards -->"


class File(NamedTuple):
    media_type: str
    plain: bytes
    packed: bytes
    tag: str


def load(name: str) -> File:
    """Only a listed name is ever opened. This reads and compresses, so call it on a thread."""
    path = _library() if name == LIBRARY else _own_files().get(name)
    if path is None:
        raise NotFoundError("the explorer has no such file; open /ui/")
    return _read(path, path.stat().st_mtime_ns)


@cache
def _own_files() -> dict[str, Path]:
    paths = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(_STATIC).as_posix(): path for path in paths}


@cache
def _library() -> Path:
    package = find_spec("plotly")  # Importing it would cost memory, for nothing.
    if package is None or package.origin is None:
        raise NotFoundError("the explorer's chart library is missing; run pip install plotly")
    return Path(package.origin).parent / "package_data" / LIBRARY


@lru_cache(maxsize=128)
def _read(path: Path, _modified: int) -> File:
    plain = path.read_bytes()
    if path.name == PAGE:
        ids = sorted(set(_STYLE_ID.findall(_library().read_bytes())))
        guards = b"".join(b'<template id="%b"></template>' % one for one in ids)
        plain = plain.replace(_STYLE_GUARDS, guards)
    tag = hashlib.blake2b(plain, digest_size=12).hexdigest()
    return File(_TYPES[path.suffix], plain, gzip.compress(plain, 6, mtime=0), f'W/"{tag}"')
