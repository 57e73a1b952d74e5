"""Turn what the pipeline made into a reply in the query's own dialect."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from urllib.parse import quote

from aiohttp import web
from multidict import CIMultiDict

from clearline.proxy.dialects.base import Query
from clearline.proxy.pipeline.answer import Answer
from clearline.proxy.pipeline.near_misses import near_miss_warning
from clearline.proxy.runtime.logs import failure
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.threads import Threads, is_heavy
from clearline.proxy.web.forms import to_bytes
from clearline.proxy.web.relay import relay
from clearline.proxy.web.replies import EncodingError, Piece, Sender
from clearline.proxy.web.upstream import Upstream

_CHUNKS_A_PIECE = 8
_SHORT_BODY = 1 << 17
_LONGEST_HEADER = 1000
_PLAIN_FACT = re.compile(r"[\w.+:-]+", re.ASCII)


@dataclass(frozen=True)
class Responder:
    """The ways to answer one request on a dialect's route."""

    upstream: Upstream
    threads: Threads
    metrics: Metrics
    request: web.BaseRequest
    query: Query
    stats: RequestStats

    async def relay(self, added_headers: Mapping[str, str] | None = None) -> web.StreamResponse:
        """Ask the upstream, and stream its reply through."""
        query = self.query
        return await relay(
            self.request,
            self.upstream,
            query.call,
            self.stats,
            is_read=query.is_read,
            is_query=query.is_query,
            query_timeout=query.timeout,
            added_headers=added_headers,
        )

    async def relay_saying(self, facts: Mapping[str, str]) -> web.StreamResponse:
        """Stream through, and say why there is no view or no cache."""
        return await self.relay({"X-Clearline-Result": spell_facts({"view": "raw", **facts})})

    async def relay_after_failure(self) -> web.StreamResponse:
        """Ask again and stream through. Call this while the exception is being handled."""
        failure("A reply could not be read or cached; asking the upstream again")
        self.metrics.fallbacks.inc()
        self.stats.outcome = "fallback"
        return await self.relay_saying({"reason": "failed"})

    async def respond(self, answer: Answer) -> web.StreamResponse:
        """Send the views; failing that, the raw data that is held; failing that, ask again."""
        if answer.reply.decoded and not answer.warning:
            answer.warning = near_miss_warning(self.query, self.request.headers)
        try:
            return await self._send(answer)
        except EncodingError:
            answer.note_failure(self.stats.view, self.metrics)
            answer.viewed.clear()
        if answer.fetched.oversample == 1:
            try:
                return await self._send(answer)
            except EncodingError:
                failure("Raw data could not be encoded either; asking the upstream again")
        answer.account_for(self.stats)
        return await self.relay(self._headers(answer))

    async def _send(self, answer: Answer) -> web.StreamResponse:
        reply, stats = answer.reply, self.stats
        answer.account_for(stats)
        stats.bytes_out = 0  # An attempt that failed has sent nothing.
        pieces: list[Piece]
        is_long = _is_long(answer)
        if reply.body is not None and not answer.viewed and not answer.warning:
            starts = range(0, len(reply.body), _CHUNKS_A_PIECE)
            pieces = [partial(b"".join, reply.body[i : i + _CHUNKS_A_PIECE]) for i in starts]
        elif reply.decoded is None:
            return await self.relay(self._headers(answer))
        else:
            try:
                with stats.stage("encode"):
                    encode = reply.decoded.encode
                    pieces = await self.threads.step_if(
                        is_long, encode, answer.viewed, answer.notice
                    )
            except Exception as error:
                raise EncodingError from error
        headers = reply.headers.copy()
        headers.update(self._headers(answer))
        sender = Sender(self.request, self.threads, stats, is_long)
        return await sender.send(reply.status, headers, pieces)

    def _headers(self, answer: Answer) -> CIMultiDict[str]:
        added = self.query.dialect.headers(answer.notice)
        added["X-Clearline-Result"] = ", ".join(map(spell_facts, answer.facts))
        return CIMultiDict({name: header_text(text) for name, text in added.items()})


def _is_long(answer: Answer) -> bool:
    """Whether writing it is worth a thread."""
    reply = answer.reply
    if reply.decoded is None or sum(map(len, reply.body or ())) > _SHORT_BODY:
        return True
    cells = sum(viewed.result.series.values.size for viewed in answer.viewed.values())
    return is_heavy(max(cells, reply.decoded.samples))


def spell_facts(facts: Mapping[str, str | int]) -> str:
    """As `view=smooth; window=7d`. Anything but a plain word is quoted and percent-encoded."""
    words = {name: str(value) for name, value in facts.items()}
    return "; ".join(
        f"{name}={word}"
        if _PLAIN_FACT.fullmatch(word)
        else f'{name}="{quote(to_bytes(word), " :")}"'
        for name, word in words.items()
    )


def header_text(text: str) -> str:
    """A label's value can end up in a note, and must not be able to end a header."""
    return quote(to_bytes(text), bytes(range(32, 127)))[:_LONGEST_HEADER].strip()
