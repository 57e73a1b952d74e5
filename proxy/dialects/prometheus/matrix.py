"""A decoded range query's reply, and how it is written again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import msgspec
import numpy as np
import orjson

from clearline.proxy.dialects.base import PIECE_SAMPLES, Line, Notice, Remark, Severity, Viewed
from clearline.proxy.dialects.prometheus.times import spell_time
from clearline.proxy.model.series import Labels, SeriesSet
from clearline.proxy.model.time_grid import sampled_rows
from clearline.proxy.model.units import DAY, MILLISECOND, SECOND
from clearline.proxy.web.replies import Piece
from clearline.proxy.wire.members import appended, members, read_json
from clearline.proxy.wire.spelling import IN_FULL, USUAL
from clearline.proxy.wire.writer import Phrases, integer_phrases, phrases, write_rows
from clearline.transforms.inputs import Floats, Integers

_REMARKS: tuple[tuple[str, Severity], ...] = (("infos", "info"), ("warnings", "warning"))
_LABELS = msgspec.json.Decoder(list[dict[str, str]])
_MOST_REMEMBERED_STAMPS, _SPARE_STAMPS = 4000, 64
_OPENING = b'{"status":"success","data":{"resultType":"matrix","result":['


@dataclass(frozen=True)
class Matrix:
    """The Decoded of a range query's reply."""

    envelope: Mapping[str, bytes]  # the members beside `status` and `data`
    data: Mapping[str, bytes]  # the members beside `resultType` and `result`
    metrics: Sequence[bytes]  # each series' labels as they were sent
    lines: SeriesSet
    samples: int
    extras: Mapping[int, bytes] = field(default_factory=dict)  # a series' other members, by row
    on_span: bool = True  # the samples lie on the steps that were asked for
    spelling: int = USUAL  # the flags of its values

    @property
    def parts(self) -> Sequence[int]:
        return (0,)

    def series(self, part: int, width: int) -> SeriesSet | None:
        return self.lines if self.samples else None

    def as_stored(self, part: int) -> Iterator[Line]:
        for labels, values in zip(self.lines.labels, self.lines.values, strict=True):
            yield Line(labels, self.lines.times, values)

    def remarks(self) -> Iterator[Remark]:
        for name, severity in _REMARKS:
            said = (orjson.loads(self.envelope[name]) or []) if name in self.envelope else []
            yield from ((severity, str(text)) for text in (said if type(said) is list else [said]))
        if self.envelope.get("isPartial") == b"true":
            yield "warning", "The upstream's reply is partial"
        if self.lines.histograms:
            yield "warning", "Native histograms are left out; use the Prometheus data source"

    def encode(self, viewed: Mapping[int, Viewed], notice: Notice) -> list[Piece]:
        result = viewed[0].result if viewed else None
        lines = result.series if result else self.lines
        sources = result.sources if result else range(len(lines))
        frames, left_over = self._frames(lines, sources)
        envelope = dict(self.envelope)
        for name, text in (("warnings", notice.warning), ("infos", notice.info)):
            if text:
                envelope[name] = appended(envelope.get(name), text)
        closing = b"%b]%b}%b}" % (left_over, members(self.data), members(envelope))
        heads = [b"," + head if row else head for row, (head, _) in enumerate(frames)]
        tails = [_OPENING, *(tail for _, tail in frames)]
        around = [tail + head for tail, head in zip(tails, [*heads, closing], strict=True)]
        stamps, rows = _stamps(lines.times), max(1, PIECE_SAMPLES // max(1, len(lines.times)))
        write = partial(_write, lines.values, stamps, around, self.spelling == IN_FULL)
        return [
            partial(write, first, min(first + rows, len(lines)))
            for first in range(0, max(1, len(lines)), rows)
        ]

    def _frames(
        self, lines: SeriesSet, sources: Sequence[int] | None
    ) -> tuple[list[tuple[bytes, bytes]], bytes]:
        """The text before and after each row's samples, and the histograms that no row carries."""
        frames, extras = [], dict(self.extras)
        sampled = sampled_rows(lines.values) if extras else None
        for row, labels in enumerate(lines.labels):
            source = -1 if sources is None else sources[row]
            same = source >= 0 and labels is self.lines.labels[source]
            metric = self.metrics[source] if same else orjson.dumps(dict(sorted(labels.items())))
            extra = extras.pop(source, b"") if same else b""
            if extra and sampled is not None and not sampled[row]:
                frames.append((b'{"metric":%b' % metric, extra + b"}"))
            else:
                frames.append((b'{"metric":%b,"values":[' % metric, b"]%b}" % extra))
        left_over = b"".join(
            b',{"metric":%b%b}' % (self.metrics[row], extra)
            for row, extra in extras.items()
            if b',"histograms":' in extra
        )
        return frames, left_over if frames else left_over[1:]


def read_labels(metrics: Sequence[bytes]) -> list[Labels]:
    labels: list[Labels] = read_json(b"[%b]" % b",".join(metrics), _LABELS)
    return labels


def _stamps(times: Integers) -> Phrases:
    """Even ones are cut from a longer run, which serves many panels and refreshes."""
    count = len(times)
    if 1 < count <= _MOST_REMEMBERED_STAMPS and 0 < (step := int(times[1] - times[0])) <= DAY:
        skipped = int(times[0]) // step % _SPARE_STAMPS
        run, stamps = _run_of_stamps(int(times[0]) - skipped * step, step, count + _SPARE_STAMPS)
        if run[skipped : skipped + count].tobytes() == times.tobytes():
            return Phrases(stamps.text, stamps.starts[skipped : skipped + count + 1])
    return _spell_stamps(times)


@lru_cache(maxsize=32)
def _run_of_stamps(first: int, step: int, count: int) -> tuple[Integers, Phrases]:
    times = first + step * np.arange(count)
    return times, _spell_stamps(times)


def _spell_stamps(times: Integers) -> Phrases:
    seconds = times // SECOND
    if (seconds * SECOND).tobytes() != times.tobytes():
        return phrases([spell_time(time).encode() for time in (times // MILLISECOND).tolist()])
    return integer_phrases(seconds)


def _write(
    values: Floats, stamps: Phrases, around: list[bytes], in_full: bool, first: int, stop: int
) -> memoryview:
    last = around[stop] if stop == len(values) else b""
    cells, texts = values[first:stop, :, None], [*around[first:stop], last]
    return write_rows(cells, stamps, texts, quoted=True, in_full=in_full)
