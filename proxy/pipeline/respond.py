"""Turn what the pipeline made into a reply in the query's own dialect."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from urllib.parse import quote

from aiohttp import web
from multidict import CIMultiDict

from clearline.proxy.dialects.base import Query
from clearline.proxy.fetch.ranged import may_be_recent
from clearline.proxy.pipeline.run import Answer
from clearline.proxy.runtime.logs import failure
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.web.forms import to_bytes
from clearline.proxy.web.relay import relay
from clearline.proxy.web.replies import EncodingError, Piece, Recording, Sender, Sent
from clearline.proxy.web.upstream import Upstream

_CHUNKS_A_PIECE = 8
_LONGEST_HEADER = 1000
_PRINTABLE = bytes(range(32, 127))
_PLAIN_FACT = re.compile(r"[\w.+:-]+", re.ASCII)


@dataclass(frozen=True)
class Responder:
    """The ways to answer one request on a dialect's route."""

    upstream: Upstream
    metrics: Metrics
    request: web.BaseRequest
    query: Query
    stats: RequestStats
    recording: Recording | None = None  # for a reply that may be sent again

    async def relay(
        self, added_headers: Mapping[str, str] | None = None, recording: Recording | None = None
    ) -> web.StreamResponse:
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
            recording=recording,
        )

    async def relay_saying(
        self, facts: Mapping[str, str], recording: Recording | None = None
    ) -> web.StreamResponse:
        """Stream through, and say why there is no view or no cache, if there is a reason."""
        said = {"X-Clearline-Result": spell_facts({"view": "raw", **facts})} if facts else None
        return await self.relay(said, recording)

    async def relay_after_failure(self) -> web.StreamResponse:
        """Ask again and stream through. Call this while the exception is being handled."""
        failure("A reply could not be read or cached; asking the upstream again")
        self.metrics.fallbacks.inc()
        self.stats.outcome = "fallback"
        return await self.relay_saying({"reason": "failed"})

    async def respond(self, answer: Answer, workload: Workload) -> Sent:
        """Send the views; failing that, the raw data that is held; failing that, ask again."""
        try:
            return await self._send(answer, workload)
        except EncodingError:
            answer.note_failure(self.stats.view, self.metrics)
            answer.viewed.clear()
        if answer.holds_raw_data:
            try:
                return await self._send(answer, workload)
            except EncodingError:
                failure("Raw data could not be encoded either; asking the upstream again")
        answer.account_for(self.stats)
        return Sent(await self.relay(self._headers(answer)))

    async def _send(self, answer: Answer, workload: Workload) -> Sent:
        reply, stats = answer.reply, self.stats
        answer.account_for(stats)
        stats.bytes_out = 0  # An attempt that failed has sent nothing.
        pieces: list[Piece]
        if reply.body is not None and not answer.viewed and not any(answer.notice):
            starts = range(0, len(reply.body), _CHUNKS_A_PIECE)
            pieces = [partial(b"".join, reply.body[i : i + _CHUNKS_A_PIECE]) for i in starts]
        elif reply.decoded is None:
            return Sent(await self.relay(self._headers(answer)))
        else:
            try:
                with stats.stage("encode"):
                    pieces = await workload.step(reply.decoded.encode, answer.viewed, answer.notice)
            except Exception as error:
                raise EncodingError from error
        headers = reply.headers.copy()
        headers.update(self._headers(answer))
        recording = self.recording if self.recording and _may_be_sent_again(answer) else None
        return await Sender(self.request, workload, recording).send(reply.status, headers, pieces)

    def _headers(self, answer: Answer) -> CIMultiDict[str]:
        added = self.query.dialect.headers(answer.notice)
        added["X-Clearline-Result"] = ", ".join(map(spell_facts, answer.facts))
        if answer.fetched.cache == "recent":
            added["Age"] = self.stats.age
        return CIMultiDict({name: header_text(text) for name, text in added.items()})


def _may_be_sent_again(answer: Answer) -> bool:
    is_cached = answer.fetched.cache not in ("", "bypass")
    is_as_wanted = not answer.warning and answer.reason != "busy"
    return is_cached and is_as_wanted and may_be_recent(answer.reply)


def spell_facts(facts: Mapping[str, str | int]) -> str:
    """As `view=smooth; window=7d`. Anything but a plain word is quoted and percent-encoded."""
    return "; ".join([f"{name}={_spell_fact(str(value))}" for name, value in facts.items()])


def _spell_fact(word: str) -> str:
    return word if _PLAIN_FACT.fullmatch(word) else f'"{quote(to_bytes(word), " :")}"'


def header_text(text: str) -> str:
    """A label's value can end up in a note, and must not be able to end a header."""
    is_plain = text.isascii() and text.isprintable()
    return (text if is_plain else quote(to_bytes(text), _PRINTABLE))[:_LONGEST_HEADER].strip()
