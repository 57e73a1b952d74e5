"""Serves the page, and answers its calls."""

import asyncio
import hmac
import signal
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from secrets import token_urlsafe
from typing import Annotated

import msgspec
from aiohttp import web

from clearline.grafana.dashboard.document import ConversionError, Json
from clearline.proxy.model.errors import BadRequestError, ClearlineError, NotFoundError
from clearline.proxy.preview.download import download
from clearline.proxy.preview.opening import Opening
from clearline.proxy.preview.originals import PICK, Original
from clearline.proxy.preview.page import as_json, page
from clearline.proxy.preview.session import Session, Subject
from clearline.proxy.web.listener import Listener

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",  # The page itself has the rest.
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _State(msgspec.Struct):
    """What the user has chosen, as the page's address holds it."""

    dashboard: int = 0
    start: str = ""
    end: str = ""
    values: dict[str, list[str]] = {}
    picks: dict[int, dict[int, Annotated[str, msgspec.Meta(pattern=PICK)]]] = {}  # by dashboard
    datasource: str | None = None
    refreshes: int = 0  # how often it has asked for the same again


class _Message(msgspec.Struct):
    """The fields of all the page's calls."""

    state: _State = msgspec.field(default_factory=_State)
    tab: str = ""
    zone: str = ""
    run: int = -1
    seen: int = 0
    in_view: list[int] = []
    tile: int = -1


class Site:
    """It reads with the user's credentials, so its address holds a key that nobody can guess.

    `opening` is what the command line asked for, which holds where the page's state is silent.
    """

    def __init__(
        self, session: Session, originals: Sequence[Original], opening: Opening, start: Json
    ) -> None:
        self.key, self.session, self._page = token_urlsafe(12), session, page(start)
        self._originals, self._opening = originals, opening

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
        session, state, tab = self.session, message.state, message.tab
        if not 0 <= state.dashboard < len(self._originals):
            raise NotFoundError("there is no such dashboard")
        original = self._originals[state.dashboard]
        picks = {one: state.picks.get(number, {}) for number, one in enumerate(self._originals)}
        match route:
            case "progress":
                asked = Opening(state.start, state.end, state.values, zone=message.zone)
                opening = self._opening.changed_by(asked)
                opening.period(original.document)
                subject = Subject(original, opening, state.refreshes)
                session.follow(tab, subject, picks[original], message.in_view)
                return _json(session.progress(tab, message.run, message.seen))
            case "picture":
                picture = session.picture(tab, message.run, message.tile)
                return web.Response(body=picture, headers=_HEADERS)
            case "download":
                return _json(await asyncio.to_thread(download, original, picks, state.datasource))
        raise NotFoundError("the preview has no such route")


def _read(body: bytes) -> _Message:
    try:
        return msgspec.json.decode(body, type=_Message)
    except msgspec.DecodeError as error:
        raise BadRequestError(f"this is no call of the preview's page: {error}") from None


def _json(value: object, status: int = 200) -> web.Response:
    body = as_json(value)
    return web.Response(status=status, body=body, content_type="application/json", headers=_HEADERS)


async def serve(site: Site, sock: socket.socket, started: Callable[[str], None]) -> None:
    """Until a signal comes. `started` is given the page's path."""
    session, stop = site.session, asyncio.Event()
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
