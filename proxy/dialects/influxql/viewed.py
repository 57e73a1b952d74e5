"""Put what a view made in the place of a statement's series."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from clearline.proxy.dialects.base import Viewed
from clearline.proxy.dialects.influxql.model import Series, StatementResult, as_cell
from clearline.proxy.dialects.tables import Group, Table, arrange
from clearline.proxy.model.folded import FoldedDensity
from clearline.proxy.model.series import NAME


def with_view(result: StatementResult, viewed: Viewed) -> StatementResult:
    source, tables = viewed.source, result.tables()
    if isinstance(source, FoldedDensity):  # `result` has only a few of its series, or none.
        names, picks = set(source.names), False
    else:
        if sum(len(table.fields) for table in tables.values()) > len(source):
            tables = result.tables(with_text=False)  # The others were not shown to the view.
        names = {result.series[number].head.get("name", "") for number in tables}
        picks = len(viewed.result.series) < len(source)
    name = names.pop() if len(names) == 1 else str(viewed.result.facts["view"])
    series = list(_series(result, viewed, tables, name, picks))
    # If the view left no series to carry the flag, the result does.
    flag = {"partial": True} if not series and any(one.partial for one in result.series) else {}
    return result._replace(series=series, head={**result.head, **flag})


def _series(
    result: StatementResult, viewed: Viewed, tables: dict[int, Table], name: str, picks: bool
) -> Iterator[Series]:
    """Where a view `picks` series, missing data puts the whole choice in doubt."""
    cut_short = any(result.series[number].partial for number in tables)
    with_text = {number for number in tables if result.series[number].rows is not None}
    for entry in _in_own_unit(arrange(viewed, tables, len(result.series)), result.clock.unit):
        if not isinstance(entry, Group):
            yield result.series[entry]
        elif entry.owner is None:
            yield Series(_new_head(entry.table, name), cut_short, entry.table)
        else:
            own, before = result.series[entry.owner], tables[entry.owner]
            own = own._replace(partial=cut_short) if picks else own
            added = dict(entry.table.labels.items() - before.labels.items())
            if entry.owner in with_text and not added and entry.table.fields == before.fields:
                with_text.remove(entry.owner)
                yield _with_numbers(own, before, entry.table)
            else:
                yield Series(_head(own.head, added, entry.table), own.partial, entry.table)
    yield from (_text_only(result.series[number]) for number in sorted(with_text))


def _in_own_unit(entries: Iterator[Group | int], unit: int) -> Iterator[Group | int]:
    """Series on one grid go on sharing one array of times, which is then spelt only once."""
    times = scaled = np.empty(0, np.int64)
    for entry in entries:
        if isinstance(entry, Group):
            if entry.table.times is not times:
                times, scaled = entry.table.times, entry.table.times // unit
            entry = Group(entry.owner, entry.table._replace(times=scaled))
        yield entry


def _new_head(table: Table, name: str) -> dict[str, Any]:
    tags = {tag: value for tag, value in table.labels.items() if tag != NAME}
    return _head({"name": table.labels.get(NAME, name)}, tags, table)


def _head(head: Mapping[str, Any], added: Mapping[str, str], table: Table) -> dict[str, Any]:
    """Grafana's streaming parser needs the name and tags before the columns."""
    tags = dict(sorted({**(head.get("tags") or {}), **added}.items()))
    columns = ["time", *(field or "value" for field in table.fields)]
    first = {"name": head.get("name"), "tags": tags, "columns": columns}
    others = {member: value for member, value in head.items() if member not in first}
    return {member: value for member, value in first.items() if value} | others


def _with_numbers(series: Series, before: Table, after: Table) -> Series:
    """The series as it came, but with the numbers of `after` in its rows."""
    after = after.rising()
    numbers = after.cells[:, np.searchsorted(after.times, before.times)].T.tolist()
    rows = [list(row) for row in series.rows or ()]
    for row, values in zip(rows, numbers, strict=True):
        for column, value in zip(series.numeric, values, strict=True):
            row[column] = as_cell(value)
    return series._replace(rows=rows)


def _text_only(series: Series) -> Series:
    columns = series.head["columns"]
    kept = [column for column in range(len(columns)) if column not in series.numeric]
    head = {**series.head, "columns": [columns[column] for column in kept]}
    rows = [[row[column] for column in kept] for row in series.rows or ()]
    return Series(head, series.partial, None, rows=rows)
