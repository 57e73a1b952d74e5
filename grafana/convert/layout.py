"""Finds room for a new panel next to an existing one, moving as little as it can."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from typing import Any

from clearline.grafana.dashboard.document import Json
from clearline.grafana.dashboard.model import Box, BoxKeys, box_at

_GRID_WIDTH = 24
_NARROWEST = 6


def next_id(ids: Iterable[object]) -> int:
    """A generator of dashboards may have written an id as "7" or 7.0."""
    digits = [str(number).removesuffix(".0") for number in ids]
    return max((int(text) for text in digits if text.isdecimal()), default=0) + 1


def make_room(position: Json, siblings: list[Any], keys: BoxKeys, *, repeats: bool) -> Json:
    """The new panel's position. It may narrow `position`, or move `siblings` down."""
    _, y_key, width_key, _ = keys
    box = Box(*(position[key] for key in keys))
    others = [(sibling, other) for sibling in siblings if (other := box_at(sibling, keys))]
    right = replace(box, x=box.x + box.width)
    fits = right.x + right.width <= _GRID_WIDTH
    half = box.width // 2
    # Repeats fill the space to the right.
    if not repeats and fits and not any(_overlap(right, other) for _, other in others):
        place = right
    elif not repeats and half >= _NARROWEST:
        position[width_key] -= half
        place = replace(box, x=right.x - half, width=half)
    else:
        place = replace(box, y=box.y + box.height)
        for sibling, other in others:
            if other.y >= place.y:
                sibling[y_key] += box.height
    return dict(zip(keys, astuple(place), strict=True))


def _overlap(first: Box, second: Box) -> bool:
    across = first.x < second.x + second.width and second.x < first.x + first.width
    down = first.y < second.y + second.height and second.y < first.y + first.height
    return across and down
