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
from clearline.proxy.frames.targets import Answered, Targets
from clearline.proxy.model.errors import NotFoundError, UpstreamError
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.replies import Sender

_HEADERS = CIMultiDict({"Content-Type": "application/json", "X-Content-Type-Options": "nosniff"})
# The data source may ask for these, and there is nothing to list.
_EMPTY_LISTS = ("metric-payload-options", "variable", "tag-keys", "tag-values", "annotations")
_BEST_TO_WORST = (
    "passed", "declined", "transformed", "the upstream's error", "bad_request", "refused",
    "fallback", "over_limit", "busy", "timeout", "upstream_error", "failed",
)  # fmt: skip


async def answer_frames(
    request: web.BaseRequest, call: Call, services: Services, stats: RequestStats
) -> web.StreamResponse:
    route = call.path.removeprefix("/frames").strip("/")
    if route == "query" and call.method == "POST":
        return await _query(request, call, services, stats)
    if route == "":
        if not (health := await services.health()).answers:
            raise UpstreamError(health.problem)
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
    caller = call.with_parameters(view=None, maxDataPoints=None)
    targets, policy = Targets(services, panel, caller), services.policy
    # Every target names its view, so nothing here streams through. Each waits for its own kernels.
    if targets.is_alert:
        admission = policy.admitted_as_an_alert(stats)
    else:
        admission = policy.admitted(stats, (), policy.patience())
    began = stats.asked
    async with admission as workload:
        pieces = in_pieces(_segments(await _answer_all(targets, workload, stats)))
        headers = _HEADERS.copy()
        if services.settings.cache_max_age and stats.asked < began:
            headers["Age"] = stats.age
        sent = await Sender(request, workload).send(200, headers, pieces)
        del pieces  # A slow reader takes the rest without them, and without a claim.
    return await sent.finish()


async def _answer_all(targets: Targets, workload: Workload, stats: RequestStats) -> list[Frame]:
    """The request is counted with the amounts of all its targets, and the worst one's outcome."""
    entries = targets.panel.targets
    parts = [workload.for_query(RequestStats(stats.dialect)) for _ in entries]
    tasks = [
        asyncio.create_task(targets.answer(entry, _ref_id(entry, position), parts[position]))
        for position, entry in enumerate(entries)
    ]
    try:
        answered = await asyncio.gather(*tasks)
    finally:
        for task, part in zip(tasks, parts, strict=True):
            task.cancel()  # One target's error ends an alert's whole request.
            stats.include(part.stats)
            stats.query = part.stats.query or stats.query
    if answered:
        worst = max(answered, key=_badness).stats
        stats.view, stats.outcome = worst.view, worst.outcome
        stats.query = worst.query or stats.query
    return [frame for target in answered for frame in target.frames]


def _badness(target: Answered) -> int:
    outcome = target.stats.outcome
    if outcome == "passed" and target.has_failed:
        outcome = "the upstream's error"
    return _BEST_TO_WORST.index(outcome)


def _ref_id(entry: Any, position: int) -> str:
    given = entry.get("refId") if isinstance(entry, dict) else None
    return str(given or chr(ord("A") + position % 26) * (1 + position // 26))


def _segments(frames: Sequence[Frame]) -> Iterator[Segment]:
    yield b"["
    for position, frame in enumerate(frames):
        if position:
            yield b","
        size = sum(len(field["values"]) for field in frame["fields"]) // 2
        yield Unwritten(size, partial(orjson.dumps, frame, option=orjson.OPT_SERIALIZE_NUMPY))
    yield b"]"


def _json(value: object) -> web.Response:
    return web.Response(body=orjson.dumps(value), headers=_HEADERS)
