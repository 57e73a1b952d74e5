"""One call to the upstream, decoded while it arrives."""

import asyncio
from dataclasses import dataclass, replace
from typing import NamedTuple

from aiohttp import ClientResponse

from clearline.proxy.dialects.base import Decoded, Decoder, Query, Reply
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.model.errors import LimitError, UnreadableReplyError, UpstreamError
from clearline.proxy.model.time_grid import check_samples
from clearline.proxy.model.units import format_size
from clearline.proxy.runtime.memory import BYTES_A_SAMPLE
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
_LIGHT_BYTES = 1 << 15  # So short a reply is decoded at once, as a thread's turn would cost more.
# So few are laid out before their memory is claimed, which saves a small panel a thread's turn.
_FEW_SAMPLES = 100_000


class Download(NamedTuple):
    """A reply, and the bytes of memory that were claimed for it."""

    reply: Reply
    claimed: int


@dataclass(frozen=True)
class Downloader:
    """Makes single calls to the upstream, and decodes their replies."""

    _upstream: Upstream
    _threads: Threads
    _settings: Settings
    _metrics: Metrics

    async def fetch(self, query: Query, context: QueryContext, keep_body: bool = False) -> Download:
        """With `keep_body`, the reply can go on as it came, however long or odd it is."""
        headers = query.call.headers.copy()
        headers["Accept-Encoding"] = "gzip" if self._upstream.compresses else "identity"
        for name in ("If-None-Match", "If-Modified-Since", "Range"):  # These mean other bytes.
            headers.popall(name, None)
        self._metrics.fetches.inc()
        call = replace(query.call, headers=headers)
        try:
            async with await self._upstream.send(call, is_read=True) as reply:
                return await self._read(reply, query, context, keep_body)
        except (*FAULTS, ConnectionError) as fault:
            raise self._upstream.explain(fault) from None
        except ValueError as problem:
            raise UpstreamError(
                f"the reply of the upstream {self._upstream.name} cannot be used, as {problem}; "
                "try again, and check any gateway in front of it"
            ) from None

    async def _read(
        self, reply: ClientResponse, query: Query, context: QueryContext, keep_body: bool
    ) -> Download:
        stats, headers = context.stats, end_to_end(reply.headers)
        decodable = reply.status == 200 and reply.content_type == query.dialect.media_type
        decoder = query.dialect.decoder(query, self._settings.max_samples) if decodable else None
        try:
            inflater = Inflater(reply.headers.get("Content-Encoding", ""))
        except ValueError:
            return Download(Reply(reply.status, headers, None, None), 0)
        reader, claimed = _BodyReader(inflater, decoder, self._settings, stats, keep_body), 0

        async def claim_memory() -> None:
            """While this waits nothing is read, and the upstream waits too."""
            nonlocal claimed
            extra = max(0, reader.memory - claimed)
            with stats.stage("queue"):
                await context.memory.add(extra)
            claimed += extra

        step: asyncio.Future[None] | None = None
        try:
            # The next batch is received while a thread decodes the one before.
            while step is None or not (reply.content.at_eof() or reader.is_useless):
                chunks = await _batch(reply)
                stats.bytes_in += sum(map(len, chunks))
                is_all = step is None and reply.content.at_eof()
                is_plain = "Content-Encoding" not in reply.headers
                if is_all and is_plain and sum(map(len, chunks)) <= _LIGHT_BYTES:
                    reader.read(chunks, is_last=True)
                    break
                if step:
                    await step
                    await claim_memory()
                step = self._threads.step(reader.read, chunks, reply.content.at_eof())
            if step:
                await step
        finally:
            if step and not step.cancel() and not step.cancelled():
                step.exception()  # Another fault came first, and this one need not be logged.
        await claim_memory()
        if reader.has_work_left:
            await self._threads.step(reader.finish)
        return Download(Reply(reply.status, headers, reader.kept, reader.decoded), claimed)


async def _batch(reply: ClientResponse) -> list[bytes]:
    chunks, size = [], 0
    while size < _BATCH_BYTES and not reply.content.at_eof():
        chunks.append((await reply.content.readchunk())[0])
        size += len(chunks[-1])
    return chunks


class _BodyReader:
    """The work on one body. It runs on one thread at a time."""

    def __init__(
        self,
        inflater: Inflater,
        decoder: Decoder | None,
        settings: Settings,
        stats: RequestStats,
        keep_body: bool,
    ) -> None:
        self.kept: list[bytes] | None = []
        self.decoded: Decoded | None = None
        self.memory = 0  # bytes that what was read so far will take, with its view
        self._inflater, self._decoder = inflater, decoder
        self._settings, self._stats = settings, stats
        self._size = 0
        self._most_kept = settings.max_decompressed_size if keep_body else _KEPT_BYTES
        # Where no view needs the samples, even broken text is the caller's to judge.
        self._tolerated = (
            (UnreadableReplyError, ValueError) if keep_body else (UnreadableReplyError,)
        )

    @property
    def is_useless(self) -> bool:
        return self.kept is None and self._decoder is None

    @property
    def has_work_left(self) -> bool:
        return self._decoder is not None and self.decoded is None

    def read(self, chunks: list[bytes], is_last: bool) -> None:
        with self._stats.stage("decode"):
            for part in self._inflater.parts(chunks):
                self._take(part)
            if is_last:
                self._inflater.finish()
        samples = self._decoder.samples + self._decoder.empty_steps if self._decoder else 0
        self.memory = samples * BYTES_A_SAMPLE + min(self._size, self._most_kept)
        if is_last and samples <= _FEW_SAMPLES:
            self.finish()

    def finish(self) -> None:
        if self._decoder:
            try:
                with self._stats.stage("decode"):
                    self.decoded = self._decoder.finish()
            except self._tolerated:
                self._decoder = None

    def _take(self, part: list[bytes]) -> None:
        self._size += sum(map(len, part))
        limit = self._settings.max_decompressed_size
        if self._size > limit:
            advice = "ask for fewer series or steps"
            raise LimitError(
                "the reply's size", "max_decompressed_size", format_size(limit), advice
            )
        if self.kept is not None and self._size <= self._most_kept:
            self.kept += part
        else:
            self.kept = None
        if self._decoder:
            try:
                self._decoder.feed(part)
                check_samples(self._decoder.samples, self._settings.max_samples)
            except self._tolerated:
                self._decoder = None
