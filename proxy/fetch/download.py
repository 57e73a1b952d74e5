"""One call to the upstream, decoded while it arrives."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from aiohttp import ClientResponse

from clearline.proxy.dialects.base import Decoded, Decoder, Query, Reply
from clearline.proxy.fetch.density.accumulator import (
    UNDRAWN_SAMPLES,
    DensityAccumulator,
    DrawnSlice,
    is_too_large_to_hold,
)
from clearline.proxy.fetch.plan import FetchPlan
from clearline.proxy.model.errors import LimitError, UnreadableReplyError, UpstreamError
from clearline.proxy.model.time_grid import check_samples
from clearline.proxy.model.units import format_size
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import Size
from clearline.proxy.runtime.waits import WaitBudget, abandon
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.web.incoming import end_to_end
from clearline.proxy.web.inflate import INFLATION, Inflater
from clearline.proxy.web.upstream import FAULTS, Upstream

Came = TypeVar("Came")
_AccumulatorFor = Callable[[Size], DensityAccumulator | None]  # by what has been read so far

# A body up to this size is kept, so that one which no view changes goes on byte for byte.
_KEPT_BYTES = 1 << 23
_BATCH_BYTES = 1 << 20
# So many series of so few steps each take longer to decode than the upstream took to send them.
_WIDE_SERIES, _WIDE_STEPS = 2000, 50


class Download(NamedTuple):
    """A reply, and the bytes of memory that were claimed for it."""

    reply: Reply
    claimed: int
    steps: range = range(0)
    is_drawn: bool = False  # Its series went to a density as they came. `reply` has the last few.
    drawn: DrawnSlice | None = None  # None if they could not all be drawn

    @property
    def series(self) -> int:
        """Those that were drawn."""
        return self.drawn.size.series if self.drawn else 0


@dataclass
class Downloader:
    """Makes the calls of one fetch. Each has the whole `timeout` to wait for the upstream."""

    _upstream: Upstream
    _settings: Settings
    _metrics: Metrics
    plan: FetchPlan
    workload: Workload
    awaits_own_reply: bool = False  # The plan's own query is out, and nothing has come yet.

    def for_plan(self, plan: FetchPlan, workload: Workload) -> "Downloader":
        return Downloader(self._upstream, self._settings, self._metrics, plan, workload)

    async def draw(
        self, query: Query, steps: range, width: int | None = None, may_hold: bool = False
    ) -> Download:
        """Fetch these steps of a density. With `may_hold`, draw only what is too large to hold."""
        arguments = self.plan, self._settings, self.workload.budget.size

        def accumulator_for(size: Size) -> DensityAccumulator | None:
            is_held = may_hold and not is_too_large_to_hold(size, *arguments)
            return None if is_held else DensityAccumulator(*arguments, steps, width)

        return (await self.fetch(query, accumulator_for))._replace(steps=steps)

    async def fetch(self, query: Query, accumulator_for: _AccumulatorFor | None = None) -> Download:
        """`query` is the plan's own, or a slice of it."""
        headers = query.call.headers.copy()
        headers["Accept-Encoding"] = "gzip" if self._upstream.compresses else "identity"
        for name in ("If-None-Match", "If-Modified-Since", "Range"):  # These mean other bytes.
            headers.popall(name, None)
        self._metrics.fetches.inc()
        call = replace(query.call, headers=headers)
        wait = WaitBudget(self._upstream.patience(query.timeout))
        self.awaits_own_reply = query is self.plan.query
        try:
            async with await _within(wait, self._upstream.send(call, is_read=True)) as reply:
                self.awaits_own_reply = False
                return await self._read(reply, query, wait, accumulator_for)
        except (*FAULTS, ConnectionError, TimeoutError) as fault:
            raise self._upstream.explain(fault, query.timeout) from None
        except ValueError as problem:
            raise UpstreamError(
                f"the reply of the upstream {self._upstream.name} cannot be used, as {problem}; "
                "try again, and check any gateway in front of it"
            ) from None

    async def _read(
        self,
        reply: ClientResponse,
        query: Query,
        wait: WaitBudget,
        accumulator_for: _AccumulatorFor | None,
    ) -> Download:
        workload, headers = self.workload, end_to_end(reply.headers)
        decodable = reply.status == 200 and reply.content_type == query.dialect.media_type
        as_asked = self.plan if query is self.plan.query else None
        limit = max(self._settings.max_samples, UNDRAWN_SAMPLES if accumulator_for else 0)
        decoder = query.dialect.decoder(query, limit) if decodable else None
        try:
            inflater = Inflater(reply.headers.get("Content-Encoding", ""))
        except ValueError:
            return Download(Reply(reply.status, headers, None, None), 0)
        reader = _BodyReader(
            inflater, decoder, self._settings, workload.stats, as_asked, accumulator_for
        )
        growth, claimed = INFLATION if "Content-Encoding" in reply.headers else 1, 0

        async def claim_memory() -> None:
            """While this waits nothing is read, and the upstream waits too."""
            nonlocal claimed
            extra = reader.memory - claimed
            await workload.add(extra)
            workload.give_back(-extra)
            claimed += extra

        step: asyncio.Future[None] | None = None
        try:
            # The next batch is received while a thread decodes the one before.
            while step is None or not (reply.content.at_eof() or reader.is_useless):
                has_come = reply.content.is_eof()  # Most small replies have, with their headers.
                chunks = await (_batch(reply) if has_come else _within(wait, _batch(reply)))
                workload.stats.bytes_in += (length := sum(map(len, chunks)))
                if step:
                    await step
                    await claim_memory()
                is_last, unread = reply.content.at_eof(), Size(unread=length * growth)
                step = workload.start(reader.read, chunks, is_last, unclaimed=unread.memory)
            await step
        except TimeoutError:  # Shorter slices may follow.
            workload.give_back(claimed)
            raise
        finally:
            if step:
                abandon(step)
        await claim_memory()
        await workload.step(reader.finish)
        made = Reply(reply.status, headers, reader.kept, reader.decoded, reader.is_too_wide)
        is_drawn = reader.accumulator is not None
        return Download(made, claimed, is_drawn=is_drawn, drawn=reader.drawn)


async def _within(wait: WaitBudget, coming: Awaitable[Came]) -> Came:
    with wait.running() as seconds:
        async with asyncio.timeout(seconds):
            return await coming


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
        as_asked: FetchPlan | None,
        accumulator_for: _AccumulatorFor | None,
    ) -> None:
        """`as_asked` is given if this is the reply to the caller's own query, which could go on."""
        self.kept: list[bytes] | None = []
        self.decoded: Decoded | None = None
        self.memory = 0  # bytes that what was read so far will take, with its view
        self.is_too_wide = False
        self.accumulator: DensityAccumulator | None = None
        self.drawn: DrawnSlice | None = None
        self._inflater, self._decoder, self._accumulator_for = inflater, decoder, accumulator_for
        self._settings, self._stats = settings, stats
        self._size, self._may_go_unread = 0, bool(as_asked and as_asked.is_optional)
        # Where no view needs the samples, the body goes on however long or broken it is.
        keeps_all = bool(as_asked and not as_asked.needs.series)
        self._most_kept = settings.max_decompressed_size if keeps_all else _KEPT_BYTES
        self._tolerated = (
            (UnreadableReplyError, ValueError) if keeps_all else (UnreadableReplyError,)
        )

    @property
    def is_useless(self) -> bool:
        return self.kept is None and self._decoder is None

    def read(self, chunks: list[bytes], is_last: bool) -> None:
        with self._stats.stage("decode"):
            for part in self._inflater.parts(chunks):
                self._take(part)
            if is_last:
                self._inflater.finish()
        size = self._decoder.size if self._decoder else Size()
        is_wide = size.series >= _WIDE_SERIES and size.samples < _WIDE_STEPS * size.series
        if is_wide and self._may_go_unread and self.kept is not None:
            self._decoder, self.is_too_wide, size = None, True, Size()
            self._most_kept = self._settings.max_decompressed_size
        self.memory = size.memory + min(self._size, self._most_kept)
        self.memory += self.accumulator.memory if self.accumulator else 0

    def finish(self) -> None:
        if self._decoder:
            try:
                with self._stats.stage("decode"):
                    self.decoded = self._decoder.finish()
                    if self.accumulator:
                        self.drawn = self.accumulator.finish(self.decoded)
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
                self._keep_within_limits(self._decoder)
            except self._tolerated:
                self._decoder = None

    def _keep_within_limits(self, decoder: Decoder) -> None:
        if self._accumulator_for and not self.accumulator:
            self.accumulator = self._accumulator_for(decoder.size)
        if not self.accumulator:
            check_samples(decoder.samples, self._settings.max_samples)
        elif self.accumulator.drain(decoder):
            self.kept, self._most_kept = None, 0
