"""Pass a call and its reply through: the same status, the same bytes."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from aiohttp import ClientResponse, web

from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.web.call import Call
from clearline.proxy.web.incoming import end_to_end
from clearline.proxy.web.replies import Recording, cut_off
from clearline.proxy.web.upstream import FAULTS, Upstream

# The start of a reply is held back briefly, so that an early fault can still become a clear error.
_HELD_SECONDS, _HELD_BYTES = 0.05, 1 << 18


async def relay(
    request: web.BaseRequest,
    upstream: Upstream,
    call: Call,
    stats: RequestStats,
    *,
    is_read: bool,
    is_query: bool,
    query_timeout: int | None,
    added_headers: Mapping[str, str] | None,
    recording: Recording | None = None,
) -> web.StreamResponse:
    response: web.StreamResponse | None = None
    try:
        with stats.stage("upstream"):
            async with (
                asyncio.timeout(upstream.patience(query_timeout)) as deadline,
                await upstream.send(call, is_read) as reply,
            ):
                chunk, headers = await _start_of(reply), end_to_end(reply.headers)
                headers.update(added_headers or ())
                stats.bytes_in = stats.bytes_out = len(chunk)
                if recording:
                    recording.begin(reply.status, headers, chunk)
                if reply.content.at_eof():
                    if recording:
                        recording.end()
                    return web.Response(status=reply.status, headers=headers, body=chunk)
                response = web.StreamResponse(status=reply.status, headers=headers)
                # A query's own timeout is for working the answer out, not for carrying it.
                now, patience = asyncio.get_running_loop().time, upstream.patience(None)
                deadline.reschedule(now() + patience)
                await response.prepare(request)
                await response.write(chunk)
                endless = reply.content_type == "text/event-stream"
                while not reply.content.at_eof():
                    if not is_query:  # An export may take long, as long as it keeps coming.
                        deadline.reschedule(None if endless else now() + patience)
                    chunk = await reply.content.readany()
                    stats.bytes_in = stats.bytes_out = stats.bytes_in + len(chunk)
                    if recording:
                        recording.add(chunk)
                    await response.write(chunk)
                if recording:
                    recording.end()
                return response
    except (*FAULTS, TimeoutError, ConnectionError) as fault:
        if response is None:
            raise upstream.explain(fault, query_timeout) from None
        return cut_off(request, response, stats, "upstream_error")


async def _start_of(reply: ClientResponse) -> bytes:
    content = reply.content
    held = content.read_nowait()
    if not content.at_eof():
        with suppress(TimeoutError):
            async with asyncio.timeout(_HELD_SECONDS):
                while len(held) < _HELD_BYTES and not content.at_eof():
                    held += await content.readany()
    return held
