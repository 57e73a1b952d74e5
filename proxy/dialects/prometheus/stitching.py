"""Make one Prometheus reply from cached blocks and fresh slices, as a direct query gives it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import orjson

from clearline.proxy.cache.stretch import Stretch, join
from clearline.proxy.dialects.base import Span
from clearline.proxy.dialects.prometheus.joinable import NOTHING_TO_SAY, ORDERS
from clearline.proxy.dialects.prometheus.matrix import Matrix, read_labels
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import Labels, SeriesSet
from clearline.proxy.model.units import MILLISECOND


def stitch(
    held: Sequence[Stretch],
    fresh: Sequence[Stretch],
    matrices: Sequence[Matrix],
    orders: Sequence[str],
    span: Span,
    spelling: int,
    max_samples: int,
) -> Matrix:
    """`matrices` are the replies that `fresh` came in, and the server uses one of `orders`.

    Raises CannotSliceError.
    """
    stretches, last = [*held, *fresh], matrices[-1]
    keys, labels = last.metrics, last.lines.labels
    if any(stretch.keys != keys for stretch in stretches):
        keys, labels = _all_series(stretches, orders, must_be_sure=bool(held))
    first = span.start // span.step
    whole = join(stretches, keys, first, first + span.steps, max_samples)
    if len(whole.keys) < len(keys):
        labels = read_labels(whole.keys)
    lines = SeriesSet(labels, span.times(MILLISECOND), whole.values, span.step * MILLISECOND)
    samples = max(len(lines), int(np.count_nonzero(whole.values == whole.values)))
    return Matrix(_envelope(matrices), last.data, whole.keys, lines, samples, spelling=spelling)


def _all_series(
    stretches: Sequence[Stretch], orders: Sequence[str], must_be_sure: bool
) -> tuple[list[bytes], list[Labels]]:
    """In the one sequence that every order gives which fits all of the stretches."""
    lists = {tuple(stretch.keys) for stretch in stretches}
    keys = list({key for own in lists for key in own})
    try:
        labels = dict(zip(keys, read_labels(keys), strict=True))
    except (UnreadableReplyError, ValueError):
        raise CannotSliceError("shape") from None
    sequences = []
    for name in orders:
        place = {key: ORDERS[name](own) for key, own in labels.items()}
        if all(place[one] < place[other] for own in lists for one, other in pairwise(own)):
            sequences.append(sorted(keys, key=place.__getitem__))
    if not sequences or (must_be_sure and any(one != sequences[0] for one in sequences)):
        raise CannotSliceError("order")
    in_order = [labels[key] for key in sequences[0]]
    if any(one == other for one, other in pairwise(in_order)):  # One series, spelt two ways.
        raise CannotSliceError("shape")
    return sequences[0], in_order


def _envelope(matrices: Sequence[Matrix]) -> dict[str, bytes]:
    """Whatever any slice had to say holds for the whole."""
    envelope: dict[str, bytes] = {}
    for matrix in matrices:
        for name, value in matrix.envelope.items():
            known = envelope.get(name, b"null")
            if known != value and known.startswith(b"[") and value.startswith(b"["):
                entries = orjson.loads(known)
                value = orjson.dumps(entries + [e for e in orjson.loads(value) if e not in entries])
            if known in NOTHING_TO_SAY or value not in NOTHING_TO_SAY:
                envelope[name] = value
    return envelope
