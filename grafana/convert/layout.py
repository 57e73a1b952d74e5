"""Finds room for a new panel next to an existing one, moving as little as it can."""

from typing import Any

from clearline.grafana.convert.document import Json, all_panels, dig, panel_lists

_GRID_WIDTH = 24
_NARROWEST = 6


def insert_beside(dashboard: Json, panel: Json, new: Json) -> None:
    ids = [other.get("id") for other in all_panels(dashboard)]
    new["id"] = int(max((n for n in ids if isinstance(n, int | float)), default=0)) + 1
    siblings, index = next(
        (siblings, index)
        for siblings in panel_lists(dashboard)
        for index, sibling in enumerate(siblings)
        if sibling is panel
    )
    if _has_position(panel):
        new["gridPos"] = _make_room(panel, siblings)
    elif "span" in panel:  # Rows of the old schema wrap by themselves.
        new["span"] = panel["span"]
    siblings.insert(index + 1, new)


def _make_room(panel: Json, siblings: list[Any]) -> Json:
    box = panel["gridPos"]
    boxes = [sibling["gridPos"] for sibling in siblings if _has_position(sibling)]
    place = {key: box[key] for key in "hwxy"}
    if not panel.get("repeat"):  # Repeats fill the space to the right.
        right = place | {"x": box["x"] + box["w"]}
        if right["x"] + right["w"] <= _GRID_WIDTH and not any(_overlap(right, b) for b in boxes):
            return right
        if (half := box["w"] // 2) >= _NARROWEST:
            box["w"] -= half
            return place | {"x": box["x"] + box["w"], "w": half}
    bottom = box["y"] + box["h"]
    for other in boxes:
        if other["y"] >= bottom:
            other["y"] += box["h"]
    return place | {"y": bottom}


def _has_position(panel: object) -> bool:
    return all(isinstance(dig(panel, "gridPos", key), int | float) for key in "hwxy")


def _overlap(first: Json, second: Json) -> bool:
    return all(
        first[start] < second[start] + second[size] and second[start] < first[start] + first[size]
        for start, size in ("xw", "yh")
    )
