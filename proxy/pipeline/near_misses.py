"""A query that nearly names a view gets a warning with the right spelling, and no other change."""

from collections.abc import Mapping

from clearline.proxy.dialects.base import Query
from clearline.proxy.model.errors import quoted
from clearline.proxy.pipeline.choose_view import needs_raw_data
from clearline.proxy.views.registry import VIEWS


def near_miss_warning(query: Query, headers: Mapping[str, str]) -> str:
    """Empty for nearly every query, and for every alert."""
    for statement in query.statements:
        for written, right, view in statement.misspellings:
            if statement.viewable and _names_a_view(view) and not needs_raw_data(headers):
                return f"Clearline: {quoted(written)} names no view; write {quoted(right, 250)}"
    return ""


def _names_a_view(text: str) -> bool:
    """`raw` and `smooth edges=trim` do. Prose such as `raw data here` does not."""
    name, *options = text.split() or [""]
    return name.lower() in VIEWS and (not options or "=" in "".join(options[:2]))
