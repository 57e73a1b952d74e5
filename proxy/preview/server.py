"""Serves the page, and answers its calls."""

import asyncio
import hmac
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from secrets import token_urlsafe

import msgspec
from aiohttp import web

from clearline.grafana.convert.identity import check_datasource_uid
from clearline.grafana.dashboard.document import ConversionError, Json
from clearline.proxy.model.errors import BadRequestError, ClearlineError, NotFoundError
from clearline.proxy.preview.opening import Opening
from clearline.proxy.preview.originals import converted_file
from clearline.proxy.preview.page import as_json, page
from clearline.proxy.preview.session import Session
from clearline.proxy.web.listener import Listener

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",  # The page itself has the rest.
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _Message(msgspec.Struct):
    """The fields of all the page's calls."""

    tab: str = ""
    former: str = ""  # the tab that it was before a reload
    zone: str = ""
    run: int = -1
    seen: int = 0
    in_view: list[int] = []
    tile: int = -1
    view: str = ""
    dashboard: int = 0
    start: str = ""
    end: str = ""
    values: dict[str, list[str]] = {}
    datasource: str = ""


class _Site:
    """It reads with the user's credentials, so its address holds a key that nobody can guess."""

    def __init__(self, session: Session, start: Json) -> None:
        self.key, self._session, self._page = token_urlsafe(12), session, page(start)

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        key, slash, route = request.rel_url.raw_path[1:].partition("/")
        try:
            if not hmac.compare_digest(key.encode(errors="replace"), self.key.encode()):
                raise NotFoundError("open the whole address that clearline preview printed")
            if not slash:
                return web.Response(status=302, headers={"Location": f"{key}/"})
            if not route:
                return web.Response(text=self._page, content_type="text/html", headers=_HEADERS)
            return await self._answer(route, _read(await request.read()))
        except ConversionError as error:
            return _json({"error": str(error)}, 400)
        except ClearlineError as error:
            return _json({"error": str(error)}, error.status)

    async def _answer(self, route: str, message: _Message) -> web.Response:
        session = self._session
        tab = session.tab(
            message.tab, is_new=message.run < 0, former=message.former, zone=message.zone
        )
        match route:
            case "progress":
                return _json(session.progress(tab, message.run, message.seen, message.in_view))
            case "picture":
                picture = session.compared(tab, message.run, message.tile).picture
                return web.Response(body=picture, headers=_HEADERS)
            case "open":
                asked = Opening(message.start, message.end, message.values, zone=message.zone)
                session.open(tab, message.dashboard, asked)
            case "pick":
                session.pick(tab, message.run, message.tile, message.view)
            case "download":
                check_datasource_uid(message.datasource, "the data source")
                arguments = tab.run.original.file, tab.picks, message.datasource
                name, text = await asyncio.to_thread(converted_file, *arguments)
                return _json({"name": name, "text": text})
            case _:
                raise NotFoundError("the preview has no such route")
        return _json({})


def _read(body: bytes) -> _Message:
    try:
        return msgspec.json.decode(body, type=_Message)
    except msgspec.DecodeError as error:
        raise BadRequestError(f"this is no call of the preview's page: {error}") from None


def _json(value: object, status: int = 200) -> web.Response:
    body = as_json(value)
    return web.Response(status=status, body=body, content_type="application/json", headers=_HEADERS)


async def serve(
    session: Session, start: Json, sock: socket.socket, started: Callable[[str], None]
) -> None:
    """Until a signal comes. `started` is given the page's path."""
    site, stop = _Site(session, start), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # On Windows, Ctrl-C raises instead.
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    runner = web.ServerRunner(Listener(site), shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, sock).start()
        threading.Thread(target=session.work, daemon=True).start()
        started(f"/{site.key}/")
        await stop.wait()
    finally:
        session.close()
        await runner.cleanup()
