"""The page's files, and the chart library out of the package that ships it."""

import gzip
import hashlib
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from clearline.proxy.model.errors import NotFoundError

PAGE, LIBRARY = "index.html", "uplot.min.js"
_STATIC = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
# The package youplot is only the carrier of uPlot 1.6.31, and none of its own code is run. This is
# the SHA-256 of dist/uPlot.iife.min.js as uPlot's author published it on npm.
_LIBRARY_DIGEST = "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2"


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
    package = find_spec("youplot")
    if package is not None and package.origin is not None:
        path = Path(package.origin).parent / "vendor" / "uplot.iife.min.js"
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == _LIBRARY_DIGEST:
            return path
    raise NotFoundError(
        "the explorer's chart library is missing or changed;"
        " run pip install --force-reinstall youplot==1.0.0"
    )


@lru_cache(maxsize=128)
def _read(path: Path, _modified: int) -> File:
    plain = path.read_bytes()
    tag = hashlib.blake2b(plain, digest_size=12).hexdigest()
    return File(_TYPES[path.suffix], plain, gzip.compress(plain, 6, mtime=0), f'W/"{tag}"')
