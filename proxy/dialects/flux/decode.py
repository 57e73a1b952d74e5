"""Decode annotated CSV as it arrives. Blocks that hold no time series are kept as they came."""

import csv
import re

from clearline.proxy.dialects.flux.rows import read_rows
from clearline.proxy.dialects.flux.schema import Schema
from clearline.proxy.dialects.flux.stream import FluxTable, Stream, Verbatim
from clearline.proxy.errors import UnreadableReplyError

_LINE_END = re.compile(rb"\n")
_BLOCK_END = re.compile(rb"\n(?=[#\r\n])")
_MOST_KEPT_BYTES = 1 << 26
_BYTES_A_RUN = 128  # what a run of rows counts against that


class CsvDecoder:
    def __init__(self, even: bool, max_samples: int) -> None:
        self.samples = 0
        self._even, self._max_samples = even, max_samples
        self._unread, self._line_end, self._kept = b"", "\r\n", 0
        self._entries: list[FluxTable | Verbatim] = []
        self._head: list[bytes] = []  # the lines of the current block's head
        self._schema: Schema | None = None  # set once that head is whole
        self._has_rows = False

    def feed(self, chunks: list[bytes]) -> None:
        text = b"".join([self._unread, *chunks])
        whole = text.rfind(b"\n") + 1
        quotes = text.count(b'"', 0, whole)
        while quotes % 2:  # That line break is inside a cell.
            before = text.rfind(b"\n", 0, whole - 1) + 1
            quotes, whole = quotes - text.count(b'"', before, whole), before
        self._unread = text[whole:]
        self._read(text[:whole])
        if self._kept + len(self._unread) > _MOST_KEPT_BYTES:
            raise UnreadableReplyError("too much of it is not samples")

    def finish(self) -> Stream:
        if self._unread.count(b'"') % 2:
            raise ValueError("it ends inside a cell")
        if self._unread:
            self._read(self._unread + self._line_end.encode())
        self._close_block()
        return Stream.of(self._entries, self._line_end, self._even, self.samples, self._max_samples)

    def _read(self, text: bytes) -> None:
        start = 0
        while start < len(text):
            if self._schema is None or text.startswith((b"#", b"\r", b"\n"), start):
                stop = _outside_quotes(_LINE_END, text, start)
                self._read_head(text[start:stop])
            else:
                stop = _outside_quotes(_BLOCK_END, text, start)
                self._read_rows(text[start:stop], self._schema)
            start = stop

    def _read_head(self, line: bytes) -> None:
        self._line_end = "\r\n" if line.endswith(b"\r\n") else "\n"
        if self._schema is not None or not line.strip():
            self._close_block()
        if not line.strip():
            return
        self._head.append(line)
        self._kept += len(line)
        if not line.startswith(b"#"):
            try:
                *annotations, names = (
                    tuple(row) for row in csv.reader(map(bytes.decode, self._head))
                )
            except (ValueError, csv.Error):
                raise UnreadableReplyError("a table's head is not CSV") from None
            self._schema = Schema(tuple(annotations), names)

    def _read_rows(self, text: bytes, schema: Schema) -> None:
        if not schema.fields:
            if not self._has_rows:
                self._entries.append(Verbatim(self._head.copy()))
            last = self._entries[-1]
            assert isinstance(last, Verbatim)
            last.lines.append(text)
            self._kept += len(text)
        for rows in read_rows(text, schema) if schema.fields else ():
            last = self._entries[-1] if self._entries else Verbatim([])
            if isinstance(last, FluxTable) and last.schema is schema and last.goes_on_with(rows):
                last.runs.append(rows)
            else:
                self._entries.append(FluxTable(schema, [rows]))
            self.samples += rows.values.size
            self._kept += _BYTES_A_RUN
        self._has_rows = True

    def _close_block(self) -> None:
        if self._head and not self._has_rows:
            self._entries.append(Verbatim(self._head))
        self._head, self._schema, self._has_rows = [], None, False


def _outside_quotes(pattern: re.Pattern[bytes], text: bytes, start: int) -> int:
    """Where the first match that is not inside a quoted cell ends, or else the text does."""
    quotes, counted = 0, start
    for match in pattern.finditer(text, start):
        quotes, counted = quotes + text.count(b'"', counted, match.start()), match.start()
        if quotes % 2 == 0:
            return match.end()
    return len(text)
