"""The routes under /frames/."""

import asyncio
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import orjson
from aiohttp import web
from multidict import CIMultiDict

from clearline.grafana.frames import Frame
from clearline.proxy.dialects.pieces import Segment, Unwritten, in_pieces
from clearline.proxy.frames.catalogue import catalogue
from clearline.proxy.frames.request import read_panel
from clearline.proxy.frames.targets import Targets
from clearline.proxy.model.errors import NotFoundError, UpstreamError
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.replies import Sender

_HEADERS = CIMultiDict({"Content-Type": "application/json", "X-Content-Type-Options": "nosniff"})
# The data source may ask for these, and there is nothing to list.
_EMPTY_LISTS = ("metric-payload-options", "variable", "tag-keys", "tag-values", "annotations")


async def answer_frames(
    request: web.BaseRequest, call: Call, services: Services, stats: RequestStats
) -> web.StreamResponse:
    route = call.path.removeprefix("/frames").strip("/")
    if route == "query" and call.method == "POST":
        return await _query(request, call, services, stats)
    if route == "":
        if not await services.upstream_answers():
            raise UpstreamError("the upstream does not answer; run clearline check --upstream URL")
        return _json({"status": "success", "message": "Clearline is ready"})
    if route in ("metrics", "search"):
        return _json(catalogue())
    if route in _EMPTY_LISTS:
        return _json([])
    raise NotFoundError("there is no such route; use POST /frames/query or POST /frames/metrics")


async def _query(
    request: web.BaseRequest, call: Call, services: Services, stats: RequestStats
) -> web.StreamResponse:
    body = call.body.encode() if isinstance(call.body, Form) else call.body
    panel = read_panel(body if isinstance(body, bytes) else b"")
    targets = Targets(services, panel, call.with_parameters(view=None, maxDataPoints=None), stats)
    answers = await asyncio.gather(
        *(targets.answer(entry, _ref_id(entry, n)) for n, entry in enumerate(panel.targets))
    )
    pieces = in_pieces(_segments([frame for frames in answers for frame in frames]))
    return await Sender(request, services.threads, stats).send(200, _HEADERS, pieces)


def _ref_id(entry: Any, position: int) -> str:
    given = entry.get("refId") if isinstance(entry, dict) else None
    return str(given or chr(ord("A") + position % 26) * (1 + position // 26))


def _segments(frames: Sequence[Frame]) -> Iterator[Segment]:
    yield b"["
    for position, frame in enumerate(frames):
        yield b"," * bool(position)
        size = sum(len(field["values"]) for field in frame["fields"]) // 2
        yield Unwritten(size, partial(orjson.dumps, frame, option=orjson.OPT_SERIALIZE_NUMPY))
    yield b"]"


def _json(value: object) -> web.Response:
    return web.Response(body=orjson.dumps(value), headers=_HEADERS)
