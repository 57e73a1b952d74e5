"""Finds room for new panels next to existing ones, moving as little as it can."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from itertools import accumulate, count
from typing import Any

from clearline.grafana.dashboard.document import Json, as_text, dig
from clearline.grafana.dashboard.model import COLUMNS, Box, BoxKeys, box_at

_NARROWEST = 6


def free_ids(ids: Iterable[object]) -> Iterator[int]:
    """A generator of dashboards may have written an id as "7" or 7.0."""
    return count(max((int(text) for text in map(as_text, ids) if text.isdecimal()), default=0) + 1)


class Grid:
    """One list of panels. New ones enter it, and old ones move down, only in `finish`.

    So adding a panel takes no longer in a long list than in a short one.
    """

    def __init__(self, items: list[Any], position_key: str, keys: BoxKeys) -> None:
        self._items, self._position_key, self._keys = items, position_key, keys
        self._boxes = sorted(filter(None, map(self._box_of, items)), key=_top)
        self._tallest = max((box.height for box in self._boxes), default=0)
        self._added: dict[int, list[Json]] = defaultdict(list)  # by the identity of their neighbour
        self._below: dict[int, list[Json]] = defaultdict(list)  # those of them that need a new row

    def add(self, neighbour: Json, item: Json, *, repeats: bool) -> None:
        """It gives the item its position, and may narrow the neighbour."""
        self._added[id(neighbour)].append(item)
        box = self._box_of(neighbour)
        if box is None:
            return
        right, half = replace(box, x=box.x + box.width), box.width // 2
        # Repeats fill the space to the right.
        if not repeats and self._is_free(right):
            place = right
            insort(self._boxes, place, key=_top)
        elif not repeats and half >= _NARROWEST:
            self._place(neighbour, replace(box, width=box.width - half))
            place = replace(box, x=right.x - half, width=half)
        else:
            place = replace(box, y=box.y + box.height)
            self._below[id(neighbour)].append(item)
        self._place(item, place)

    def finish(self) -> None:
        # A gap opens at each line under which panels were added, as high as the tallest pile.
        gaps: dict[float, float] = defaultdict(int)
        offsets: dict[int, float] = {}
        for pile in self._below.values():
            box = self._box_of(pile[0])
            assert box is not None
            gaps[box.y] = max(gaps[box.y], len(pile) * box.height)
            offsets |= {id(item): number * box.height for number, item in enumerate(pile)}
        lines = sorted(gaps)
        pushed = [0, *accumulate(gaps[line] for line in lines)]
        self._items[:] = [one for item in self._items for one in (item, *self._added[id(item)])]
        for item in self._items:
            if box := self._box_of(item):
                if id(item) in offsets:
                    down = pushed[bisect_left(lines, box.y)] + offsets[id(item)]
                else:
                    down = pushed[bisect_right(lines, box.y)]
                self._place(item, replace(box, y=box.y + down))

    def _is_free(self, box: Box) -> bool:
        first = bisect_right(self._boxes, box.y - self._tallest, key=_top)
        last = bisect_left(self._boxes, box.y + box.height, key=_top)
        near = (self._boxes[index] for index in range(first, last))
        return box.x + box.width <= COLUMNS and not any(_overlap(box, other) for other in near)

    def _box_of(self, item: object) -> Box | None:
        return box_at(dig(item, self._position_key), self._keys)

    def _place(self, item: Json, box: Box) -> None:
        position = item.setdefault(self._position_key, {})
        position.update(zip(self._keys, astuple(box), strict=True))


def _top(box: Box) -> float:
    return box.y


def _overlap(first: Box, second: Box) -> bool:
    across = first.x < second.x + second.width and second.x < first.x + first.width
    down = first.y < second.y + second.height and second.y < first.y + first.height
    return across and down
