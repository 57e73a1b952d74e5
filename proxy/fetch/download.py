"""One call to the upstream, decoded while it arrives."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace

from aiohttp import ClientResponse
from multidict import CIMultiDict

from clearline.proxy.dialects.base import Decoded, Decoder, Query
from clearline.proxy.model.errors import LimitError, UnreadableReplyError, UpstreamError
from clearline.proxy.model.time_grid import check_samples
from clearline.proxy.model.units import format_size
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.web.incoming import end_to_end
from clearline.proxy.web.inflate import Inflater
from clearline.proxy.web.upstream import FAULTS, Upstream

# A body up to this size is kept, so that one which no view changes goes on byte for byte.
_KEPT_BYTES = 1 << 23
_BATCH_BYTES = 1 << 20


@dataclass(frozen=True)
class Fetched:
    status: int
    headers: CIMultiDict[str]
    body: list[bytes] | None  # decompressed; None if it was too long, or came in several calls
    decoded: Decoded | None  # None for an error, or a reply that no view can work on
    cache: str = ""  # what the range cache had for it
    oversample: int = 1
    keep: Callable[[], Awaitable[None]] | None = None  # puts it in the range cache


@dataclass(frozen=True)
class Downloader:
    upstream: Upstream
    threads: Threads
    settings: Settings
    metrics: Metrics

    async def fetch(self, query: Query, stats: RequestStats) -> Fetched:
        headers = query.call.headers.copy()
        headers["Accept-Encoding"] = "gzip" if self.upstream.compresses else "identity"
        for name in ("If-None-Match", "If-Modified-Since", "Range"):  # These mean other bytes.
            headers.popall(name, None)
        self.metrics.fetches.inc()
        try:
            async with await self.upstream.send(
                replace(query.call, headers=headers), True
            ) as reply:
                return await self._read(reply, query, stats)
        except (*FAULTS, ConnectionError) as fault:
            raise self.upstream.explain(fault) from None
        except ValueError as problem:
            raise UpstreamError(
                f"the reply of the upstream {self.upstream.name} cannot be used, as {problem}; "
                "try again, and check any gateway in front of it"
            ) from None

    async def _read(self, reply: ClientResponse, query: Query, stats: RequestStats) -> Fetched:
        decodable = reply.status == 200 and reply.content_type == query.dialect.media_type
        decoder = query.dialect.decoder(query, self.settings.max_samples) if decodable else None
        try:
            inflater = Inflater(reply.headers.get("Content-Encoding", ""))
        except ValueError:
            return Fetched(reply.status, end_to_end(reply.headers), None, None)
        reader = _Reader(inflater, decoder, self.settings, stats)
        step: asyncio.Future[Decoded | None] | None = None
        try:
            # The next batch is received while a thread decodes the one before.
            while step is None or not reply.content.at_eof():
                chunks = await _batch(reply)
                stats.bytes_in += sum(map(len, chunks))
                if step:
                    await step
                step = self.threads.step(reader.read, chunks, reply.content.at_eof())
                if reader.is_useless:
                    break
            decoded = await step
        finally:
            if step and not step.cancel() and not step.cancelled():
                step.exception()  # Another fault came first, and this one need not be logged.
        return Fetched(reply.status, end_to_end(reply.headers), reader.kept, decoded)


async def _batch(reply: ClientResponse) -> list[bytes]:
    chunks, size = [], 0
    while size < _BATCH_BYTES and not reply.content.at_eof():
        chunks.append((await reply.content.readchunk())[0])
        size += len(chunks[-1])
    return chunks


class _Reader:
    """The work on one body. It runs on one thread at a time."""

    def __init__(
        self, inflater: Inflater, decoder: Decoder | None, settings: Settings, stats: RequestStats
    ) -> None:
        self.kept: list[bytes] | None = []
        self._inflater, self._decoder, self._settings, self._stats = (
            inflater,
            decoder,
            settings,
            stats,
        )
        self._size = 0

    @property
    def is_useless(self) -> bool:
        return self.kept is None and self._decoder is None

    def read(self, chunks: list[bytes], last: bool) -> Decoded | None:
        with self._stats.stage("decode"):
            for part in self._inflater.parts(chunks):
                self._take(part)
            if not last:
                return None
            self._inflater.finish()
            try:
                return self._decoder.finish() if self._decoder else None
            except UnreadableReplyError:
                return None

    def _take(self, part: list[bytes]) -> None:
        self._size += sum(map(len, part))
        limit = self._settings.max_decompressed_size
        if self._size > limit:
            advice = "ask for fewer series or steps"
            raise LimitError(
                "the reply's size", "max_decompressed_size", format_size(limit), advice
            )
        self.kept = (
            [*self.kept, *part] if self.kept is not None and self._size <= _KEPT_BYTES else None
        )
        if self._decoder:
            try:
                self._decoder.feed(part)
                check_samples(self._decoder.samples, self._settings.max_samples)
            except UnreadableReplyError:
                self._decoder = None
