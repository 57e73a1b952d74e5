"""Turn what the pipeline made into a reply in the query's own dialect."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from urllib.parse import quote

from aiohttp import web
from multidict import CIMultiDict

from clearline.proxy.dialects.base import Query
from clearline.proxy.pipeline.run import Answer, Pipeline
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.web.forms import to_bytes
from clearline.proxy.web.relay import relay
from clearline.proxy.web.replies import EncodingError, Piece, Sender

_CHUNKS_A_PIECE = 8
_LONGEST_HEADER = 1000
_PLAIN_FACT = re.compile(r"[\w.+:-]+", re.ASCII)


@dataclass(frozen=True)
class Responder:
    pipeline: Pipeline
    request: web.BaseRequest
    query: Query
    stats: RequestStats

    async def respond(self, answer: Answer) -> web.StreamResponse:
        try:
            return await self._send(answer)
        except EncodingError:
            self.pipeline.note_failure(answer, self.stats.view)
            answer.viewed.clear()
        try:
            if answer.fetched.oversample == 1:
                return await self._send(answer)
        except EncodingError:
            pass
        return await self._relay(answer)

    async def _send(self, answer: Answer) -> web.StreamResponse:
        fetched, threads = answer.fetched, self.pipeline.downloader.threads
        answer.account_for(self.stats)
        pieces: list[Piece]
        if fetched.body is not None and not answer.viewed and not answer.warning:
            starts = range(0, len(fetched.body), _CHUNKS_A_PIECE)
            pieces = [partial(b"".join, fetched.body[i : i + _CHUNKS_A_PIECE]) for i in starts]
        elif fetched.decoded is None:
            return await self._relay(answer)
        else:
            try:
                with self.stats.stage("encode"):
                    pieces = await threads.step(
                        fetched.decoded.encode, answer.viewed, answer.notice
                    )
            except Exception as error:
                raise EncodingError from error
        headers = fetched.headers.copy()
        headers.update(self._headers(answer))
        with threads.place():  # Its data is in memory until the last piece is taken.
            return await Sender(self.request, threads, self.stats).send(
                fetched.status, headers, pieces
            )

    async def _relay(self, answer: Answer) -> web.StreamResponse:
        """Ask again and pass the reply through: the way out when there is nothing to send."""
        answer.account_for(self.stats)
        upstream = self.pipeline.downloader.upstream
        return await relay(self.request, upstream, self.query, self.stats, self._headers(answer))

    def _headers(self, answer: Answer) -> CIMultiDict[str]:
        told = self.query.dialect.headers(answer.notice)
        told["X-Clearline-Result"] = ", ".join(map(spell_facts, answer.facts))
        return CIMultiDict({name: header_text(text) for name, text in told.items()})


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
