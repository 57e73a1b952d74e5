"""Gather a reply's many small texts into pieces that are each worth a thread's turn."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from clearline.proxy.dialects.base import PIECE_SAMPLES
from clearline.proxy.web.replies import Piece

_BYTES_A_SAMPLE = 32


class Unwritten(NamedTuple):
    """Samples whose text is made only when its piece is due."""

    samples: int
    write: Callable[[], bytes | memoryview]


Segment = Unwritten | bytes


def in_pieces(segments: Iterable[Segment]) -> list[Piece]:
    batches: list[list[Segment]] = [[]]
    weight = 0
    for segment in segments:
        if weight >= PIECE_SAMPLES:
            batches.append([])
            weight = 0
        batches[-1].append(segment)
        weight += len(segment) // _BYTES_A_SAMPLE if isinstance(segment, bytes) else segment.samples
    return [partial(_joined, batch) for batch in batches]


def _joined(batch: list[Segment]) -> bytes:
    return b"".join([part if isinstance(part, bytes) else part.write() for part in batch])
