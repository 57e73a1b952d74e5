"""What a path means, however it is spelt."""

import re
from functools import lru_cache
from urllib.parse import unquote

from clearline.proxy.model.errors import BadRequestError

SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS"})


@lru_cache(maxsize=256)
def plain_path(path: str) -> str:
    """The path as the most forgiving server could read it. Only decisions use this spelling."""
    for _ in range(4):
        path = unquote(path)
    segments = [part.partition(";")[0].strip() for part in re.split(r"[/\\]", path.lower())]
    if "." in segments or ".." in segments:
        raise BadRequestError("a path may not hold . or .. as a segment; write it out in full")
    return "/" + "/".join(filter(None, segments))
