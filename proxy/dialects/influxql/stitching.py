"""Between an InfluxQL result and the stretches that the cache holds.

A stretch has a row for each column of each series. Its key is the series' head as JSON, and then
the column's number.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from clearline.proxy.cache.stretch import Stretch, lay_over
from clearline.proxy.dialects.influxql.model import Series
from clearline.proxy.dialects.influxql.padding import Padding
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.dialects.tables import Table
from clearline.proxy.model.series import NAME, is_sample
from clearline.proxy.model.time_grid import place
from clearline.transforms.inputs import Flags, Floats, Integers


def stretch_of(
    series: Sequence[Series], first: int, times: Integers, is_padded: bool
) -> Stretch | None:
    """None unless all are whole tables of numbers at these times, with the same columns."""
    keys = []
    width = len(series[0].numeric) if series else 0
    values = np.full((len(series), width, len(times)), np.nan)
    for one, rows in zip(series, values, strict=True):
        table = one.table
        if table is None or one.rows is not None or len(table.fields) != width:
            return None
        if is_padded and len(table.times) != len(times):
            return None
        for cells, row in zip(table.cells, rows, strict=True):
            if place(table.times, cells, times, row, 0) < 0:
                return None
        keys += _keys_of(orjson.dumps(one.head), width)
    return Stretch(first, keys, values.reshape(len(keys), len(times)))


def is_padding(values: Floats, padding: Padding) -> Flags:
    """Bits are compared, as a null is a NaN."""
    bits = np.array(padding.values).view(np.int64)
    same: Flags = values.view(np.int64) == np.tile(bits, len(values) // len(bits))[:, None]
    return same


def is_in_order(heads: Sequence[dict[str, Any]]) -> bool:
    return all(one < other for one, other in pairwise(map(_order, heads)))


def stitch(
    held: Sequence[Stretch],
    fresh: Sequence[Stretch],
    first: int,
    times: Integers,
    padding: Padding | None,
    max_samples: int,
) -> tuple[Stretch, list[Series]]:
    """As a direct query gives them. Raises CannotSliceError."""
    stretches = [*held, *fresh]
    keys, heads = _all_series(stretches)
    whole = lay_over(stretches, keys, first, first + len(times), max_samples)
    if not heads:
        return whole, []
    width = len(keys) // len(heads)
    cells = whole.values.reshape(len(heads), width, len(times))
    if padding:
        if any(stretch.keys != keys for stretch in stretches):
            np.copyto(cells, np.array(padding.values)[:, None], where=~is_sample(cells))
        present = _has_a_point(whole, fresh, width, padding)
    else:
        present = is_sample(cells[:, 0]).any(axis=1)
    if not present.all():
        heads = [head for head, kept in zip(heads, present, strict=True) if kept]
        keys = [key for key, kept in zip(keys, present.repeat(width), strict=True) if kept]
        cells = cells[present]
        whole = Stretch(first, keys, cells.reshape(len(keys), len(times)))
    pairs = zip(heads, cells, strict=True)
    return whole, [_series(head, times, own, padding is not None) for head, own in pairs]


def _has_a_point(whole: Stretch, fresh: Sequence[Stretch], width: int, padding: Padding) -> Flags:
    """For each series. The cache also has padding from ranges in which one had a point."""
    listed = {key for stretch in fresh for key in stretch.keys}
    present = np.array([key in listed for key in whole.keys[::width]])
    if not present.all():
        present |= ~is_padding(whole.values, padding).reshape(len(present), -1).all(axis=1)
        if not present.all() and not padding.is_telling:
            raise CannotSliceError
    return present


def _all_series(stretches: Sequence[Stretch]) -> tuple[list[bytes], list[dict[str, Any]]]:
    """The keys of all rows and the heads of all series, in InfluxDB's order."""
    lists = {tuple(stretch.keys) for stretch in stretches}
    try:
        texts = {key.rpartition(b" ")[0] for own in lists for key in own}
        heads = sorted(((orjson.loads(text), text) for text in texts), key=lambda p: _order(p[0]))
        kinds = {(tuple(head["columns"]), tuple(head.get("tags", ()))) for head, _ in heads}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise CannotSliceError from None
    if len(kinds) > 1 or not is_in_order([head for head, _ in heads]):
        raise CannotSliceError
    keys = [key for head, text in heads for key in _keys_of(text, len(head["columns"]) - 1)]
    return keys, [head for head, _ in heads]


def _keys_of(head: bytes, width: int) -> list[bytes]:
    return [b"%b %d" % (head, column) for column in range(width)]


def _order(head: dict[str, Any]) -> tuple[str, list[tuple[str, str]]]:
    return head.get("name", ""), sorted((head.get("tags") or {}).items())


def _series(head: dict[str, Any], times: Integers, cells: Floats, is_padded: bool) -> Series:
    labels = {NAME: head.get("name", ""), **(head.get("tags") or {})}
    table = Table(labels, head["columns"][1:], times, cells)
    if not is_padded and not (sampled := is_sample(cells[0])).all():
        table = table._replace(times=times[sampled], cells=np.ascontiguousarray(cells[:, sampled]))
    return Series(head, False, table, range(1, len(cells) + 1))
