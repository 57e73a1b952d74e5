"""Where every request comes in, is sent on its way, and is counted."""

import asyncio
from functools import partial

from aiohttp import web

from clearline.proxy.dialects.base import Dialect
from clearline.proxy.dialects.registry import DEFAULT_DIALECT, dialect_for
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.pipeline.answer_query import answer_query
from clearline.proxy.pipeline.choose_view import split_prefix
from clearline.proxy.pipeline.read_request import RequestReader
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.logs import failure, log_request
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.server.own_routes import OwnRoutes
from clearline.proxy.web.paths import plain_path


class App:
    """The handler of every HTTP request."""

    def __init__(self, services: Services) -> None:
        self._services, self._reader = services, RequestReader(services.settings)
        self._own = OwnRoutes(services, self._reader)

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        dialect, metrics = DEFAULT_DIALECT, self._services.metrics
        stats = RequestStats(dialect.name)
        metrics.in_flight.inc()
        try:
            path, parameters = self._reader.target(request)
            if (response := await self._own.answer(request, path, parameters, stats)) is not None:
                return response
            prefix, path = split_prefix(path)
            dialect = dialect_for(plain_path(path))
            stats.dialect = dialect.name
            query, hints = await self._reader.query(request, dialect, prefix, path, parameters)
            stats.query = partial(dialect.loggable, query) if query.is_query else None
            return await answer_query(request, query, hints, self._services, stats)
        except ClearlineError as error:
            return _refusal(dialect, error, stats)
        except asyncio.CancelledError:
            stats.outcome = "cancelled"
            raise
        except Exception:
            failure("A request failed")
            return _refusal(dialect, ClearlineError("an internal error; see its log"), stats)
        finally:
            metrics.in_flight.dec()
            if stats.dialect:
                metrics.record(stats)
                log_request(stats, request.headers, self._services.settings.slow_query)


def _refusal(dialect: Dialect, error: ClearlineError, stats: RequestStats) -> web.Response:
    stats.outcome = error.outcome
    headers = {"Content-Type": "application/json", "X-Content-Type-Options": "nosniff"}
    return web.Response(
        status=error.status, body=dialect.error(error), headers=headers | dict(error.headers)
    )
