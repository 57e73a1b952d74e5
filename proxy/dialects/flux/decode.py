"""Decode annotated CSV as it arrives. Blocks that hold no time series are kept as they came."""

import csv
import re

from clearline.proxy.dialects.flux.blocks import FluxTable, Verbatim, by_result
from clearline.proxy.dialects.flux.rows import Rows, read_rows
from clearline.proxy.dialects.flux.schema import Schema
from clearline.proxy.dialects.flux.stream import Stream
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.runtime.size import Size

_LINE_END = re.compile(rb"\n")
_BLOCK_END = re.compile(rb"\n(?=[#\r\n])")
_MOST_KEPT_BYTES = 1 << 26
_BYTES_A_RUN = 128  # what a run of rows counts against that


class CsvDecoder:
    """The Decoder of annotated CSV."""

    def __init__(self, even: bool, max_samples: int) -> None:
        self.samples = 0
        self._even, self._max_samples = even, max_samples
        self._unread, self._line_end, self._kept = b"", "\r\n", 0
        self._entries: list[FluxTable | Verbatim] = []
        self._annotations: list[bytes] = []  # of a head that is not whole yet
        self._schema: Schema | None = None  # of the block whose rows come next

    @property
    def size(self) -> Size:
        return Size(self.samples, len(self._entries), self._kept)

    def feed(self, chunks: list[bytes]) -> None:
        text = b"".join([self._unread, *chunks])
        whole = text.rfind(b"\n") + 1
        quotes = _quotes(text, 0, whole)
        while quotes % 2:  # That line break is inside a cell.
            before = text.rfind(b"\n", 0, whole - 1) + 1
            quotes, whole = quotes - _quotes(text, before, whole), before
        self._unread = text[whole:]
        self._read(text, whole)
        if self._kept + len(self._unread) > _MOST_KEPT_BYTES:
            raise UnreadableReplyError("too much of it is not samples")

    def drain(self, count: int) -> None:
        """Flux has no Slicing."""

    def finish(self) -> Stream:
        if self._unread.count(b'"') % 2:
            raise ValueError("it ends inside a cell")
        if self._unread:
            self.feed([b"\n" if self._unread.endswith(b"\r") else self._line_end.encode()])
        if self._annotations:
            raise UnreadableReplyError("it ends inside a table's head")
        results = by_result(self._entries)
        return Stream(results, self._line_end, self._even, self.samples, self._max_samples)

    def _read(self, text: bytes, end: int) -> None:
        start = 0
        while start < end:
            if self._schema is None or text.startswith((b"#", b"\r", b"\n"), start):
                stop = _outside_quotes(_LINE_END, text, start, end)
                self._read_head(text[start:stop])
            else:
                stop = _outside_quotes(_BLOCK_END, text, start, end)
                self._read_rows(text[start:stop], self._schema)
            start = stop

    def _read_head(self, line: bytes) -> None:
        self._line_end = "\r\n" if line.endswith(b"\r\n") else "\n"
        self._schema, self._kept = None, self._kept + len(line)
        if line.startswith(b"#"):
            self._annotations.append(line)
        elif line.strip():
            head, self._annotations = [*self._annotations, line], []
            try:
                *annotations, names = map(tuple, csv.reader(map(bytes.decode, head)))
            except (ValueError, csv.Error):
                raise UnreadableReplyError("a table's head is not CSV") from None
            self._schema = Schema(tuple(annotations), names)
            # It stands for the block unless a table of numbers takes its place.
            self._entries.append(Verbatim(self._schema, b"".join(head), []))

    def _read_rows(self, text: bytes, schema: Schema) -> None:
        if isinstance(block := self._entries[-1], Verbatim):
            if not schema.fields:
                block.rows.append(text)
                self._kept += len(text)
                return
            self._entries.pop()
        for run in read_rows(text, schema):
            last = self._entries[-1] if self._entries else None
            if isinstance(last, FluxTable) and last.schema is schema and last.goes_on_with(run):
                last.runs.append(run)
            else:
                self._entries.append(FluxTable(schema, [run]))
            self.samples += run.values.size if isinstance(run, Rows) else 0
            self._kept += _BYTES_A_RUN if isinstance(run, Rows) else len(run.text)


def _quotes(text: bytes, start: int, stop: int) -> int:
    """Most replies have none, and looking for one is far quicker than counting."""
    first = text.find(b'"', start, stop)
    return text.count(b'"', first, stop) if first >= 0 else 0


def _outside_quotes(pattern: re.Pattern[bytes], text: bytes, start: int, end: int) -> int:
    """Where the first match that is not inside a quoted cell ends, or else `end`."""
    quotes, counted = 0, start
    for match in pattern.finditer(text, start, end):
        quotes, counted = quotes + _quotes(text, counted, match.start()), match.start()
        if quotes % 2 == 0:
            return match.end()
    return end
