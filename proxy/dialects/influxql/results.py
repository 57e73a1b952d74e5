"""A decoded InfluxQL reply."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from clearline.proxy.dialects.base import Line, Notice, Remark, Statement, Viewed
from clearline.proxy.dialects.influxql.encode import in_chunks, in_one_document
from clearline.proxy.dialects.influxql.model import StatementResult
from clearline.proxy.dialects.influxql.viewed import with_view
from clearline.proxy.dialects.pieces import in_pieces
from clearline.proxy.dialects.tables import lay_out, lines_of
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.web.replies import Piece


@dataclass(frozen=True)
class Results:
    """The Decoded of an InfluxQL reply."""

    envelope: Mapping[str, Any]  # every member but `results`
    results: Sequence[StatementResult]
    statements: Sequence[Statement]
    chunk_rows: int | None
    max_samples: int
    is_spelt_otherwise: bool = False  # `encode` would not write its values as they came

    @cached_property
    def samples(self) -> int:
        return sum(table.cells.size for one in self.results for table in one.tables().values())

    @property
    def parts(self) -> Sequence[int]:
        return [result.statement for result in self.results]

    def series(self, part: int, width: int) -> SeriesSet | None:
        result = self.results[part]
        every, plain = result.tables(), result.tables(with_text=False)
        if not every or "error" in result.head:
            return None
        layout = self.statements[result.statement].even, width, result.clock.unit, self.max_samples
        lines = lay_out(every.values(), *layout)
        if not lines.averaged or len(plain) == len(every):
            return lines
        # Text cannot be averaged, so where rows must be, a series that has some is left whole.
        return lay_out(plain.values(), *layout) if plain else None

    def as_stored(self, part: int) -> Iterator[Line]:
        result = self.results[part]
        return lines_of(result.tables().values(), result.clock.unit)

    def remarks(self) -> Iterator[Remark]:
        for _, head, series, _ in self.results:
            if "error" in head:
                yield "error", str(head["error"])
            yield from (("warning", str(said.get("text"))) for said in head.get("messages", ()))
            if head.get("partial") or any(one.partial for one in series):
                yield "warning", "The upstream's reply is partial"
            if any(one.rows for one in series):
                yield "warning", "Columns of text are left out; use the InfluxDB data source"

    def encode(self, viewed: Mapping[int, Viewed], notice: Notice) -> list[Piece]:
        results = [
            with_view(result, viewed[part]) if part in viewed else _warned(result, notice.warning)
            for part, result in enumerate(self.results)
        ]
        if self.chunk_rows:
            return in_pieces(in_chunks(results, self.envelope, self.chunk_rows))
        return in_pieces(in_one_document(results, self.envelope))


def _warned(result: StatementResult, warning: str) -> StatementResult:
    if not warning:
        return result
    messages = [*result.head.get("messages", ()), {"level": "warning", "text": warning}]
    return result._replace(head={**result.head, "messages": messages})
