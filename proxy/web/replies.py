"""Send a reply that is made piece by piece, compressed if the caller takes gzip."""

import asyncio
import re
import socket
import struct
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from aiohttp import web
from isal import isal_zlib
from multidict import CIMultiDict

from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.threads import Threads

Piece = Callable[[], bytes | memoryview]  # makes its bytes, on any thread

_AHEAD = 3  # pieces being made while one is sent
_STALLED_SECONDS = 30  # A caller who takes no piece for this long must not hold its memory.
_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q\s*=\s*(?!0(?:\.0*)?\s*(?:,|$))[^,]*)?(?:,|$)", re.I)
_GZIP_HEAD, _LAST_BLOCK = b"\x1f\x8b\x08\0\0\0\0\0\0\xff", b"\x03\0"
# These describe the upstream's bytes, which are not the ones sent.
_OUTDATED = ("Content-Length", "Content-Encoding", "ETag", "Content-MD5", "Digest")


class _Made(NamedTuple):
    """A piece's bytes. If they are compressed, also the checksum and length of the plain ones."""

    data: bytes | memoryview
    checksum: int = 0
    length: int = 0


class EncodingError(Exception):
    """The first pieces could not be made. Nothing has been sent, so another reply still can be."""


def _plain(piece: Piece) -> _Made:
    return _Made(piece())


def _deflated(piece: Piece) -> _Made:
    """Blocks that are flushed join into one stream, so pieces can be compressed side by side."""
    data, deflater = piece(), isal_zlib.compressobj(1, wbits=-15)
    packed = deflater.compress(data) + deflater.flush(isal_zlib.Z_SYNC_FLUSH)
    return _Made(packed, isal_zlib.crc32(data), len(data))


class Sender:
    """Sends one reply, while threads make its next pieces. A short one needs no thread."""

    def __init__(
        self, request: web.BaseRequest, threads: Threads, stats: RequestStats, is_long: bool = True
    ) -> None:
        self._is_long = is_long
        self._request, self._threads, self._stats = request, threads, stats
        self._gzip = bool(_GZIP.search(request.headers.get("Accept-Encoding", "")[:200]))
        self._checksum = self._length = 0

    async def send(
        self, status: int, headers: CIMultiDict[str], pieces: Iterable[Piece]
    ) -> web.StreamResponse:
        """A short reply goes out whole. A long one streams, so that it is never all in memory."""
        headers, waiting = headers.copy(), deque(pieces)
        for name in _OUTDATED:
            headers.popall(name, None)
        if "accept-encoding" not in ",".join(headers.getall("Vary", ())).lower():
            headers.add("Vary", "Accept-Encoding")
        if self._gzip:
            headers["Content-Encoding"] = "gzip"
        making: deque[asyncio.Future[_Made]] = deque()
        try:
            self._start(waiting, making)
            whole, start = not waiting, [_GZIP_HEAD if self._gzip else b""]
            try:
                while making and (whole or len(start) == 1):
                    start.append(bytes(await self._next(making)))
            except Exception as error:
                raise EncodingError from error
            timing = self._stats.server_timing() + ("" if whole else ';desc="first part"')
            headers.add("Server-Timing", timing)
            if whole:
                start.append(self._end())
                headers["Content-Length"] = str(sum(map(len, start)))
            if whole and not self._is_long:  # Its headers and body then go in one write.
                return web.Response(status=status, headers=headers, body=b"".join(start))
            response = web.StreamResponse(status=status, headers=headers)
            return await self._stream(response, b"".join(start), waiting, making)
        finally:
            for future in making:
                future.cancel()

    async def _stream(
        self,
        response: web.StreamResponse,
        start: bytes,
        waiting: deque[Piece],
        making: deque[asyncio.Future[_Made]],
    ) -> web.StreamResponse:
        try:
            await response.prepare(self._request)
            data: bytes | memoryview = start
            whole = not making  # Then `start` has its end already.
            while making:
                self._start(waiting, making)
                async with asyncio.timeout(_STALLED_SECONDS):
                    await response.write(data)
                data = await self._next(making)
            async with asyncio.timeout(_STALLED_SECONDS):
                await response.write_eof(start if whole else b"".join((data, self._end())))
        except (ConnectionError, TimeoutError):
            return cut_off(self._request, response, self._stats, "cancelled")
        except Exception:
            cut_off(self._request, response, self._stats, "failed")
            raise
        return response

    def _start(self, waiting: deque[Piece], making: deque[asyncio.Future[_Made]]) -> None:
        while waiting and len(making) < _AHEAD:
            make = _deflated if self._gzip else _plain
            piece = waiting.popleft()
            is_light = not (self._is_long or waiting or making)
            making.append(
                self._at_once(make, piece) if is_light else self._threads.step(make, piece)
            )

    def _at_once(self, make: Callable[[Piece], _Made], piece: Piece) -> asyncio.Future[_Made]:
        made: asyncio.Future[_Made] = asyncio.get_running_loop().create_future()
        try:
            with self._stats.stage("encode"):
                made.set_result(make(piece))
        except Exception as error:
            made.set_exception(error)
        return made

    async def _next(self, making: deque[asyncio.Future[_Made]]) -> bytes | memoryview:
        with self._stats.stage("encode"):
            made = await making.popleft()
        if self._gzip:
            self._checksum = isal_zlib.crc32_combine(self._checksum, made.checksum, made.length)
            self._length += made.length
        self._stats.bytes_out += len(made.data)
        return made.data

    def _end(self) -> bytes:
        trailer = struct.pack("<II", self._checksum, self._length % 2**32)
        return _LAST_BLOCK + trailer if self._gzip else b""


def cut_off(
    request: web.BaseRequest, response: web.StreamResponse, stats: RequestStats, outcome: str
) -> web.StreamResponse:
    """Break the connection, so that the caller cannot take half a reply for a whole one."""
    transport = request.transport
    stats.outcome = outcome if transport and not transport.is_closing() else "cancelled"
    if transport:
        # A reset, as an orderly close is how a whole reply ends in HTTP/1.0.
        with suppress(OSError, AttributeError):
            link = transport.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        transport.abort()
    return response
