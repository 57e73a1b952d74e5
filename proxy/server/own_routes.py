"""The routes that Clearline answers itself."""

import asyncio
from collections.abc import Mapping

from aiohttp import web

from clearline.proxy.explorer.routes import answer_explorer, is_for_explorer
from clearline.proxy.frames.routes import answer_frames
from clearline.proxy.model.errors import NotFoundError
from clearline.proxy.pipeline.read_request import PROBES, RequestReader
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.worker import Worker
from clearline.proxy.runtime.metrics import CONTENT_TYPE
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings

COMPILING = "Clearline is compiling its kernels."
_NO_ANSWER = "The upstream does not answer, or its URL is wrong. Run: clearline check"


class OwnRoutes:
    """The probes, /metrics, /frames/ and the explorer."""

    def __init__(self, settings: Settings, worker: Worker, served: Mapping[str, Services]) -> None:
        self._settings, self._worker, self._served = settings, worker, served
        self._reader = RequestReader(settings, worker.threads)

    async def answer(
        self, request: web.BaseRequest, name: str, path: str, parameters: str, stats: RequestStats
    ) -> web.StreamResponse | None:
        """None if the path is that of the upstream with this name."""
        if path in PROBES:
            stats.dialect = ""
            return await self._probe(name, path)
        if path == "/metrics":
            stats.dialect = ""
            await self._reader.call(request, path, parameters)
            return await self._metrics()
        if (services := self._served.get(name)) is None:
            await self._reader.call(request, path, parameters, hold=False)
            return self._without_a_name(request, path, parameters, stats)
        if path == "/frames" or path.startswith("/frames/"):
            stats.dialect = "frames"
            call = await self._reader.call(request, path, parameters)
            return await answer_frames(request, call, services, stats)
        if is_for_explorer(request, path, self._settings.explorer):
            stats.dialect = ""
            call = await self._reader.call(request, path, parameters)
            return await answer_explorer(request, call, services)
        return None

    async def _probe(self, name: str, path: str) -> web.Response:
        if path == "/-/healthy":
            return _text("Clearline is healthy.")
        if not self._worker.warm.is_set():
            return _text(COMPILING, 503)
        if path == "/-/ready" and not await self._any_answers(name):
            return _text(_NO_ANSWER, 503)
        return _text("Clearline is ready.")

    async def _any_answers(self, name: str) -> bool:
        """Without a name one is enough, so that an upstream that is down takes no other with it."""
        asked = [self._served[name]] if name else self._served.values()
        for health in asyncio.as_completed([services.health() for services in asked]):
            if (await health).answers:
                return True
        return False

    async def _metrics(self) -> web.Response:
        metrics = self._worker.metrics
        metrics.sample_process()
        body = await asyncio.to_thread(metrics.render)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    def _without_a_name(
        self, request: web.BaseRequest, path: str, parameters: str, stats: RequestStats
    ) -> web.Response:
        """There is no top-level upstream. A browser is sent to the first one's explorer."""
        names, base = list(self._served), self._settings.base_path
        is_page = path in ("/", "/ui", "/ui/") and self._settings.explorer
        if not (is_page and is_for_explorer(request, path, enabled=True)):
            paths = ", ".join(f"{base}/{name}" for name in names)
            raise NotFoundError(f"this path names no upstream; start it with one of {paths}")
        stats.dialect = ""
        # Relative, so that it also holds behind a proxy that adds a prefix of its own.
        to_root = "../" if path == "/ui/" else "./"
        if path == "/" and (last := request.rel_url.raw_path.rpartition("/")[2]):
            to_root = f"./{last}/"
        place = f"{to_root}{names[0]}/ui/" + (f"?{parameters}" if parameters else "")
        return web.Response(status=302, headers={"Location": place, "Vary": "Accept"})


def _text(line: str, status: int = 200) -> web.Response:
    return web.Response(text=f"{line}\n", status=status)
