"""What is kept of a density whose samples are too many to keep: its columns, and a few digests."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple, Self, cast

import msgspec
import numpy as np
from isal import isal_zlib

from clearline.transforms.density.denselines import Canvas
from clearline.transforms.density.folding import Fold, Rung
from clearline.transforms.inputs import Flags, Floats, Integers

_ROUNDED_BITS = 28  # A database may add series up in no fixed order, so the last digits may differ.
_BROKEN = cast(type[Exception], isal_zlib.error)
_TYPES = ("<f8", "<i8")  # by the code of the MessagePack extension that holds such an array


class Roster(NamedTuple):
    """Which series were seen, and between which steps. A hash's lowest bit is its group."""

    hashes: Integers
    firsts: Integers
    lasts: Integers

    @classmethod
    def of(cls, rosters: Sequence[Self] = ()) -> Self:
        """All of these as one."""
        empty = np.empty(0, np.int64)
        hashes, firsts, lasts = map(np.concatenate, zip((empty,) * 3, *rosters, strict=True))
        order = np.argsort(hashes, kind="stable")
        distinct, starts = np.unique(hashes[order], return_index=True)
        firsts = np.minimum.reduceat(firsts[order], starts)
        return cls(distinct, firsts, np.maximum.reduceat(lasts[order], starts))

    def around(self, steps: range) -> Integers:
        """Those that were seen before and after these steps, and so perhaps not in them."""
        hashes: Integers = self.hashes[(self.firsts < steps.start) & (self.lasts >= steps.stop)]
        return hashes

    def within(self, steps: range) -> "Roster":
        kept = (self.firsts < steps.stop) & (self.lasts >= steps.start)
        return Roster(self.hashes[kept], self.firsts[kept], self.lasts[kept])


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
    listed: Integers  # the series that the upstream sent, for each group
    spacing: int  # steps between the samples of its sparsest series

    def trimmed(self, steps: range) -> Self:
        first = max(self.first, steps.start)
        stop = max(first, min(self.stop, steps.stop))
        digests = self.digests[first - self.first : stop - self.first]
        return self._replace(first=first, stop=stop, digests=digests)

    def agrees_with(self, other: Self) -> bool:
        shared = range(max(self.first, other.first), min(self.stop, other.stop))
        return np.array_equal(self.trimmed(shared).digests, other.trimmed(shared).digests)

    def spans(self, other: Self) -> bool:
        return self.first <= other.first and other.stop <= self.stop


class Columns(NamedTuple):
    """One cache entry. All of it expires with its oldest part, so that no holes open in it."""

    fetched: float
    token: str  # the issue of an ID token that it was fetched with
    width: int  # steps in a column
    parts: Sequence[Part]
    roster: Roster


class Pace(NamedTuple):
    """A small entry, which says that a density is fetched in slices and how that goes."""

    longest: int  # steps in a slice, as far as the upstream's refusals tell
    series: int = 0  # in the fullest slice so far
    labels: int = 0  # bytes, for each of them
    seconds: float = 0.0  # that each step of the latest slice took
    done: float = 0.0  # the share of its columns that are drawn


def pack_pace(pace: Pace) -> bytes:
    return msgspec.json.encode(pace)


def unpack_pace(entry: bytes | None) -> Pace | None:
    try:
        pace = msgspec.json.decode(entry or b"", type=Pace)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    return pace if pace.longest > 0 and pace.series >= 0 else None


def pack_columns(columns: Columns) -> bytes:
    return bytes(isal_zlib.compress(msgspec.msgpack.encode(columns, enc_hook=_pack_array), 1))


def unpack_columns(entry: bytes) -> Columns | None:
    """An entry that cannot be read gives None."""
    try:
        plain = msgspec.msgpack.decode(isal_zlib.decompress(entry), ext_hook=_unpack_array)
        columns = Columns(*plain)
        parts = [_with_fold(Part(*part)) for part in columns.parts]
        return columns._replace(parts=parts, roster=Roster(*columns.roster))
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
