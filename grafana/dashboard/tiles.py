"""Lays a dashboard out as Grafana does: rows and panels repeated, and every panel moved up."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product

from clearline.grafana.dashboard.model import COLUMNS, Box, Panel, Scope, Section
from clearline.grafana.dashboard.options import Option

MOST_REPEATS = 24
_USUAL_BOX = Box(0, 0, 12, 8)

ValuesOf = Callable[[str, Scope], list[Option]]
"""The values over which a variable repeats something."""


@dataclass(frozen=True)
class Tile:
    """One repeat of a panel."""

    position: int  # of the panel, in `Dashboard.panels`
    values: Mapping[str, Option]  # of the variables that repeat it
    box: Box


@dataclass(frozen=True)
class Group:
    """One repeat of a row or a tab, or the panels that are in none."""

    sections: tuple[Section, ...]
    values: Mapping[str, Option]
    tiles: list[Tile]


def lay_out(panels: Sequence[Panel], values_of: ValuesOf) -> list[Group]:
    groups = []
    for sections, entries in groupby(enumerate(panels), lambda entry: entry[1].place.sections):
        members = sorted(entries, key=lambda entry: _reading_order(entry[1]))
        scope = members[0][1].scope
        choices = [_repeats(section.repeat, scope, values_of) for section in sections]
        for repeat in product(*choices):
            values = {name: value for one in repeat for name, value in one.items()}
            groups.append(Group(sections, values, _moved_up(_tiles(members, values, values_of))))
    return groups


def _reading_order(panel: Panel) -> tuple[float, float]:
    box = panel.place.box
    return (box.y, box.x) if box else (0, 0)


def _repeats(name: str, scope: Scope, values_of: ValuesOf) -> list[dict[str, Option]]:
    values = values_of(name, scope)[:MOST_REPEATS] if name in scope else []
    return [{name: value} for value in values] or [{}]


def _tiles(
    members: list[tuple[int, Panel]], outer: Mapping[str, Option], values_of: ValuesOf
) -> Iterator[Tile]:
    x = 0.0
    for position, panel in members:
        name = panel.place.repeat
        repeats = [{}] if name in outer else _repeats(name, panel.scope, values_of)
        for number, values in enumerate(repeats):
            box = panel.place.box
            if box is None:  # It follows the one before.
                span = panel.settings.get("span")
                width = 2 * span if isinstance(span, int | float) else _USUAL_BOX.width
                box = replace(_USUAL_BOX, x=x if x + width <= COLUMNS else 0, width=width)
                x = box.x + width
            elif any(repeats) and panel.settings.get("repeatDirection") != "v":
                most = panel.settings.get("maxPerRow")
                across = min(len(repeats), most if isinstance(most, int) and most > 0 else 4)
                width = max(1, COLUMNS // across)
                box = replace(box, x=number % across * width, width=width)
            yield Tile(position, {**outer, **values}, box)


def _moved_up(tiles: Iterator[Tile]) -> list[Tile]:
    bottoms, placed = [0] * COLUMNS, []
    for tile in tiles:
        width = min(max(1, round(tile.box.width)), COLUMNS)
        x = min(max(0, round(tile.box.x)), COLUMNS - width)
        y, height = max(bottoms[x : x + width]), min(max(1, round(tile.box.height)), 40)
        bottoms[x : x + width] = [y + height] * width
        placed.append(replace(tile, box=Box(x, y, width, height)))
    return placed
