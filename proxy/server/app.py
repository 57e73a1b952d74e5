"""A request's whole path."""

import asyncio
from functools import partial

from aiohttp import web

from clearline.proxy.dialects.base import Dialect, Query
from clearline.proxy.dialects.registry import PROMETHEUS, dialect_for
from clearline.proxy.model.errors import ClearlineError, LimitError
from clearline.proxy.pipeline.choose_view import Hints, check_prefix, choose, split_prefix
from clearline.proxy.pipeline.read_request import RequestReader
from clearline.proxy.pipeline.respond import Responder, spell_facts
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.logs import failure, log_request
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.server.own_routes import OwnRoutes
from clearline.proxy.web.paths import plain_path
from clearline.proxy.web.relay import relay


class App:
    def __init__(self, services: Services) -> None:
        self._services, self._reader = services, RequestReader(services.settings)
        self._own = OwnRoutes(services, self._reader)

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        stats, dialect, metrics = RequestStats(), PROMETHEUS, self._services.metrics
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
            return await self._answer(request, query, hints, stats)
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

    async def _answer(
        self, request: web.BaseRequest, query: Query, hints: Hints, stats: RequestStats
    ) -> web.StreamResponse:
        services = self._services
        choices = {
            number: choice
            for number, statement in enumerate(query.statements)
            if (choice := choose(statement, hints, services.rules, services.settings))
        }
        if not choices:
            response = await relay(request, services.upstream, query, stats)
            if response.status == 404 and query.is_query and not response.prepared:
                check_prefix(query.call.path)
            return response
        if not await services.wait_until_warm(stats):
            return await self._decline(request, query, stats, "warming up")
        try:
            answer = await services.pipeline.run(query, choices, stats)
        except LimitError:
            if not all(choice.implied for choice in choices.values()):
                raise
            # Nobody asked for this view, so it must not be why the graph is missing.
            return await self._decline(request, query, stats, "over a limit")
        if answer.fetched.status == 404:
            check_prefix(query.call.path)
        return await Responder(services.pipeline, request, query, stats).respond(answer)

    async def _decline(
        self, request: web.BaseRequest, query: Query, stats: RequestStats, reason: str
    ) -> web.StreamResponse:
        stats.outcome = "declined"
        told = {"X-Clearline-Result": spell_facts({"view": "raw", "reason": reason})}
        return await relay(request, self._services.upstream, query, stats, told)


def _refusal(dialect: Dialect, error: ClearlineError, stats: RequestStats) -> web.Response:
    stats.outcome = error.outcome
    headers = {"Content-Type": "application/json", "X-Content-Type-Options": "nosniff"}
    return web.Response(
        status=error.status, body=dialect.error(error), headers=headers | dict(error.headers)
    )
