"""A decoded Flux reply, and how it is written again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from clearline.proxy.dialects.base import Line, Notice, Remark, Viewed
from clearline.proxy.dialects.flux.blocks import FluxResult, FluxTable, Verbatim
from clearline.proxy.dialects.flux.rows import Rows, RowWriter
from clearline.proxy.dialects.flux.viewed import with_view
from clearline.proxy.dialects.pieces import Segment, Unwritten, in_pieces
from clearline.proxy.dialects.tables import lay_out, lines_of
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.web.replies import Piece


@dataclass(frozen=True)
class Stream:
    """The Decoded of a Flux reply."""

    results: Sequence[FluxResult]
    line_end: str
    even: bool
    samples: int
    max_samples: int

    @property
    def parts(self) -> Sequence[int]:
        return [0] * len(self.results)

    def series(self, part: int, width: int) -> SeriesSet | None:
        tables = self.results[part].tables.values()
        return lay_out(tables, self.even, width, 1, self.max_samples) if tables else None

    def as_stored(self, part: int) -> Iterator[Line]:
        return lines_of(self.results[part].tables.values(), 1)

    def remarks(self) -> Iterator[Remark]:
        left_out = False
        for entries, tables in self.results:
            for place, entry in enumerate(entries):
                if entry.schema.is_error:
                    yield "error", entry.cell("error")
                elif place not in tables:
                    left_out |= isinstance(entry, FluxTable) or bool(entry.rows)
        if left_out:
            yield "warning", "Tables that are no series of numbers are left out"

    def encode(self, viewed: Mapping[int, Viewed], notice: Notice) -> list[Piece]:
        writer, segments = RowWriter(self.line_end), list[Segment]()
        for part, result in enumerate(self.results):
            entries = with_view(result, viewed[part]) if part in viewed else result.entries
            segments += self._blocks(entries, writer)
        # A blank line ends each block, so the one that `_blocks` starts with moves to the end.
        return in_pieces([*segments[1:], self.line_end.encode()])

    def _blocks(
        self, entries: Iterable[FluxTable | Verbatim], writer: RowWriter
    ) -> Iterator[Segment]:
        """Each block comes after a blank line. Neighbouring tables of one schema share a block."""
        blank, schema = self.line_end.encode(), None
        for entry in entries:
            if isinstance(entry, Verbatim):
                schema = None
                yield from (blank, entry.head, *entry.rows)
                continue
            if entry.schema != schema:
                schema = entry.schema
                yield from (blank, schema.text(self.line_end))
            for run in entry.runs:
                if isinstance(run, Rows):
                    yield Unwritten(run.values.size, partial(writer.write, run, entry.schema))
                else:
                    yield run.text
