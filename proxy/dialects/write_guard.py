"""Which routes change something. Every dialect is asked, as the upstream may be any database."""

import re
from functools import lru_cache

from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.web.paths import SAFE_METHODS

# Matched anywhere, so that no prefix hides them.
_WRITING = [re.compile(f"/({route})(?=/|$)") for one in DIALECTS for route in one.write_routes]
_MANAGED = [re.compile(f"/({route})") for one in DIALECTS for route in one.managed_routes]
_REMOTE_WRITE = ("/api/v1/write", "/api/v1/push", "/api/prom/push")


@lru_cache(maxsize=256)
def changes_data(method: str, base: str, route: str) -> bool:
    """Whether this is an admin, lifecycle, delete, import or write route of an upstream.

    `base` is the path of the upstream's URL, where a route may begin but not lie whole.
    """
    whole = base + route
    for dialect in DIALECTS:
        whole = dialect.without_names(whole)
    patterns = _WRITING if method in SAFE_METHODS else _WRITING + _MANAGED
    return any(found.end() > len(base) for pattern in patterns for found in pattern.finditer(whole))


def advice_for(route: str) -> str:
    """What to do about a write that was refused."""
    advice = "send it to the database itself, or start Clearline with --allow-writes"
    if route.endswith(_REMOTE_WRITE):  # Grafana's recording rules write to a data source's URL.
        advice += (
            ". If it comes from a Grafana recording rule, set the rule's target data source to "
            "one with the database's own URL"
        )
    return advice
