"""Where every request comes in, is sent on its way, and is counted."""

import asyncio
from collections.abc import Mapping
from functools import partial

from aiohttp import web

from clearline.proxy.dialects.base import Dialect
from clearline.proxy.dialects.registry import DEFAULT_DIALECT, dialect_for
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.pipeline.answer_query import answer_query
from clearline.proxy.pipeline.choose_view import split_prefix
from clearline.proxy.pipeline.read_request import RequestReader
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.worker import Worker
from clearline.proxy.runtime.logs import failure, log_request, name_upstream
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server.own_routes import OwnRoutes
from clearline.proxy.server.upstream_names import split_name
from clearline.proxy.web.paths import plain_path


class App:
    """The handler of every HTTP request."""

    def __init__(self, settings: Settings, worker: Worker, served: Mapping[str, Services]) -> None:
        self._settings, self._worker, self._served = settings, worker, served
        self._front = RequestReader(settings, worker.threads)
        self._own = OwnRoutes(settings, worker, served)
        self._readers = {
            name: RequestReader(one.settings, worker.threads) for name, one in served.items()
        }

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        try:
            path, parameters = self._front.target(request)
        except ClearlineError as error:
            stats = RequestStats(DEFAULT_DIALECT.name, outcome=error.outcome)
            self._account(request, self._worker.metrics, stats)
            return _refusal(DEFAULT_DIALECT, error, stats)
        name, path = split_name(path, self._served)
        name_upstream(name)
        return await self._answer(request, name, path, parameters)

    async def _answer(
        self, request: web.BaseRequest, name: str, path: str, parameters: str
    ) -> web.StreamResponse:
        dialect, services = DEFAULT_DIALECT, self._served.get(name)
        stats, metrics = RequestStats(dialect.name, deferred=[]), (services or self._worker).metrics
        metrics.in_flight.inc()
        try:
            response = await self._own.answer(request, name, path, parameters, stats)
            if response is not None:
                return response
            prefix, path = split_prefix(path)
            dialect = dialect_for(plain_path(path))
            stats.dialect = dialect.name
            reader = self._readers[name]
            query, hints = await reader.query(request, dialect, prefix, path, parameters)
            stats.query = partial(dialect.loggable, query) if query.is_query else None
            return await answer_query(request, query, hints, self._served[name], stats)
        except ClearlineError as error:
            return _refusal(dialect, error, stats)
        except asyncio.CancelledError:
            stats.outcome = "cancelled"
            raise
        except Exception:
            failure("A request failed")
            return _refusal(dialect, ClearlineError("an internal error; see its log"), stats)
        finally:
            # By then the reply is written, so the caller does not wait for the bookkeeping.
            asyncio.get_running_loop().call_soon(self._finish, request, metrics, stats)

    def _finish(self, request: web.BaseRequest, metrics: Metrics, stats: RequestStats) -> None:
        metrics.in_flight.dec()
        self._account(request, metrics, stats)
        try:
            stats.do_deferred()
        except Exception:
            failure("A reply could not be cached")

    def _account(self, request: web.BaseRequest, metrics: Metrics, stats: RequestStats) -> None:
        if stats.dialect:
            metrics.record(stats)
            log_request(stats, request.headers, self._settings.slow_query)


def _refusal(dialect: Dialect, error: ClearlineError, stats: RequestStats) -> web.Response:
    stats.outcome = error.outcome
    headers = {"Content-Type": "application/json", "X-Content-Type-Options": "nosniff"}
    return web.Response(
        status=error.status, body=dialect.error(error), headers=headers | dict(error.headers)
    )
