"""The part of Prometheus's HTTP API that Grafana needs, over the sample data."""

import asyncio
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson
from aiohttp import web

from clearline.proxy import VERSION
from clearline.proxy.demo.data import METRICS
from clearline.proxy.demo.selectors import select
from clearline.proxy.dialects.base import Notice, Span
from clearline.proxy.dialects.prometheus import Prometheus
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.dialects.prometheus.slicing import MOST_STEPS
from clearline.proxy.dialects.prometheus.times import read_span, read_time
from clearline.proxy.model.errors import BadRequestError, ClearlineError, NotFoundError
from clearline.proxy.model.series import Labels, SeriesSet
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.web.call import Call
from clearline.proxy.web.incoming import read_call, split_target

_ROWS_AT_ONCE = 100


async def answer(request: web.BaseRequest) -> web.StreamResponse:
    status = 200
    try:
        call = await read_call(request, *split_target(request), limit=1 << 24, hold=None)
        if call.path == "/api/v1/query_range":
            return await _stream(request, await asyncio.to_thread(_range_query, call))
        body = orjson.dumps({"status": "success", "data": await asyncio.to_thread(_look_up, call)})
    except ClearlineError as error:
        status, body = error.status, Prometheus().error(error)
    return web.Response(status=status, body=body, content_type="application/json")


async def _stream(request: web.BaseRequest, matrix: Matrix) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Type": "application/json"})
    await response.prepare(request)
    try:
        for piece in await asyncio.to_thread(matrix.encode, {}, Notice()):
            await response.write(await asyncio.to_thread(piece))
    except ConnectionError:
        response.force_close()
    return response


def _range_query(call: Call) -> Matrix:
    span = read_span(call)
    if span is None:
        raise BadRequestError("a range query needs start, end and a step above 0, in that order")
    if span.steps > MOST_STEPS:
        raise BadRequestError("exceeded maximum resolution of 11,000 points; use a longer step")
    lines = _series(call.parameter("query") or "", span)
    metrics = [orjson.dumps(labels, option=orjson.OPT_SORT_KEYS) for labels in lines.labels]
    return Matrix({}, {}, metrics, lines, lines.values.size)


def _series(selector: str, span: Span) -> SeriesSet:
    times = span.start + np.arange(span.steps) * span.step
    times = times[times <= time.time() * 1000]
    selected = [found for found in select(selector) if len(times)]
    labels = [metric.series[row] for metric, rows in selected for row in rows]
    order = sorted(range(len(labels)), key=lambda row: sorted(labels[row].items()))  # as Prometheus
    values, places, filled = np.empty((len(labels), len(times))), np.argsort(order), 0
    for metric, rows in selected:
        for some in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            values[places[filled : filled + len(some)]] = metric.values(some, times / 1000)
            filled += len(some)
    return SeriesSet(
        [labels[row] for row in order], times * MILLISECOND, values, span.step * MILLISECOND
    )


def _look_up(call: Call) -> Any:
    match call.path.removeprefix("/api/v1").split("/")[1:]:
        case ["query"]:
            return _instant_query(call)
        case ["series"]:
            return list(_matching(call))
        case ["labels"]:
            return sorted({name for labels in _matching(call) for name in labels})
        case ["label", name, "values"]:
            return sorted({labels[name] for labels in _matching(call) if name in labels})
        case ["metadata"]:
            return {m.name: [{"type": "gauge", "help": m.help, "unit": ""}] for m in METRICS}
        case ["status", "buildinfo"]:
            return {"application": "Clearline's sample source", "version": VERSION}
        case ["rules"]:
            return {"groups": []}
        case ["query_exemplars"] | ["-", "ready"]:
            return []
    raise NotFoundError("this is a sample source, which answers only queries and label look-ups")


def _instant_query(call: Call) -> Any:
    text, at = call.parameter("query") or "", read_time(call.parameter("time") or "")
    at = int(time.time() * 1000) if at is None else at
    terms = text.replace(" ", "").split("+")
    if all(term.isdecimal() and len(term) < 16 for term in terms):  # Grafana's health check
        return {"resultType": "scalar", "result": [at / 1000, str(sum(map(int, terms)))]}
    lines = _series(text, Span(at, 1, 1))
    samples = zip(lines.labels, lines.values.ravel().tolist(), strict=True)
    result = [{"metric": labels, "value": [at / 1000, str(value)]} for labels, value in samples]
    return {"resultType": "vector", "result": result}


def _matching(call: Call) -> Iterator[Labels]:
    selectors = [field.value for field in call.fields() if field.name == "match[]"]
    seen = {
        (metric.name, row): metric.series[row]
        for selector in selectors or ['{job="demo"}']
        for metric, rows in select(selector)
        for row in rows.tolist()
    }
    yield from seen.values()
