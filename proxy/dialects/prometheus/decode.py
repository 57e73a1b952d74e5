"""Decode a range query's reply as it arrives."""

from typing import Any

import msgspec
import numpy as np
from msgspec import Raw

from clearline.proxy.dialects.base import Span
from clearline.proxy.dialects.prometheus.matrix import Matrix, read_labels
from clearline.proxy.dialects.prometheus.times import LATEST
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import STORED_NAN, SeriesSet
from clearline.proxy.model.time_grid import blank_matrix, distinct_times, grid_through, place
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.size import Size
from clearline.proxy.wire.members import members, read_json
from clearline.proxy.wire.scanner import Layout, Run, Scanner
from clearline.transforms.inputs import Floats, Integers

_LAYOUT = Layout(depth=4, decimals=3, quoted=True)
_RUNS = msgspec.json.Decoder(list[int | tuple[float, str]] | None)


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

    def finish(self) -> Matrix:
        envelope = read_json(self._scanner.skeleton(), dict[str, Raw])
        data = read_json(envelope.get("data", b"{}"), dict[str, Raw])
        kind = [bytes(envelope.get("status", b"")), bytes(data.get("resultType", b""))]
        if kind != [b'"success"', b'"matrix"'] or "result" not in data:
            raise UnreadableReplyError("it is not a matrix")
        entries = read_json(data.pop("result"), list[dict[str, Raw]] | None) or []
        runs = [self._runs(entry.pop("values", b"null")) for entry in entries]
        self._scanner.check_all_taken()
        metrics = [bytes(entry.pop("metric", b"{}")) for entry in entries]
        histograms = any("histograms" in entry for entry in entries)
        grid, step, values, on_span = self._lay_out(runs)
        lines = SeriesSet(
            read_labels(metrics), grid * MILLISECOND, values, step * MILLISECOND, histograms
        )
        del envelope["status"], envelope["data"], data["resultType"]
        return Matrix(
            {name: bytes(value) for name, value in envelope.items()},
            {name: bytes(value) for name, value in data.items()},
            metrics,
            lines,
            sum(len(run.times) for own in runs for run in own),
            {row: members(entry) for row, entry in enumerate(entries) if entry},
            on_span,
            self._scanner.is_spelt_otherwise,
        )

    def _runs(self, values: Any) -> list[Run]:
        entries = read_json(values, _RUNS) or []
        self._scanner.check_spelling(e[1] for e in entries if not isinstance(e, int))
        runs = [self._scanner.take(e) if isinstance(e, int) else _slow_run(*e) for e in entries]
        if any(run.cells.shape[1] != 1 for run in runs):
            raise UnreadableReplyError("a sample has more than one value")
        return runs

    def _lay_out(self, runs: list[list[Run]]) -> tuple[Integers, int, Floats, bool]:
        span = self._span
        if span and span.steps <= self._max_samples // max(1, len(runs)):
            grid = span.start + np.arange(span.steps if runs else 0) * span.step
            if (values := self._placed(runs, grid)) is not None:
                return grid, span.step, values, True
        # VictoriaMetrics moves the steps to round times, and reads ranges that Prometheus does not.
        stamps = distinct_times([run.times for own in runs for run in own])
        if len(stamps) and max(-stamps[0], stamps[-1]) > LATEST:
            raise UnreadableReplyError("its times are too far from today")
        grid, step = grid_through(stamps, span.step if span else None)
        if (values := self._placed(runs, grid)) is None:
            raise UnreadableReplyError("a series' timestamps do not rise")
        return grid, step, values, False

    def _placed(self, runs: list[list[Run]], grid: Integers) -> Floats | None:
        values = blank_matrix(len(runs), len(grid), self._max_samples)
        for row, own in zip(values, runs, strict=True):
            position = 0
            for run in own:
                position = place(run.times, run.cells.reshape(-1), grid, row, position)
                if position < 0:
                    return None
        return values


def _slow_run(time: float, text: str) -> Run:
    """A sample that the scanner was not sure of, such as one with twenty digits."""
    try:
        stamp, value = round(time * 1000), float(text)
    except (ValueError, OverflowError):
        raise UnreadableReplyError("a sample is not a number") from None
    if abs(stamp) > LATEST or abs(time * 1000 - stamp) > 0.01:
        raise UnreadableReplyError("a timestamp is not a whole millisecond near today")
    return Run(np.array([stamp]), np.array([[value if value == value else STORED_NAN]]))
