"""Between InfluxDB's tables, which have a time column and several fields, and a SeriesSet."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from clearline.proxy.dialects.base import Line, Viewed
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import FIELD, Labels, SeriesSet
from clearline.proxy.model.time_grid import blank_matrix, distinct_times, grid_through, place
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.smoothing.time_buckets import buckets_for, time_extremes, time_means

# Nanoseconds fit 64 bits up to here. Buckets may reach past both ends of a range.
_LATEST = 9 * 10**18


class Table(NamedTuple):
    """One set of labels, with a column of times and a column for each field."""

    labels: Labels
    fields: Sequence[str]  # an empty name adds no label
    times: Integers  # in the reply's own unit and order
    cells: Floats  # [field, time]

    @property
    def descends(self) -> bool:
        return bool(self.times[0] > self.times[-1])

    def labels_of(self, field: str) -> Labels:
        return {**self.labels, FIELD: field} if field else self.labels

    def at(self, rows: slice | Integers) -> "Table":
        return self._replace(times=self.times[rows], cells=self.cells[:, rows])

    def rising(self) -> "Table":
        if (self.times[1:] >= self.times[:-1]).all():
            return self
        table = self.at(np.argsort(self.times, kind="stable"))
        return table._replace(cells=np.ascontiguousarray(table.cells))


class Group(NamedTuple):
    """Rows of a result that make one table of the reply."""

    owner: int | None  # the table whose labels and times they have, if there is one
    table: Table  # times are nanoseconds, and NaN is no sample


def lay_out(tables: Iterable[Table], even: bool, width: int, unit: int, limit: int) -> SeriesSet:
    """A row for each field of each table. `unit` is the nanoseconds in one of a table's times."""
    rising = [table.rising() for table in tables]
    first, last = min(int(t.times[0]) for t in rising), max(int(t.times[-1]) for t in rising)
    if max(abs(first), abs(last), 4 * (last - first)) * unit >= _LATEST:
        raise UnreadableReplyError("its times are too far apart")
    labels = [table.labels_of(field) for table in rising for field in table.fields]
    on_grid = _on_grid(labels, rising, unit, limit) if even else None
    return on_grid or _in_buckets(labels, rising, width, unit, limit)


def _on_grid(labels: list[Labels], tables: list[Table], unit: int, limit: int) -> SeriesSet | None:
    """None if the times are uneven after all, as those of `top()` are."""
    try:
        grid, step = grid_through(distinct_times([table.times for table in tables]))
    except UnreadableReplyError:
        return None
    if len(labels) * len(grid) > limit:
        return None
    values = blank_matrix(len(labels), len(grid), limit)
    for (times, cells), row in zip(_columns(tables), values, strict=True):
        if place(times, cells, grid, row, 0) < 0:
            return None
    return SeriesSet(labels, grid * unit, values, step * unit)


def _in_buckets(
    labels: list[Labels], tables: list[Table], width: int, unit: int, limit: int
) -> SeriesSet:
    origin, step, middles = buckets_for([table.times for table in tables], width)
    values = blank_matrix(len(labels), len(middles), limit)
    stamps, averaged = np.tile(middles, (len(labels), 1)), False
    for (times, cells), means, own in zip(_columns(tables), values, stamps, strict=True):
        averaged |= time_means(times, cells, origin, step, means, own)
    stamps *= unit
    extremes = (values.copy(), values.copy()) if averaged else None
    if extremes:
        for (times, cells), lows, highs in zip(_columns(tables), *extremes, strict=True):
            time_extremes(times, cells, origin, step, lows, highs)
    return SeriesSet(labels, middles * unit, values, step * unit, stamps=stamps, extremes=extremes)


def _columns(tables: list[Table]) -> Iterator[tuple[Integers, Floats]]:
    return ((table.times, cells) for table in tables for cells in table.cells)


def lines_of(tables: Iterable[Table], unit: int) -> Iterator[Line]:
    for table in map(Table.rising, tables):
        times = table.times * unit
        for field, values in zip(table.fields, table.cells, strict=True):
            yield Line(table.labels_of(field), times, values)


def arrange(viewed: Viewed, tables: Mapping[int, Table], count: int) -> Iterator[Group | int]:
    """What a result becomes in a reply of `count` entries, of which `tables` were the view's input.

    An entry that the view did not see keeps its place, and is given as its number.
    """
    unseen = [number for number in reversed(range(count)) if number not in tables]
    for group in _groups(viewed, tables):
        position = next(iter(tables), 0) if group.owner is None else group.owner
        while unseen and unseen[-1] < position:
            yield unseen.pop()
        yield group
    yield from reversed(unseen)


def _groups(viewed: Viewed, tables: Mapping[int, Table]) -> Iterator[Group]:
    """Neighbouring rows that were fields of one table become one table again."""
    lines, stamps, sources = viewed.result.series, viewed.result.series.stamps, _kept_rows(viewed)
    owners = [number for number, table in tables.items() for _ in table.fields]

    def identity(row: int) -> tuple[int | None, Labels, int | None]:
        tags = {name: value for name, value in lines.labels[row].items() if name != FIELD}
        return (owners[sources[row]], tags, None) if row in sources else (None, tags, row)

    for (owner, tags, _), members in groupby(range(len(lines)), identity):
        rows = list(members)
        fields = [lines.labels[row].get(FIELD, "") for row in rows]
        times = lines.times if owner is None or stamps is None else stamps[sources[rows[0]]]
        table = Table(tags, fields, times, lines.values[rows[0] : rows[-1] + 1])
        backwards = owner is not None and tables[owner].descends
        yield Group(owner, table.at(slice(None, None, -1)) if backwards else table)


def _kept_rows(viewed: Viewed) -> dict[int, int]:
    """The result's rows that still have the labels and times of a row of the source, and which."""
    source, lines = viewed.source, viewed.result.series
    if not isinstance(source, SeriesSet):
        return {}
    # A heatmap's columns line up, so its view drops the stamps of uneven samples.
    if not np.array_equal(lines.times, source.times) or lines.stamps is not source.stamps:
        return {}
    return {
        row: own
        for row, own in enumerate(viewed.result.sources or ())
        if source.labels[own].items() <= lines.labels[row].items()
    }
