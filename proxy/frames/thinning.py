"""Send fewer lines than a view made: the payload's `where` and `limit`."""

from collections.abc import Callable, Mapping, Sequence
from hashlib import blake2b
from typing import TypeVar

from clearline.grafana.frames import Frame, empty_frame
from clearline.proxy.frames.encode import labels_of

Item = TypeVar("Item")


def sample(items: Sequence[Item], most: int, name: Callable[[Item], object]) -> list[Item]:
    """At most this many, in their order, chosen by a hash of their names.

    So a refresh shows the same ones. Every nth would miss whole roles of a regular fleet.
    """
    hashes = [blake2b(ascii(name(item)).encode(), digest_size=8).digest() for item in items]
    return [items[at] for at in sorted(sorted(range(len(items)), key=hashes.__getitem__)[:most])]


def thinned(frames: list[Frame], limit: int | None, where: Mapping[str, str]) -> list[Frame]:
    """A series stays with its overlays. The first frame's `matched` counts them before `limit`."""
    if not (limit or where) or frames[0]["meta"].get("type") != "timeseries-multi":
        return frames
    keyed = [
        (tuple(pair for pair in labels.items() if pair[0] != "overlay"), frame)
        for frame in frames
        for labels in [labels_of(frame)]
        if all(labels.get(name, "") == value for name, value in where.items())
    ]
    series = list(dict.fromkeys(key for key, _ in keyed))
    chosen = set(sample(series, limit or len(series), sorted))
    kept = [frame for key, frame in keyed if key in chosen] or [empty_frame(frames[0]["refId"])]
    kept[0]["meta"].setdefault("custom", {})["matched"] = len(series)
    return kept
