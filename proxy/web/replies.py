"""Send a reply that is made piece by piece, compressed if the caller takes gzip."""

import asyncio
import re
import socket
import struct
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from aiohttp import web
from isal import isal_zlib
from multidict import CIMultiDict

from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.waits import WaitBudget, abandon
from clearline.proxy.runtime.workload import Workload

Piece = Callable[[], bytes | memoryview]  # makes its bytes, on any thread

_AHEAD = 3  # pieces being made while one is sent
_SLOW_SECONDS = 1  # A caller may hold a reply's memory by being slow for this long in all.
_STALLED_SECONDS, _CHUNK_BYTES = 30, 1 << 20  # One who takes less in this time is cut off.
_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q\s*=\s*(?!0(?:\.0*)?\s*(?:,|$))[^,]*)?(?:,|$)", re.I)
_GZIP_HEAD, _LAST_BLOCK = b"\x1f\x8b\x08\0\0\0\0\0\0\xff", b"\x03\0"
# These describe the upstream's bytes, which are not the ones sent.
_OUTDATED = ("Content-Length", "Content-Encoding", "ETag", "Content-MD5", "Digest")


class _Made(NamedTuple):
    """A piece's bytes. If they are compressed, also the checksum and length of the plain ones."""

    data: bytes | memoryview
    checksum: int = 0
    length: int = 0


class Recording:
    """A copy of a reply as it is sent, unless its body passes `limit` bytes."""

    def __init__(self, limit: int) -> None:
        self.limit, self.size, self.chunks = limit, 0, list[bytes]()
        self.status, self.headers, self.is_whole = 0, CIMultiDict[str](), False

    def begin(self, status: int, headers: CIMultiDict[str], data: bytes) -> None:
        self.status, self.headers, self.size, self.chunks = status, headers, 0, []
        self.add(data)

    def add(self, data: bytes | memoryview) -> None:
        self.size += len(data)
        if self.size <= self.limit:
            self.chunks.append(bytes(data))
        else:
            self.chunks.clear()

    def end(self) -> None:
        self.is_whole = self.size <= self.limit


class EncodingError(Exception):
    """The first pieces could not be made. Nothing has been sent, so another reply still can be."""


def _plain(piece: Piece) -> _Made:
    return _Made(piece())


def _deflated(piece: Piece) -> _Made:
    """Blocks that are flushed join into one stream, so pieces can be compressed side by side."""
    data, deflater = piece(), isal_zlib.compressobj(1, wbits=-15)
    packed = deflater.compress(data) + deflater.flush(isal_zlib.Z_SYNC_FLUSH)
    return _Made(packed, isal_zlib.crc32(data), len(data))


class _Rest:
    """The end of a reply that its caller was slow to take. It waits in a temporary file."""

    all_bytes = 0  # of this process

    def __init__(self, request: web.BaseRequest, stats: RequestStats) -> None:
        self._request, self._stats, self._bytes = request, stats, 0
        self._file: IO[bytes] | None = None
        self.writing: asyncio.Future[None] | None = None  # the write that the caller was slow with

    async def keep(self, data: bytes | memoryview, most: int) -> None:
        """Raises OSError if there is no room, or if all such files would pass `most` bytes."""
        if _Rest.all_bytes + len(data) > most:
            raise OSError("too many replies wait for slow readers")
        self._file = self._file or TemporaryFile()  # noqa: SIM115
        self._bytes, _Rest.all_bytes = self._bytes + len(data), _Rest.all_bytes + len(data)
        await asyncio.to_thread(self._file.write, data)

    async def send(self, response: web.StreamResponse) -> None:
        try:
            if self.writing:
                await asyncio.wait_for(self.writing, _STALLED_SECONDS)
            if self._file:
                self._file.seek(0)
            while self._file and (data := await asyncio.to_thread(self._file.read, _CHUNK_BYTES)):
                async with asyncio.timeout(_STALLED_SECONDS):
                    await response.write(data)
            async with asyncio.timeout(_STALLED_SECONDS):
                await response.write_eof()
        except OSError:
            cut_off(self._request, response, self._stats, "cancelled")
        finally:
            self.close()

    def close(self) -> None:
        _Rest.all_bytes, self._bytes = _Rest.all_bytes - self._bytes, 0
        if self.writing:
            abandon(self.writing)
        if self._file:
            self._file.close()


class Sent(NamedTuple):
    """A reply that needs no more of its request's memory."""

    response: web.StreamResponse
    rest: _Rest | None = None

    async def finish(self) -> web.StreamResponse:
        """Call this once the request's place and claim are given up."""
        if self.rest:
            await self.rest.send(self.response)
        return self.response


class Sender:
    """Sends one reply, while threads make its next pieces.

    If the caller reads slowly, the rest is made at once and put aside, so that the memory is free.
    """

    def __init__(
        self, request: web.BaseRequest, workload: Workload, recording: Recording | None = None
    ) -> None:
        self._recording = recording
        self._request, self._workload, self._stats = request, workload, workload.stats
        self._gzip = bool(_GZIP.search(request.headers.get("Accept-Encoding", "")[:200]))
        self._checksum = self._length = 0
        self._waiting, self._making = deque[Piece](), deque[asyncio.Future[_Made]]()

    async def send(self, status: int, headers: CIMultiDict[str], pieces: Iterable[Piece]) -> Sent:
        """A short reply goes out whole. A long one streams, so that it is never all in memory."""
        headers, waiting, making = headers.copy(), self._waiting, self._making
        waiting.extend(pieces)
        for name in _OUTDATED:
            headers.popall(name, None)
        if "accept-encoding" not in ",".join(headers.getall("Vary", ())).lower():
            headers.add("Vary", "Accept-Encoding")
        if self._gzip:
            headers["Content-Encoding"] = "gzip"
        try:
            whole, start = len(waiting) <= _AHEAD, [_GZIP_HEAD if self._gzip else b""]
            try:
                while (waiting or making) and (whole or len(start) == 1):
                    start.append(bytes(await self._next()))
            except Exception as error:
                raise EncodingError from error
            timing = self._stats.server_timing() + ("" if whole else ';desc="first part"')
            headers.add("Server-Timing", timing)
            if whole:
                start.append(self._end())
                headers["Content-Length"] = str(sum(map(len, start)))
            data = b"".join(start)
            if self._recording:
                self._recording.begin(status, headers, data)
                if whole:
                    self._recording.end()
            if whole and self._workload.lane() == "loop":  # Its headers and body go in one write.
                return Sent(web.Response(status=status, headers=headers, body=data))
            response = web.StreamResponse(status=status, headers=headers)
            try:
                rest = await self._stream(response, data)
            except OSError:  # The caller is gone, or there is no room for a file.
                return Sent(cut_off(self._request, response, self._stats, "cancelled"))
            except Exception:
                cut_off(self._request, response, self._stats, "failed")
                raise
            return Sent(response, rest)
        finally:
            for future in making:
                future.cancel()

    async def _stream(self, response: web.StreamResponse, data: bytes | memoryview) -> _Rest:
        await response.prepare(self._request)
        rest, patience = _Rest(self._request, self._stats), WaitBudget(_SLOW_SECONDS)
        unsent = memoryview(data).cast("B")
        try:
            while (unsent or self._waiting or self._making) and not rest.writing:
                unsent = unsent or memoryview(await self._next_with_end()).cast("B")
                chunk, unsent = unsent[:_CHUNK_BYTES], unsent[_CHUNK_BYTES:]
                # It is left running when time is up, as aiohttp cannot write after a cancelled one.
                rest.writing = asyncio.ensure_future(response.write(chunk))
                with patience.running() as seconds:
                    await asyncio.wait([rest.writing], timeout=max(seconds, 0))
                if rest.writing.done():
                    rest.writing.result()
                    rest.writing = None
            while unsent or self._waiting or self._making:
                await rest.keep(unsent or await self._next_with_end(), self._workload.budget.size)
                unsent = memoryview(b"")
        except BaseException:
            rest.close()
            raise
        return rest

    async def _next_with_end(self) -> bytes | memoryview:
        data = await self._next()
        is_last = not self._waiting and not self._making
        if is_last and self._gzip:
            data = b"".join((data, self._end()))
        if self._recording:
            self._recording.add(data)
            if is_last:
                self._recording.end()
        return data

    async def _next(self) -> bytes | memoryview:
        with self._stats.stage("encode"):
            while self._waiting and len(self._making) < _AHEAD:
                make = _deflated if self._gzip else _plain
                self._making.append(self._workload.start(make, self._waiting.popleft()))
            made = await self._making.popleft()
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
