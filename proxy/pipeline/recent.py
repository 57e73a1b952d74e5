"""Answer a request with a recent reply, or keep its own reply for the next."""

import re
import time
from collections.abc import AsyncIterable, Mapping
from dataclasses import dataclass

from aiohttp import web
from multidict import CIMultiDict

from clearline.proxy import VERSION
from clearline.proxy.cache.recent import RecentReply, Timing
from clearline.proxy.dialects.base import Query
from clearline.proxy.fetch.plan import cache_use_of, takes_recent
from clearline.proxy.model.units import SECOND
from clearline.proxy.pipeline.choose_view import Choice, Hints, names_uncached_raw, needs_raw_data
from clearline.proxy.pipeline.seed_keys import spelt_choice
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.size import Size, lane_for, lane_for_text
from clearline.proxy.runtime.waits import WaitBudget
from clearline.proxy.web.callers import flight_key_headers, recent_key_headers
from clearline.proxy.web.inflate import INFLATION, Inflater
from clearline.proxy.web.replies import Recording

_CACHE_FACT = re.compile(r"\bcache=\w+")
_NOT_TO_BE_REUSED = re.compile("no-store|no-cache", re.IGNORECASE)
_FOR_ONE_REPLY = ("set-cookie", "server-timing", "content-length", "age")


@dataclass(frozen=True)
class RecentSlot:
    """Where the recent reply to one caller's request is, or will be."""

    services: Services
    query: Query
    key: str
    timing: Timing
    recording: Recording

    async def answer(self, stats: RequestStats) -> web.Response | None:
        if not takes_recent(self.query.call):
            return None
        services, metrics = self.services, self.services.metrics
        wait = WaitBudget(services.settings.redis_timeout / SECOND)
        with stats.stage("cache"):
            reply = await services.recent.find(self.key, self.timing, time.time(), wait)
        if reply is None:
            return None
        metrics.cache_requests.labels("recent").inc()
        metrics.cache_steps_asked.inc(self.timing.steps)
        metrics.cache_steps_reused.inc(self.timing.steps)
        stats.view, stats.outcome, stats.bytes_out = reply.view, reply.outcome, len(reply.body)
        stats.asked, headers = reply.asked, CIMultiDict(reply.headers)
        headers["Age"], headers["Server-Timing"] = stats.age, stats.server_timing()
        return web.Response(body=reply.body, headers=headers)

    async def keep(self, stats: RequestStats) -> None:
        """Keep what was recorded, if it is a whole answer that its upstream lets be reused."""
        sent = self.recording
        control = ",".join(sent.headers.getall("Cache-Control", ()))
        if not sent.is_whole or sent.status != 200 or _NOT_TO_BE_REUSED.search(control):
            return
        if self.timing.kind != "range":  # It streamed through, so nobody has looked for a warning.
            growth = INFLATION if "Content-Encoding" in sent.headers else 1
            lane = lane_for(Size(unread=sent.size * growth).memory)
            if not await self.services.threads.step(lane, self._is_plain_success):
                return
        headers = CIMultiDict(sent.headers)
        for name in _FOR_ONE_REPLY:
            headers.popall(name, None)
        said = _CACHE_FACT.sub("cache=recent", headers["X-Clearline-Result"])
        headers["X-Clearline-Result"] = said
        pairs = [(str(name), value) for name, value in headers.items()]
        body = b"".join(sent.chunks)
        reply = RecentReply(stats.asked, self.timing, pairs, body, stats.view, stats.outcome)
        self.services.recent.keep(self.key, reply)

    def _is_plain_success(self) -> bool:
        body = bytearray()
        try:
            inflater = Inflater(self.recording.headers.get("Content-Encoding", ""))
            for part in inflater.parts(self.recording.chunks):
                body += b"".join(part)
                if len(body) > self.recording.limit:
                    return False
            inflater.finish()
        except ValueError:
            return False
        return self.query.dialect.is_plain_success(body)


async def recent_slot(
    query: Query, choices: Mapping[int, Choice], hints: Hints, caches_raw: bool, services: Services
) -> RecentSlot | None:
    """None if this request may neither get a recent reply nor leave one."""
    call, settings = query.call, services.settings
    if not (settings.cache_max_age and settings.cache_size):
        return None
    is_plain = call.method in ("GET", "POST") and not isinstance(call.body, AsyncIterable)
    is_wanted = cache_use_of(call) != "bypass" and not needs_raw_data(call.headers)
    if query.is_too_long or not (is_plain and is_wanted):
        return None

    def make_slot() -> RecentSlot | None:
        found = query.dialect.without_times(query)
        if found is None or names_uncached_raw(query, hints, services.rules):
            return None
        timeless, timing = found
        views = [(number, *spelt_choice(choice)) for number, choice in choices.items()]
        # Another release may draw a view otherwise.
        asked = VERSION, views, caches_raw, call.headers.getall("Accept-Encoding", [])
        headers = recent_key_headers(
            flight_key_headers(call.headers), settings.cache_ignore_headers
        )
        key = timeless.fingerprint(services.upstream.identity, *asked, headers=headers)
        recording = Recording(services.recent.largest)
        return RecentSlot(services, query, f"recent:{key}", timing, recording)

    return await services.threads.step(lane_for_text(call.length), make_slot)
