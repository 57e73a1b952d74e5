"""What is kept of a density whose samples are too many to keep, and its bytes in the cache."""

import hashlib
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Self, cast

import msgspec
import numpy as np
from isal import isal_zlib

from clearline.proxy.cache.shared import pack_time, unpack_time
from clearline.transforms.density.denselines import Canvas
from clearline.transforms.density.folding import Fold, Rung
from clearline.transforms.inputs import Flags, Floats, Integers

MOST_TOKENS = 63  # Each has a bit of an integer.
_BYTES_A_SERIES = 100  # while the series of two slices are merged
_ROUNDED_BITS = 28  # A database may add series up in no fixed order, so the last digits may differ.
_BROKEN = cast(type[Exception], isal_zlib.error)
_TYPES = ("<f8", "<i8")  # by the code of the MessagePack extension that holds such an array
# An entry begins with this byte and the time at which it was written. Version 0.2 wrote neither.
_DATED, _HEAD_BYTES = b"\2", 9


class SeenSeries(NamedTuple):
    """Which series were seen, between which steps and by whom. A hash's lowest bit is its group."""

    hashes: Integers
    firsts: Integers
    lasts: Integers
    tokens: Integers  # a bit for each token that was shown it

    @classmethod
    def merged(cls, *lists: Self) -> Self:
        """Each series once, in the order of their hashes."""
        empty = (np.empty(0, np.int64),) * len(cls._fields)
        columns = map(np.concatenate, zip(empty, *lists, strict=True))  # one at a time
        hashes = next(columns)
        order = np.argsort(hashes, kind="stable")
        hashes = hashes[order]
        starts = np.flatnonzero(np.diff(hashes, prepend=hashes[:1] - 1))
        merges = zip((np.minimum, np.maximum, np.bitwise_or), columns, strict=True)
        return cls(hashes[starts], *(merge.reduceat(own[order], starts) for merge, own in merges))

    @property
    def memory(self) -> int:
        return _BYTES_A_SERIES * len(self.hashes)

    def where(self, kept: Flags) -> "SeenSeries":
        return SeenSeries(*(column[kept] for column in self))

    def within(self, steps: range) -> "SeenSeries":
        return self.where((self.firsts < steps.stop) & (self.lasts >= steps.start))


def hashes_of(keys: Sequence[bytes], in_second_group: Flags) -> Integers:
    digests = b"".join([hashlib.blake2b(key, digest_size=8).digest() for key in keys])
    hashes: Integers = np.frombuffer(digests, "<i8") & ~1 | in_second_group
    return hashes


def digests_of(hashes: Integers, values: Floats) -> Integers:
    """For each step, a number that changes with any series' value. Those of blocks add up."""
    rounded = ((values.view(np.int64) + (1 << _ROUNDED_BITS - 1)) >> _ROUNDED_BITS) * 2 + 1
    digests: Integers = np.einsum("s,st->t", hashes | 1, np.where(np.isfinite(values), rounded, 0))
    return digests


class Part(NamedTuple):
    """One time slice, drawn. Steps and columns are numbered from 1970."""

    first: int  # The steps between these two can be relied on.
    stop: int
    digests: Integers  # of those steps
    column: int  # the number of the fold's first
    fold: Fold
    listed: Integers  # how many series the upstream sent, for each group
    spacing: int  # steps between the samples of its sparsest series
    token: str  # the issue of an ID token that fetched it

    @property
    def steps(self) -> range:
        return range(self.first, self.stop)

    def trimmed(self, steps: range) -> Self:
        first = max(self.first, steps.start)
        stop = max(first, min(self.stop, steps.stop))
        digests = self.digests[first - self.first : stop - self.first]
        return self._replace(first=first, stop=stop, digests=digests)

    def agrees_with(self, other: Self) -> bool:
        return np.array_equal(self.trimmed(other.steps).digests, other.trimmed(self.steps).digests)

    def spans(self, other: Self) -> bool:
        return self.first <= other.first and other.stop <= self.stop


class StoredColumns(NamedTuple):
    """One cache entry. All of it expires with its oldest part, so that no holes open in it."""

    fetched: float
    tokens: Sequence[str]  # in the order of their bits
    width: int  # steps in a column
    parts: Sequence[Part]
    seen: SeenSeries
    names: Sequence[str] = ()  # that the dialect may give the density's rows


class SliceProgress(NamedTuple):
    """A small entry, which says that a density is fetched in slices and how that goes."""

    longest: int  # steps in a slice, as far as the upstream's refusals tell
    series: int = 0  # in the fullest slice
    labels: int = 0  # bytes, for each of them
    done: float = 0.0  # the share of its columns that are drawn


def unpack_progress(entry: bytes | None) -> SliceProgress | None:
    try:  # Version 0.2 has one more number before the last.
        longest, series, labels, *_, done = msgspec.json.decode(entry or b"", type=list[float])
    except (msgspec.DecodeError, ValueError):
        return None
    progress = SliceProgress(int(longest), int(series), int(labels), done)
    return progress if progress.longest > 0 and progress.series >= 0 else None


def pack_columns(columns: StoredColumns) -> bytes:
    body = isal_zlib.compress(msgspec.msgpack.encode(columns, enc_hook=_pack_array), 1)
    return _DATED + pack_time(time.time()) + bytes(body)


def written_at(entry: bytes) -> float:
    return unpack_time(entry[1:_HEAD_BYTES]) if entry.startswith(_DATED) else 0.0


def unpack_columns(entry: bytes) -> StoredColumns | None:
    """An entry that cannot be read gives None."""
    is_dated = entry.startswith(_DATED)
    try:
        body = isal_zlib.decompress(memoryview(entry)[_HEAD_BYTES if is_dated else 0 :])
        fields = msgspec.msgpack.decode(body, ext_hook=_unpack_array)
        fetched, tokens, width, parts, seen, *names = fields
        if not is_dated:  # It has one token for all of its parts and series.
            parts, seen = [[*part, tokens] for part in parts], [*seen, np.ones_like(seen[0])]
            tokens = [tokens]
        parts = [_with_fold(Part(*part)) for part in parts]
        return StoredColumns(fetched, tokens, width, parts, SeenSeries(*seen), *names)
    except (_BROKEN, msgspec.DecodeError, ValueError, TypeError, LookupError):
        return None


def _with_fold(part: Any) -> Any:
    fold = Fold(**part.fold)
    fold.canvas, fold.rungs = Canvas(*fold.canvas), [Rung(*rung) for rung in fold.rungs]
    return part._replace(fold=fold)


def _pack_array(array: Any) -> msgspec.msgpack.Ext:
    code = int(array.dtype.kind == "i")
    fields = array.shape, array.astype(_TYPES[code], copy=False).tobytes()
    return msgspec.msgpack.Ext(code, msgspec.msgpack.encode(fields))


def _unpack_array(code: int, data: memoryview) -> Any:
    shape, values = msgspec.msgpack.decode(data)
    return np.frombuffer(values, _TYPES[code]).reshape(shape)
