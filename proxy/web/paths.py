"""What a path means, however it is spelt."""

import re
from functools import lru_cache
from urllib.parse import unquote

from clearline.proxy.model.errors import BadRequestError

# Matched anywhere, so that no prefix hides them.
_CHANGING = re.compile(
    r"/(-/(reload|quit)|admin|debug/pprof|internal|snapshot|write|write_lp|push|receive|"
    r"api/v1/(import|otlp)|api/put|api/v2/delete|(insert|delete)/(\d+(:\d+)?|multitenant)|"
    r"opentsdb|opentelemetry|otlp|datadog|newrelic|zabbixconnector|"
    r"tags/(delseries|tagseries|tagmultiseries)|api/v3/(configure|engine|plugin_test))(?=/|$)"
)
# Here a GET reads, and other methods change buckets, users, tasks or rules.
_MANAGED = re.compile(r"/(api/v2/(?!query|signin|signout)|config/v1/|api/v1/(rules|alerts))")
_LABEL_NAME = re.compile(r"(?<=/api/v1/label/)[^/]+(?=/values$)")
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


@lru_cache(maxsize=256)
def changes_data(method: str, base: str, route: str) -> bool:
    """Whether this is an admin, lifecycle, delete, import or write route of an upstream.

    `base` is the path of the upstream's URL, where a route may begin but not lie whole.
    """
    whole = _LABEL_NAME.sub("_", base + route)
    patterns = (_CHANGING,) if method in SAFE_METHODS else (_CHANGING, _MANAGED)
    return any(found.end() > len(base) for p in patterns for found in p.finditer(whole))
