"""Decompress a body in bounded parts, so that a small one cannot fill the memory."""

from collections.abc import Iterable, Iterator

from isal import isal_zlib

_WINDOW_BITS = {"gzip": 31, "x-gzip": 31, "deflate": 15}
_PART = 1 << 22
INFLATION = 20  # what a compressed body is taken to grow by


class Inflater:
    """Decompresses one body.

    Raises ValueError on an unknown encoding, on broken data, and on data that ends early.
    """

    def __init__(self, encoding: str) -> None:
        encoding = encoding.strip().lower()
        if encoding not in ("", "identity", *_WINDOW_BITS):
            raise ValueError("its encoding is neither gzip nor deflate")
        self._bits = _WINDOW_BITS.get(encoding)
        self._stream = isal_zlib.decompressobj(self._bits or 15)
        self._started = False

    def parts(self, chunks: list[bytes]) -> Iterator[list[bytes]]:
        if self._bits is None:
            yield chunks
        else:
            yield from ([part] for part in self._inflate(chunks, self._bits))

    def _inflate(self, chunks: Iterable[bytes], bits: int) -> Iterator[bytes]:
        data, part = b"".join(chunks), b""
        while data or (len(part) == _PART and not self._stream.eof):
            self._started = True
            if self._stream.eof:  # A gzip body may be several members.
                self._stream = isal_zlib.decompressobj(bits)
            try:
                part = self._stream.decompress(data, _PART)
            except isal_zlib.error:  # type: ignore[misc]
                raise ValueError("its compression is broken") from None
            data = self._stream.unused_data if self._stream.eof else self._stream.unconsumed_tail
            yield part

    def finish(self) -> None:
        if self._started and not self._stream.eof:
            raise ValueError("its compressed data ends early")
