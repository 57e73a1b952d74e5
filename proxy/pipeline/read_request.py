"""From a caller's request to a Query: credentials, the guard against writes, then the dialect."""

import asyncio
from dataclasses import replace

from aiohttp import web

from clearline.proxy.dialects.base import Dialect, Query
from clearline.proxy.dialects.write_guard import advice_for, changes_data
from clearline.proxy.model.errors import ForbiddenError, NotFoundError
from clearline.proxy.pipeline.choose_view import Hints
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import lane_for_text
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.web.auth import CallerAuth
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of
from clearline.proxy.web.incoming import read_call, split_target
from clearline.proxy.web.paths import plain_path

PROBES = ("/-/healthy", "/-/warm", "/-/ready")


class RequestReader:
    """Checks who may ask what, and reads requests into calls and queries."""

    def __init__(self, settings: Settings, threads: Threads) -> None:
        self._settings, self._auth, self._threads = settings, CallerAuth(settings), threads
        self._upstream_path = settings.upstream.raw_path if settings.upstream else ""
        self._upstream_path = self._upstream_path.rstrip("/").lower()

    def target(self, request: web.BaseRequest) -> tuple[str, str]:
        """The path below `base_path`, and the URL's parameters."""
        path, parameters = split_target(request)
        base = self._settings.base_path
        if path == base or path.startswith(f"{base}/"):
            return path[len(base) :] or "/", parameters
        if path in PROBES:  # They need not know the sub-path.
            return path, parameters
        raise NotFoundError(f"nothing is served here; start the path with {base}")

    async def call(
        self, request: web.BaseRequest, path: str, parameters: str, hold: bool | None = True
    ) -> Call:
        self._auth.check(request.headers)
        limit = self._settings.max_request_body
        return self._auth.passed(await read_call(request, path, parameters, limit, hold))

    async def query(
        self,
        request: web.BaseRequest,
        dialect: Dialect,
        prefix: str | None,
        path: str,
        parameters: str,
    ) -> tuple[Query, Hints]:
        route = plain_path(path)
        writes = changes_data(request.method, self._upstream_path, route)
        hold = False if writes else dialect.needs_body(route)
        call = await self.call(request, path, parameters, hold)
        view, points = call.parameter("view"), call.parameter("maxDataPoints")
        call = call.with_parameters(view=None, maxDataPoints=None)
        if writes:
            # It goes on as written: without its pseudo label, a delete would match more.
            query = Query(dialect, call, is_read=False, writes="this route")
        elif call.length > self._settings.max_query_length:
            query = await asyncio.to_thread(self._unread, dialect, call, route)
        else:
            query = await self._threads.step(lane_for_text(call.length), dialect.read, call, route)
        if query.writes and not self._settings.allow_writes:
            raise ForbiddenError(
                f"{query.writes} changes data or controls the server, and this is a query proxy; "
                + advice_for(route)
            )
        return query, Hints(request.headers, view, prefix, points or query.width)

    def _unread(self, dialect: Dialect, call: Call, route: str) -> Query:
        """A query that would take too long to lex. Only its route and its timeout are read."""
        timeout = form_of(timeout=(call.parameter("timeout") or "")[:100])
        query = dialect.read(replace(call, url=timeout, body=b""), route)
        writes = ""
        if query.is_query and dialect.might_write(call):
            writes = "for all that can be seen of it, a query longer than max_query_length"
        is_read = query.is_read and not writes
        return query._replace(
            call=call, is_read=is_read, statements=(), writes=writes, is_too_long=True
        )
