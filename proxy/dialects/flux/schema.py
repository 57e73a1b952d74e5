"""The head of a block of annotated CSV: its annotation rows and its column names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

TIME, VALUE = "_time", "_value"
WHOLE_TYPES = ("long", "unsignedLong")
_DATE_TYPES = ("dateTime", "dateTime:RFC3339", "dateTime:RFC3339Nano")
NO_LABELS = ("", "result", "table", "_start", "_stop")


@dataclass(frozen=True)
class Schema:
    """The head of a block: its annotations and its columns' names."""

    annotations: tuple[tuple[str, ...], ...]  # each row starts with its name, such as "#group"
    names: tuple[str, ...]

    def annotation(self, name: str) -> Sequence[str] | None:
        return next((row for row in self.annotations if row[0] == name), None)

    def default(self, column: int) -> str:
        defaults = self.annotation("#default")
        return defaults[column] if defaults and 0 < column < len(defaults) else ""

    def datatype(self, column: int) -> str:
        types = self.annotation("#datatype")
        return types[column] if types else ""

    @property
    def time(self) -> int:
        return self.names.index(TIME)

    @property
    def is_error(self) -> bool:
        return self.names in (("", "error", "reference"), ("error", "reference"))

    @cached_property
    def fields(self) -> list[int]:
        """The columns that a view may change. None are, in a table that is no time series."""
        types, groups, names = self.annotation("#datatype"), self.annotation("#group"), self.names
        if any(len(row) != len(names) for row in self.annotations) or len(set(names)) < len(names):
            return []
        if TIME not in names or "table" not in names:
            return []
        if types is None:
            return [names.index(VALUE)] if VALUE in names else []
        if types[self.time] not in _DATE_TYPES:
            return []
        return [
            column
            for column, name in enumerate(names)
            if types[column] in ("double", *WHOLE_TYPES)
            and name not in NO_LABELS
            and not (groups and groups[column] == "true")
        ]

    def cell(self, cells: Sequence[str], name: str) -> str:
        if name not in self.names:
            return ""
        return cells[self.names.index(name)] or self.default(self.names.index(name))

    def labels(self, cells: Sequence[str]) -> dict[str, str]:
        return {
            name: cells[column] or self.default(column)
            for column, name in enumerate(self.names)
            if name not in (*NO_LABELS, TIME) and column not in self.fields
        }

    def with_doubles(self) -> "Schema":
        """A mean of whole numbers is none. An empty cell is now a gap, whatever it was before."""
        changes, rows = {"#datatype": "double", "#default": ""}, [*map(list, self.annotations)]
        for row, column in product(rows, self.fields):
            row[column] = changes.get(row[0], row[column])
        return Schema(tuple(map(tuple, rows)), self.names)

    def rearranged(self, kept: Sequence[int], fields: list[str], labels: list[str]) -> "Schema":
        """With only the columns `kept`, then new ones of numbers, then new ones of labels."""
        fillers, rows = {"#datatype": ("double", "string"), "#group": ("false", "true")}, []
        for row in self.annotations:
            of_field, of_label = fillers.get(row[0], ("", ""))
            added = [of_field] * len(fields) + [of_label] * len(labels)
            rows.append((*(row[column] for column in kept), *added))
        return Schema(tuple(rows), (*(self.names[column] for column in kept), *fields, *labels))

    def text(self, line_end: str) -> bytes:
        rows = (*self.annotations, self.names)
        return "".join(",".join(map(quoted_cell, row)) + line_end for row in rows).encode()


def quoted_cell(text: str) -> str:
    needs_quotes = any(mark in text for mark in ',"\r\n') or text[:1].isspace()
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text
