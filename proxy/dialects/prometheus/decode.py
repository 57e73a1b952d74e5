"""Decode a range query's reply as it arrives."""

from itertools import compress
from typing import Any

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
from clearline.transforms.inputs import Floats, Integers

_LAYOUT = Layout(depth=4, decimals=3, quoted=True)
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
        envelope = read_json(scanner.skeleton(), dict[str, Raw])
        data = read_json(envelope.get("data", b"{}"), dict[str, Raw])
        kind = [bytes(envelope.get("status", b"")), bytes(data.get("resultType", b""))]
        if kind != [b'"success"', b'"matrix"'] or "result" not in data:
            raise UnreadableReplyError("it is not a matrix")
        entries = read_json(data.pop("result"), list[dict[str, Raw]] | None) or []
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
            scanner.is_spelt_otherwise,
        )

    def _lay_out(self, samples: "_Samples", count: int) -> tuple[Integers, int, Floats, bool]:
        span = self._span
        if span and span.steps <= self._max_samples // max(1, count):
            grid = span.start + np.arange(span.steps if count else 0) * span.step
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


class _Samples:
    """The scanner's runs, and the few samples that it was not sure of, each with its series."""

    def __init__(self, scanner: Scanner, texts: list[Any]) -> None:
        lists = read_json(b"[%b]" % b",".join(texts), _LISTS)
        entries = [entry for own in lists for entry in own or ()]
        rows = np.repeat(np.arange(len(lists)), [len(own or ()) for own in lists])
        is_run = np.array([type(entry) is int for entry in entries], np.bool_)
        lengths = np.ones(len(entries), np.int64)
        lengths[is_run] = scanner.take_all(list(compress(entries, is_run.tolist())))
        self._unsure_ranks = (lengths.cumsum() - 1)[~is_run]  # among all samples of the reply
        unsure = [entries[index] for index in np.flatnonzero(~is_run).tolist()]
        scanner.check_spelling(text for _, text in unsure)
        self._scanner, self._rows, self._unsure_rows = scanner, rows[is_run], rows[~is_run]
        self._unsure_times = np.array([_read_time(time) for time, _ in unsure], np.int64)
        self._unsure_values = np.array([_read_value(text) for _, text in unsure])

    def __len__(self) -> int:
        return self._scanner.samples + len(self._unsure_rows)

    def distinct_times(self) -> Integers:
        return distinct_times([*self._scanner.all_times(), self._unsure_times])

    def place(self, grid: Integers, values: Floats) -> bool:
        """False if a time is not on the grid, or a series' times do not rise."""
        if not self._scanner.place_all(self._rows, grid, values):
            return False
        if not len(self._unsure_rows):
            return True
        if not np.isin(self._unsure_times, grid).all():
            return False
        cells = self._unsure_rows * len(grid) + np.searchsorted(grid, self._unsure_times)
        values.put(cells, self._unsure_values)
        filled = np.flatnonzero(is_sample(values))
        return len(filled) == len(self) and np.array_equal(filled[self._unsure_ranks], cells)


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
