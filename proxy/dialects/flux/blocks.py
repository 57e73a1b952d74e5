"""The parts of a Flux reply: tables that may be series, and blocks that cannot be."""

import csv
import io
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from clearline.proxy.dialects.flux.rows import Rows, Unread
from clearline.proxy.dialects.flux.schema import VALUE, Schema
from clearline.proxy.dialects.tables import Table


class Verbatim(NamedTuple):
    """A block that no view works on: an error, text, or no rows."""

    schema: Schema
    head: bytes
    rows: list[bytes]  # each holds whole rows

    def cell(self, name: str) -> str:
        """In the last row, or else the default."""
        text = self.rows[-1].decode(errors="replace") if self.rows else ""
        try:
            *_, last = csv.reader(io.StringIO(text, newline=""))
        except (ValueError, csv.Error):
            last = []
        return self.schema.cell(last + [""] * len(self.schema.names), name)


class FluxTable(NamedTuple):
    """One table of numbers, as the runs of rows that it arrived in."""

    schema: Schema
    runs: list[Rows | Unread]

    def cell(self, name: str) -> str:
        return self.schema.cell(self.runs[0].cells, name)

    def goes_on_with(self, run: Rows | Unread) -> bool:
        return all(self.schema.cell(run.cells, n) == self.cell(n) for n in ("result", "table"))

    def joined(self) -> Rows | None:
        """None unless the rows differ in nothing but time and numbers, and so are one series."""
        cells = self.runs[0].cells
        runs = [run for run in self.runs if isinstance(run, Rows) and run.cells == cells]
        if len(runs) < len(self.runs):
            return None
        values = np.ascontiguousarray(np.concatenate([run.values for run in runs], axis=1))
        return Rows(cells, np.concatenate([run.times for run in runs]), values)


class FluxResult(NamedTuple):
    """What one `yield` gave."""

    entries: list[FluxTable | Verbatim]
    tables: dict[int, Table]  # the entries that are series, by their place


def by_result(entries: Iterable[FluxTable | Verbatim]) -> list[FluxResult]:
    results = []
    for _, own in groupby(entries, key=lambda entry: entry.cell("result")):
        result = FluxResult(list(own), {})
        for place, entry in enumerate(result.entries):
            if isinstance(entry, FluxTable) and (rows := entry.joined()):
                entry.runs[:] = [rows]  # Free the separate runs now that they are joined.
                result.tables[place] = _as_table(rows, entry.schema)
        results.append(result)
    return results


def _as_table(rows: Rows, schema: Schema) -> Table:
    names = [schema.names[column] for column in schema.fields]
    fields = ["" if name == VALUE else name for name in names]
    return Table(schema.labels(rows.cells), fields, rows.times, rows.values)
