"""The routes under /ui/, and the ways in to them."""

import asyncio

import orjson
from aiohttp import web

from clearline.proxy.explorer.start import start_of, upstream_links
from clearline.proxy.model.errors import NotFoundError
from clearline.proxy.pipeline.services import Services
from clearline.proxy.ui.files import load
from clearline.proxy.web.call import Call

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",  # The URL holds the query.
}


def is_for_explorer(request: web.BaseRequest, path: str, enabled: bool) -> bool:
    if path == "/":
        is_browser = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
        return enabled and is_browser
    return path == "/ui" or path.startswith("/ui/")


async def answer_explorer(request: web.BaseRequest, call: Call, services: Services) -> web.Response:
    if not services.settings.explorer:
        raise NotFoundError("the explorer is off; turn on the setting explorer")
    if call.method not in ("GET", "HEAD"):
        return web.Response(status=405, headers={"Allow": "GET, HEAD"})
    if not call.path.startswith("/ui/"):
        return _redirect(request, call)
    name = call.path.removeprefix("/ui/") or "explorer/index.html"
    if name == "start.json":
        start = await start_of(services.upstream, call)
        if len(services.all_names) > 1:
            start["upstreams"] = upstream_links(services.name, services.all_names)
        body = orjson.dumps(start)
        own = {"Content-Type": "application/json", "Cache-Control": "no-store"}
        return web.Response(body=body, headers=_HEADERS | own)
    return await _file(request, name)


def _redirect(request: web.BaseRequest, call: Call) -> web.Response:
    """Relative, so that it also holds behind a proxy that adds a prefix of its own."""
    place, last = "ui/", request.rel_url.raw_path.rpartition("/")[2]
    if call.path == "/" and last:  # The base path, without its closing slash.
        place = f"./{last}/ui/"
    parameters = call.url.encode().decode()
    place += f"?{parameters}" if parameters else ""
    return web.Response(status=302, headers={"Location": place, "Vary": "Accept"})


async def _file(request: web.BaseRequest, name: str) -> web.Response:
    file = await asyncio.to_thread(load, name)
    # The page's own modules must all be of one version, so they are checked on every load.
    headers = _HEADERS | {
        "ETag": file.tag,
        "Cache-Control": "private, no-cache",
        "Vary": "Accept-Encoding",
    }
    if file.tag in request.headers.get("If-None-Match", ""):
        return web.Response(status=304, headers=headers)
    headers["Content-Type"] = file.media_type
    if _takes_gzip(request.headers.get("Accept-Encoding", "")):
        return web.Response(body=file.packed, headers=headers | {"Content-Encoding": "gzip"})
    return web.Response(body=file.plain, headers=headers)


def _takes_gzip(accepted: str) -> bool:
    """Browsers give no weights. Whoever does gets plain bytes, which are always right."""
    return "gzip" in accepted.replace(" ", "").lower().split(",")
