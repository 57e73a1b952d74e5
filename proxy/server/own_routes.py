"""The routes that Clearline answers itself."""

import asyncio

from aiohttp import web

from clearline.proxy.explorer.routes import answer_explorer, is_for_explorer
from clearline.proxy.frames.routes import answer_frames
from clearline.proxy.pipeline.read_request import PROBES, RequestReader
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.metrics import CONTENT_TYPE
from clearline.proxy.runtime.request_stats import RequestStats

COMPILING = "Clearline is compiling its kernels."


class OwnRoutes:
    """The probes, /metrics, /frames/ and the explorer."""

    def __init__(self, services: Services, reader: RequestReader) -> None:
        self._services, self._reader = services, reader

    async def answer(
        self, request: web.BaseRequest, path: str, parameters: str, stats: RequestStats
    ) -> web.StreamResponse | None:
        """None if the path is the upstream's."""
        if path in PROBES:
            stats.dialect = ""
            return await self._ready() if path == "/-/ready" else _text("Clearline is healthy.")
        if path == "/metrics":
            stats.dialect = ""
            await self._reader.call(request, path, parameters)
            return await self._metrics()
        if path == "/frames" or path.startswith("/frames/"):
            stats.dialect = "frames"
            call = await self._reader.call(request, path, parameters)
            return await answer_frames(request, call, self._services, stats)
        if is_for_explorer(request, path, self._services.settings.explorer):
            stats.dialect = ""
            call = await self._reader.call(request, path, parameters)
            return await answer_explorer(request, call, self._services)
        return None

    async def _ready(self) -> web.Response:
        if not self._services.warm.is_set():
            return _text(COMPILING, 503)
        if not await self._services.upstream_answers():
            return _text("The upstream does not answer. Run: clearline check --upstream URL", 503)
        return _text("Clearline is ready.")

    async def _metrics(self) -> web.Response:
        metrics = self._services.metrics
        metrics.sample_process()
        body = await asyncio.to_thread(metrics.render)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})


def _text(line: str, status: int = 200) -> web.Response:
    return web.Response(text=f"{line}\n", status=status)
