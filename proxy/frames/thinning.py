"""Send fewer lines than a view made: the payload's `where`, `limit`, `keep` and the like."""

import math
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from clearline.grafana.frames import Frame, empty_frame
from clearline.proxy.frames.encode import labels_of
from clearline.proxy.model.series import Labels

_RECENT = 0.05  # of the time shown; a series that ended before that has no newest value


class Paging(BaseModel):
    """Which part of a long list of series is wanted."""

    find: str = ""
    page: int = Field(1, ge=1)

    def page_of(
        self, ranked: Sequence[int], labels: Sequence[Labels], size: int
    ) -> tuple[list[int], dict[str, int]]:
        """The rows of the page in their own order, and what the reply says about it.

        A list can shrink at a refresh, so a page beyond the last gives the last.
        """
        words = self.find.lower().split()
        found = [row for row in ranked if _has_words(labels[row], words)] if words else ranked
        page = max(1, min(self.page, math.ceil(len(found) / size) if size else 1))
        rows = sorted(found[(page - 1) * size : page * size])
        return rows, {"found": len(found), "page": page, "size": size}


class Thinning(Paging):
    """Which of a view's lines are wanted."""

    limit: int | None = Field(None, ge=1)
    keep: Literal["sample", "highest"] = "sample"
    until: float = math.inf  # milliseconds; later samples do not count towards the highest
    where: dict[str, str] | list[dict[str, str]] = Field(default_factory=dict)


def matches_any(labels: Labels, wanted: Sequence[Mapping[str, str]]) -> bool:
    return any(all(labels.get(name, "") == value for name, value in one.items()) for one in wanted)


def _has_words(labels: Labels, words: Sequence[str]) -> bool:
    text = " ".join(f"{name}={value}" for name, value in labels.items()).lower()
    return all(word in text for word in words)


def by_hash(rows: Sequence[int], labels: Sequence[Labels]) -> list[int]:
    """An order that a refresh keeps. Every nth would miss whole roles of a regular fleet."""

    def digest(row: int) -> bytes:
        return blake2b(ascii(sorted(labels[row].items())).encode(), digest_size=8).digest()

    return sorted(rows, key=digest)


def _highest_first(lines: Sequence[Frame], until: float) -> list[int]:
    """The newest value, the mean and the peak take turns, as each alone misses some hot series."""
    figures = np.full((len(lines), 3), -np.inf)
    starts, ends = np.full((2, len(lines)), np.nan)
    for row, line in enumerate(lines):
        times, values = (np.asarray(field["values"], np.float64) for field in line["fields"])
        counts = np.isfinite(values) & (times <= until)
        times, values = times[counts], values[counts]
        if len(values):
            figures[row] = values[-1], values.mean(), values.max()
            starts[row], ends[row] = times[0], times[-1]
    first, last = np.fmin.reduce(starts, initial=np.nan), np.fmax.reduce(ends, initial=np.nan)
    is_recent = ends >= last - _RECENT * (last - first)
    figures[~is_recent, 0] = -np.inf
    places = np.argsort(np.argsort(-figures, axis=0, kind="stable"), axis=0)
    places[np.isneginf(figures)] = len(lines)
    return list(np.argsort(places.min(axis=1), kind="stable").tolist())


def _identifying(series: Sequence[Labels]) -> list[str]:
    """A few labels that tell all these series apart, which one page of them does not show."""

    def kinds(*names: str) -> int:
        return len({tuple(labels.get(name, "") for name in names) for labels in series})

    names = sorted({name for labels in series for name in labels})
    chosen: list[str] = []
    for name in sorted(names, key=kinds, reverse=True):
        known = kinds(*chosen)
        if known == len(series):
            break
        if kinds(*chosen, name) > known:
            chosen.append(name)
    return sorted(chosen)


def thinned(frames: list[Frame], asked: Thinning) -> list[Frame]:
    """A series stays with its overlays. The first frame's `matched` counts those `where` leaves."""
    limit, where = asked.limit, asked.where
    if not (limit or where or asked.find) or frames[0]["meta"].get("type") != "timeseries-multi":
        return frames
    keyed = [
        (tuple(pair for pair in labels.items() if pair[0] != "overlay"), frame)
        for frame in frames
        for labels in [labels_of(frame)]
        if not where or matches_any(labels, where if isinstance(where, list) else [where])
    ]
    first_lines: dict[tuple[tuple[str, str], ...], Frame] = {}
    for key, frame in keyed:
        first_lines.setdefault(key, frame)
    keys = list(first_lines)
    series = [dict(key) for key in keys]
    if asked.keep == "highest":
        ranked = _highest_first(list(first_lines.values()), asked.until)
    else:
        ranked = by_hash(range(len(series)), series)
    rows, listing = asked.page_of(ranked, series, limit or len(series))
    chosen = {keys[row] for row in rows}
    kept = [frame for key, frame in keyed if key in chosen] or [empty_frame(frames[0]["refId"])]
    custom = kept[0]["meta"].setdefault("custom", {})
    custom.update(matched=len(series), listing=listing)
    if len(rows) < len(series):
        custom["identifying"] = _identifying(series)
    return kept
