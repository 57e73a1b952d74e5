"""The parts of an InfluxQL reply."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from clearline.proxy.dialects.influxql.clock import Clock
from clearline.proxy.dialects.tables import Table


class Series(NamedTuple):
    """One entry of a result's `series`."""

    head: dict[str, Any]  # every member but `values` and `partial`
    partial: bool
    table: Table | None  # its columns of numbers
    numeric: Sequence[int] = ()  # their places among all columns
    rows: list[list[Any]] | None = None  # all of it, if it has other columns too


class StatementResult(NamedTuple):
    """What one statement gave, with its chunks joined."""

    statement: int
    head: dict[str, Any]  # every member but `series`
    series: list[Series]
    clock: Clock

    def tables(self, with_text: bool = True) -> dict[int, Table]:
        """The numbers of its series, by their place. `with_text` takes in those that have both."""
        return {
            number: series.table
            for number, series in enumerate(self.series)
            if series.table and (with_text or series.rows is None)
        }


def as_cell(value: float) -> float | int | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
