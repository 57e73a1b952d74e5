"""aiohttp's server, set up as a proxy needs it."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

_LONGEST_LINE = 1 << 20  # Servers in Go take a megabyte, and long queries do come by GET.
_OPTIONS: dict[str, Any] = {
    "auto_decompress": False,
    "access_log": None,
    "max_line_size": _LONGEST_LINE,
    "max_field_size": _LONGEST_LINE,
    "keepalive_timeout": 120,  # Longer than Grafana's 90 s, so that it is the one to close.
}


class Listener(web.Server):
    """aiohttp's server, which cancels a request when its caller hangs up."""

    def __init__(self, handler: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]) -> None:
        super().__init__(handler, handler_cancellation=True)

    def __call__(self) -> web.RequestHandler:
        return _Connection(self, loop=asyncio.get_running_loop(), **_OPTIONS)


class _Connection(web.RequestHandler):
    """One caller's connection."""

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """aiohttp would repeat and log a request that it cannot parse, password and all."""
        if status != 400:
            return super().handle_error(request, status, exc, message)
        text = "Clearline: this is not valid HTTP; check http against https, and escape the URL\n"
        response = web.Response(status=status, text=text)
        response.force_close()
        return response
