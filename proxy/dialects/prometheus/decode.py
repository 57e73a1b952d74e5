"""Decode a range query's reply as it arrives."""

from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Raw

from clearline.proxy.dialects.base import Span
from clearline.proxy.dialects.prometheus.matrix import Matrix, read_labels
from clearline.proxy.dialects.prometheus.times import LATEST
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import STORED_NAN, SeriesSet, is_sample
from clearline.proxy.model.time_grid import blank_matrix, distinct_times, grid_through
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.size import Size
from clearline.proxy.wire.members import members, read_json
from clearline.proxy.wire.scanner import Layout, Scanner
from clearline.proxy.wire.spelling import spelling_of
from clearline.transforms.inputs import Floats, Integers

_LAYOUT = Layout(depth=4, decimals=3, quoted=True)
_OBJECT = msgspec.json.Decoder(dict[str, Raw])
_OBJECTS = msgspec.json.Decoder(list[dict[str, Raw]] | None)
_LISTS = msgspec.json.Decoder(list[list[int | tuple[float, str]] | None])


class MatrixDecoder:
    """The Decoder of a range query's reply."""

    def __init__(self, span: Span | None, max_samples: int) -> None:
        self._span, self._max_samples = span, max_samples
        self._scanner = Scanner(_LAYOUT)

    @property
    def samples(self) -> int:
        return self._scanner.samples

    @property
    def size(self) -> Size:
        size = Size(self.samples, self._scanner.lists, self._scanner.kept)
        steps = size.series * self._span.steps if self._span else 0
        # A grid past the limit is never laid out.
        return size._replace(samples=steps) if size.samples < steps <= self._max_samples else size

    def feed(self, chunks: list[bytes]) -> None:
        self._scanner.feed(chunks)

    def drain(self, count: int) -> Matrix | None:
        block = self._scanner.cut(count, b"]}}")
        return self._decode(block) if block else None

    def finish(self) -> Matrix:
        return self._decode(self._scanner)

    def _decode(self, scanner: Scanner) -> Matrix:
        envelope = read_json(scanner.skeleton(), _OBJECT)
        data = read_json(envelope.get("data", b"{}"), _OBJECT)
        kind = [bytes(envelope.get("status", b"")), bytes(data.get("resultType", b""))]
        if kind != [b'"success"', b'"matrix"'] or "result" not in data:
            raise UnreadableReplyError("it is not a matrix")
        entries = read_json(data.pop("result"), _OBJECTS) or []
        samples = _Samples(scanner, [entry.pop("values", b"null") for entry in entries])
        metrics = [bytes(entry.pop("metric", b"{}")) for entry in entries]
        extras = {row: entry for row, entry in enumerate(entries) if entry}
        histograms = any("histograms" in entry for entry in extras.values())
        grid, step, values, on_span = self._lay_out(samples, len(entries))
        lines = SeriesSet(
            read_labels(metrics), grid * MILLISECOND, values, step * MILLISECOND, histograms
        )
        del envelope["status"], envelope["data"], data["resultType"]
        return Matrix(
            {name: bytes(value) for name, value in envelope.items()},
            {name: bytes(value) for name, value in data.items()},
            metrics,
            lines,
            len(samples),
            {row: members(entry) for row, entry in extras.items()},
            on_span,
            samples.spelling,
        )

    def _lay_out(self, samples: "_Samples", count: int) -> tuple[Integers, int, Floats, bool]:
        span = self._span
        if span and span.steps <= self._max_samples // max(1, count):
            grid = span.times() if count else np.empty(0, np.int64)
            if samples.place(grid, values := blank_matrix(count, len(grid), self._max_samples)):
                return grid, span.step, values, True
        # VictoriaMetrics moves the steps to round times, and reads ranges that Prometheus does not.
        stamps = samples.distinct_times()
        if len(stamps) and max(-stamps[0], stamps[-1]) > LATEST:
            raise UnreadableReplyError("its times are too far from today")
        grid, step = grid_through(stamps, span.step if span else None)
        if not samples.place(grid, values := blank_matrix(count, len(grid), self._max_samples)):
            raise UnreadableReplyError("a series' timestamps do not rise")
        return grid, step, values, False


class _Unsure(NamedTuple):
    """A sample that the scanner left in the skeleton."""

    row: int
    runs_before: int
    time: int
    value: float


class _Samples:
    """The scanner's runs, and the few samples that it was not sure of, each with its series."""

    def __init__(self, scanner: Scanner, texts: list[Any]) -> None:
        self._scanner, self._unsure, self.spelling = scanner, list[_Unsure](), scanner.spelling
        markers, rows = list[int](), list[int]()
        for row, entries in enumerate(read_json(b"[%b]" % b",".join(texts), _LISTS)):
            for entry in entries or ():
                if type(entry) is int:
                    markers.append(entry)
                    rows.append(row)
                else:
                    time, value = _read_time(entry[0]), _read_value(entry[1])
                    self._unsure.append(_Unsure(row, len(markers), time, value))
                    self.spelling |= spelling_of(entry[1])
        scanner.take_all(markers)
        self._rows = np.array(rows, np.int64)

    def __len__(self) -> int:
        return self._scanner.samples + len(self._unsure)

    def distinct_times(self) -> Integers:
        unsure = np.array([one.time for one in self._unsure], np.int64)
        return distinct_times([*self._scanner.all_times(), unsure])

    def place(self, grid: Integers, values: Floats) -> bool:
        """False if a time is not on the grid, or a series' times do not rise."""
        if not self._scanner.place_all(self._rows, grid, values):
            return False
        if not self._unsure:
            return True
        rows, runs_before, times, numbers = map(np.array, zip(*self._unsure, strict=True))
        if not np.isin(times, grid).all():
            return False
        cells = rows * len(grid) + np.searchsorted(grid, times)
        values.put(cells, numbers)
        scanned_before = np.append(0, self._scanner.run_lengths().cumsum())[runs_before]
        ranks = scanned_before + np.arange(len(cells))  # among all samples of the reply
        filled = np.flatnonzero(is_sample(values))
        return len(filled) == len(self) and np.array_equal(filled[ranks], cells)


def _read_time(seconds: float) -> int:
    if not abs(seconds * 1000) <= LATEST or abs(seconds * 1000 - round(seconds * 1000)) > 0.01:
        raise UnreadableReplyError("a timestamp is not a whole millisecond near today")
    return round(seconds * 1000)


def _read_value(text: str) -> float:
    """One with twenty digits, for example."""
    try:
        value = float(text)
    except ValueError:
        raise UnreadableReplyError("a sample is not a number") from None
    return value if value == value else STORED_NAN
