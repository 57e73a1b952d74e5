"""A write or a delete that is allowed through, and what it does to the cache."""

import asyncio
import time
from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import replace

from aiohttp import web

from clearline.proxy.dialects.base import WrittenTimes
from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.pipeline.respond import Responder
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.size import Size, lane_for
from clearline.proxy.runtime.threads import Threads

_REFUSED = (401, 403, 404, 405)  # Any other error may come after a part was carried out.


async def relay_write(responder: Responder, services: Services) -> web.StreamResponse:
    """Stream it through. It outdates recent replies, and cached steps unless it is newer."""
    call = responder.query.call
    times = next(filter(None, (dialect.written_times(call) for dialect in DIALECTS)), None)
    if times and isinstance(call.body, AsyncIterable):
        call = replace(call, body=_read_on_the_way(call.body, times, services.threads))
        responder = replace(responder, query=responder.query._replace(call=call))
    is_refused = False
    try:
        response = await responder.relay()
        is_refused = response.status in _REFUSED
        return response
    finally:  # The upstream may have carried it out though the caller or the connection is gone.
        oldest = times.oldest if times else None
        settled = time.time_ns() - services.settings.cache_fresh
        is_newer_than_cached = oldest is not None and oldest > settled
        if not is_refused and not is_newer_than_cached:
            await asyncio.shield(services.fetcher.outdate_all())
        elif not is_refused and services.settings.cache_max_age:
            await asyncio.shield(services.recent.writes.announce(time.time()))


async def _read_on_the_way(
    body: AsyncIterable[bytes], times: WrittenTimes, threads: Threads
) -> AsyncIterator[bytes]:
    async for chunk in body:
        lane = "large" if times.is_compressed else lane_for(Size(unread=len(chunk)).memory)
        await threads.step(lane, times.feed, chunk)
        yield chunk
    times.finish()
