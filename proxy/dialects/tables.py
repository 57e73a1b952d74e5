"""Between InfluxDB's tables, which have a time column and several fields, and a SeriesSet."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from clearline.proxy.dialects.base import PIECE_SAMPLES, Line, Viewed
from clearline.proxy.errors import UnreadableReplyError
from clearline.proxy.grid import blank_matrix, distinct_times, grid_through, place
from clearline.proxy.series import FIELD, Labels, SeriesSet
from clearline.proxy.web.replies import Piece
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.time_buckets import buckets_for, time_means


class Table(NamedTuple):
    labels: Labels
    fields: Sequence[str]  # an empty name adds no label
    times: Integers  # in the reply's own unit and order
    cells: Floats  # [field, time]

    @property
    def descends(self) -> bool:
        return bool(self.times[0] > self.times[-1])

    def labels_of(self, field: str) -> Labels:
        return {**self.labels, FIELD: field} if field else self.labels


class Group(NamedTuple):
    """Rows of a result that make one table of the reply."""

    owner: int | None  # the table that they stand for
    table: Table  # times are nanoseconds, and NaN is no sample


Segment = tuple[int, Callable[[], bytes | memoryview]]  # a count of samples, and their text


def lay_out(tables: Sequence[Table], even: bool, width: int, unit: int, limit: int) -> SeriesSet:
    """A row for each field of each table. `unit` is the nanoseconds in one of a table's times."""
    tables = [_rising(table) for table in tables]
    first, last = min(int(t.times[0]) for t in tables), max(int(t.times[-1]) for t in tables)
    if max(abs(first), abs(last), 4 * (last - first)) * unit >= 9 * 10**18:
        raise UnreadableReplyError("its times are too far apart")
    labels = [table.labels_of(field) for table in tables for field in table.fields]
    columns = [(table.times, cells) for table in tables for cells in table.cells]
    if even and (found := _on_grid(columns, limit)):
        return SeriesSet(labels, found[0] * unit, found[2], found[1] * unit)
    origin, step, middles = buckets_for([table.times for table in tables], width)
    values = blank_matrix(len(columns), len(middles), limit)
    stamps = np.tile(middles, (len(columns), 1))
    averaged = [
        time_means(*column, origin, step, means, own)
        for column, means, own in zip(columns, values, stamps, strict=True)
    ]
    stamps *= unit
    return SeriesSet(labels, middles * unit, values, step * unit, False, stamps, any(averaged))


def lines_of(tables: Iterable[Table], unit: int) -> Iterator[Line]:
    for table in map(_rising, tables):
        times = table.times * unit
        for field, values in zip(table.fields, table.cells, strict=True):
            yield Line(table.labels_of(field), times, values)


def _rising(table: Table) -> Table:
    if (table.times[1:] >= table.times[:-1]).all():
        return table
    order = np.argsort(table.times, kind="stable")
    return table._replace(
        times=table.times[order], cells=np.ascontiguousarray(table.cells[:, order])
    )


def _on_grid(
    columns: Sequence[tuple[Integers, Floats]], limit: int
) -> tuple[Integers, int, Floats] | None:
    try:
        grid, step = grid_through(distinct_times([times for times, _ in columns]))
    except UnreadableReplyError:
        return None
    values = blank_matrix(len(columns), len(grid), limit)
    placed = (place(*column, grid, row, 0) for column, row in zip(columns, values, strict=True))
    return (grid, step, values) if min(placed) >= 0 else None


def arrange(viewed: Viewed, tables: dict[int, Table], count: int) -> Iterator[Group | int]:
    """What a result becomes in a reply of `count` entries, of which `tables` were the view's input.

    An entry that the view did not see keeps its place, and is given as its number.
    """
    source, result = viewed
    lines, owners = result.series, [n for n, table in tables.items() for _ in table.fields]
    sources = result.sources if np.array_equal(lines.times, source.times) else None
    unseen = [number for number in reversed(range(count)) if number not in tables]

    def identity(row: int) -> tuple[int | None, dict[str, str], int]:
        tags = {name: value for name, value in lines.labels[row].items() if name != FIELD}
        if sources is None or not source.labels[sources[row]].items() <= lines.labels[row].items():
            return None, tags, row
        return owners[sources[row]], tags, 0

    for (owner, tags, _), members in groupby(range(len(lines)), identity):
        rows = list(members)
        while unseen and unseen[-1] < (owners[0] if owner is None else owner):
            yield unseen.pop()
        times, cells = lines.times, lines.values[rows[0] : rows[-1] + 1]
        if owner is not None and sources is not None and source.stamps is not None:
            times = source.stamps[sources[rows[0]]]
        if owner is not None and tables[owner].descends:
            times, cells = times[::-1], cells[:, ::-1]
        fields = [lines.labels[row].get(FIELD, "") for row in rows]
        yield Group(owner, Table(tags, fields, times, cells))
    yield from reversed(unseen)


def in_pieces(segments: Iterable[Segment | bytes]) -> list[Piece]:
    batches: list[list[Callable[[], bytes | memoryview] | bytes]] = [[]]
    weight = 0
    for segment in segments:
        if weight >= PIECE_SAMPLES:
            batches.append([])
            weight = 0
        batches[-1].append(segment if isinstance(segment, bytes) else segment[1])
        weight += len(segment) // 32 if isinstance(segment, bytes) else segment[0]
    return [partial(_joined, batch) for batch in batches]


def _joined(batch: list[Callable[[], bytes | memoryview] | bytes]) -> bytes:
    return b"".join([part if isinstance(part, bytes) else part() for part in batch])
