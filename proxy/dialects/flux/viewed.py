"""Put what a view made in the place of a result's tables."""

from collections.abc import Iterator
from itertools import count

from clearline.proxy.dialects.base import Viewed
from clearline.proxy.dialects.flux.blocks import FluxResult, FluxTable, Verbatim
from clearline.proxy.dialects.flux.rows import Rows
from clearline.proxy.dialects.flux.schema import NO_LABELS, TIME, VALUE
from clearline.proxy.dialects.tables import Group, arrange


def with_view(result: FluxResult, viewed: Viewed) -> Iterator[FluxTable | Verbatim]:
    arranged = list(arrange(viewed, result.tables, len(result.entries)))
    # The first table made from an old one keeps its number. The others get numbers that are free.
    staying = {entry.owner if isinstance(entry, Group) else entry for entry in arranged}
    taken = [result.entries[place].cell("table") for place in staying if place is not None]
    free = count(max((int(number) for number in taken if number.isdecimal()), default=-1) + 1)
    numbered: set[int | None] = {None}
    for entry in arranged:
        if not isinstance(entry, Group):
            yield result.entries[entry]
            continue
        model = result.entries[next(iter(result.tables)) if entry.owner is None else entry.owner]
        assert isinstance(model, FluxTable)
        yield _table(entry, model, {"table": str(next(free))} if entry.owner in numbered else {})
        numbered.add(entry.owner)


def _table(group: Group, model: FluxTable, number: dict[str, str]) -> FluxTable:
    """It has those of the model's columns that still hold, then its own."""
    old, fields = model.schema, [field or VALUE for field in group.table.fields]
    labels = {name: value for name, value in group.table.labels.items() if name not in fields}
    shared = {*NO_LABELS, TIME, *(() if group.owner is None else labels)}
    kept = [
        column
        for column, name in enumerate(old.names)
        if name in (fields if column in old.fields else shared)
    ]
    names = {old.names[column] for column in kept}
    schema = old.with_doubles().rearranged(
        kept, [f for f in fields if f not in names], [name for name in labels if name not in names]
    )
    cells = dict(zip(old.names, model.runs[0].cells, strict=True)) | labels | number
    order = [fields.index(schema.names[column]) for column in schema.fields]
    values = group.table.cells if order == list(range(len(fields))) else group.table.cells[order]
    row = tuple(cells.get(name, "") for name in schema.names)
    return FluxTable(schema, [Rows(row, group.table.times, values)])
