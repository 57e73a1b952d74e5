"""Make one Prometheus reply from cached blocks and fresh slices, as a direct query gives it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import orjson

from clearline.proxy.cache.stretch import Stretch, join
from clearline.proxy.dialects.base import Span
from clearline.proxy.dialects.prometheus.matrix import Matrix, read_labels
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import Labels, SeriesSet
from clearline.proxy.model.units import MILLISECOND

NOTHING_TO_SAY = (b"[]", b"{}", b"null", b"false")


def is_sorted(labels: Sequence[Labels]) -> bool:
    """Whether series are distinct and in Prometheus's order, which a joined reply can follow."""
    return all(one < other for one, other in pairwise(map(_order, labels)))


def stitch(
    held: Sequence[Stretch],
    fresh: Sequence[Stretch],
    matrices: Sequence[Matrix],
    span: Span,
    max_samples: int,
) -> Matrix:
    """`matrices` are the replies that `fresh` came in. Raises CannotSliceError."""
    stretches, last = [*held, *fresh], matrices[-1]
    keys, labels = last.metrics, last.lines.labels
    if any(stretch.keys != keys for stretch in stretches):
        if not all(is_sorted(matrix.lines.labels) for matrix in matrices):
            raise CannotSliceError
        keys, labels = _all_series(stretches)
    first = span.start // span.step
    whole = join(stretches, keys, first, first + span.steps, max_samples)
    if len(whole.keys) < len(keys):
        labels = read_labels(whole.keys)
    times = (span.start + np.arange(span.steps) * span.step) * MILLISECOND
    lines = SeriesSet(labels, times, whole.values, span.step * MILLISECOND)
    samples = max(len(lines), int(np.count_nonzero(whole.values == whole.values)))
    return Matrix(_envelope(matrices), last.data, whole.keys, lines, samples)


def _order(labels: Labels) -> list[tuple[str, str]]:
    return sorted(labels.items())


def _all_series(stretches: Sequence[Stretch]) -> tuple[list[bytes], list[Labels]]:
    keys = list(dict.fromkeys(key for stretch in stretches for key in stretch.keys))
    try:
        pairs = sorted(zip(keys, read_labels(keys), strict=True), key=lambda pair: _order(pair[1]))
    except (UnreadableReplyError, ValueError):
        raise CannotSliceError from None
    if any(one[1] == other[1] for one, other in pairwise(pairs)):  # One series, spelt two ways.
        raise CannotSliceError
    return [key for key, _ in pairs], [labels for _, labels in pairs]


def _envelope(matrices: Sequence[Matrix]) -> dict[str, bytes]:
    """Whatever any slice had to say holds for the whole."""
    envelope: dict[str, bytes] = {}
    for matrix in matrices:
        for name, value in matrix.envelope.items():
            known = envelope.get(name, b"null")
            if known.startswith(b"[") and value.startswith(b"["):
                entries = orjson.loads(known)
                value = orjson.dumps(entries + [e for e in orjson.loads(value) if e not in entries])
            if known in NOTHING_TO_SAY or value not in NOTHING_TO_SAY:
                envelope[name] = value
    return envelope
