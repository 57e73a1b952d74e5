"""An upstream's name is the first segment of its paths, as in /eu/smooth/api/v1/query_range."""

import re
from collections.abc import Container

from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.model.errors import quoted
from clearline.proxy.views.registry import VIEWS

_ROUTES = {"frames", "metrics", "ui"}.union(*(dialect.first_segments for dialect in DIALECTS))


def name_problem(name: str) -> str:
    """Empty for a name that can be used."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9_.-]{0,62}", name):
        return f"{quoted(name)} cannot be an upstream's name; use letters, digits, - _ and ."
    if name in VIEWS or name in _ROUTES:
        kind = "a view" if name in VIEWS else "a route"
        return f"/{name} is {kind}, so an upstream cannot have that name; choose another"
    return ""


def split_name(path: str, names: Container[str]) -> tuple[str, str]:
    """The name, or "" if the path starts with none, and the path below it."""
    first, _, rest = path.lstrip("/").partition("/")
    name = first.lower()
    return (name, f"/{rest}") if name and name in names else ("", path)
