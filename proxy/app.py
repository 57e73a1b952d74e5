"""A request's whole path."""

import asyncio
import logging
from dataclasses import replace
from functools import partial

from aiohttp import web

from clearline.proxy.choice import Hints, choose, split_prefix
from clearline.proxy.cost import Cost
from clearline.proxy.dialects.base import Dialect, Query
from clearline.proxy.dialects.registry import PROMETHEUS, dialect_for
from clearline.proxy.errors import (
    BadRequestError,
    ClearlineError,
    ForbiddenError,
    NotFoundError,
    nearest,
    quoted,
)
from clearline.proxy.logs import event, failure, is_logged
from clearline.proxy.own_routes import OwnRoutes
from clearline.proxy.responder import Responder
from clearline.proxy.services import Services
from clearline.proxy.units import SECOND
from clearline.proxy.views.registry import VIEWS
from clearline.proxy.web.auth import Gate
from clearline.proxy.web.call import Call
from clearline.proxy.web.incoming import LONG_BODY, read_call, split_target
from clearline.proxy.web.paths import changes_data, plain_path
from clearline.proxy.web.relay import relay

_WARMING = {"X-Clearline-Result": 'view=raw; reason="warming up"'}
_LONGEST_LOGGED = 500


class App:
    def __init__(self, services: Services) -> None:
        self._services, self._settings = services, services.settings
        self._gate = Gate(self._settings)
        self._own = OwnRoutes(services, self._gate)

    async def __call__(self, request: web.BaseRequest) -> web.StreamResponse:
        cost, dialect, metrics = Cost(), PROMETHEUS, self._services.metrics
        metrics.in_flight.inc()
        try:
            path, parameters = split_target(request)
            path = self._under_base(path)
            if (response := await self._own.answer(request, path, parameters, cost)) is not None:
                return response
            prefix, path = split_prefix(path)
            dialect = dialect_for(plain_path(path))
            cost.dialect = dialect.name
            query, hints = await self._read(request, dialect, path, parameters)
            cost.query = partial(dialect.loggable, query) if query.is_query else None
            return await self._answer(request, query, hints._replace(prefix=prefix), cost)
        except ClearlineError as error:
            return _refusal(dialect, error, cost)
        except asyncio.CancelledError:
            cost.outcome = "cancelled"
            raise
        except Exception:
            failure("A request failed")
            return _refusal(dialect, ClearlineError("an internal error; see its log"), cost)
        finally:
            metrics.in_flight.dec()
            if cost.dialect:
                metrics.record(cost)
                self._log(request, cost)

    async def _answer(
        self, request: web.BaseRequest, query: Query, hints: Hints, cost: Cost
    ) -> web.StreamResponse:
        services = self._services
        choices = {
            number: choice
            for number, statement in enumerate(query.statements)
            if (choice := choose(statement, hints, services.rules, self._settings))
        }
        if not choices:
            response = await relay(request, services.upstream, query, cost)
            if response.status == 404 and not hints.prefix and not response.prepared:
                _check_for_misspelt_prefix(query)
            return response
        if not await services.wait_until_warm(cost):
            return await relay(request, services.upstream, query, cost, _WARMING)
        answer = await services.pipeline.run(query, choices, cost)
        return await Responder(services.pipeline, request, query, cost).respond(answer)

    async def _read(
        self, request: web.BaseRequest, dialect: Dialect, path: str, parameters: str
    ) -> tuple[Query, Hints]:
        self._gate.check(request.headers)
        route, limit = plain_path(path), self._settings.max_request_body
        writes = changes_data(request.method, self._services.upstream.base_path, route)
        if writes:
            self._check_writes("this route changes data or controls the server")
        hold = False if writes else dialect.needs_body(route)
        call = self._gate.passed(await read_call(request, path, parameters, limit, hold))
        if (
            request.content.total_bytes + len(parameters) > LONG_BODY
            or "Content-Encoding" in request.headers
        ):
            query = await asyncio.to_thread(_read_query, dialect, call, route)
        else:
            query = _read_query(dialect, call, route)
        if query.writes:
            self._check_writes(f"{query.writes} changes data")
        points = call.parameter("maxDataPoints") or query.width
        hints = Hints(request.headers, call.parameter("view"), None, points)
        return replace(query, is_read=False) if writes else query, hints

    def _check_writes(self, what: str) -> None:
        if not self._settings.allow_writes:
            raise ForbiddenError(
                f"{what}, and this is a query proxy; send it to the database itself, or start "
                "Clearline with --allow-writes"
            )

    def _under_base(self, path: str) -> str:
        base = self._settings.base_path
        if path == base or path.startswith(f"{base}/"):
            return path[len(base) :] or "/"
        if path in ("/-/healthy", "/-/ready"):  # Probes need not know the sub-path.
            return path
        raise NotFoundError(f"nothing is served here; start the path with {base}")

    def _log(self, request: web.BaseRequest, cost: Cost) -> None:
        slow = cost.query and 0 < self._settings.slow_query < cost.elapsed * SECOND
        level = logging.WARNING if slow else logging.DEBUG
        if is_logged(level):
            event(
                level,
                "Slow query" if slow else "Request",
                dialect=cost.dialect,
                view=cost.view,
                outcome=cost.outcome,
                seconds=round(cost.elapsed, 3),
                **{stage: round(seconds, 3) for stage, seconds in cost.seconds.items()},
                samples=cost.samples_in,
                dashboard=request.headers.get("X-Dashboard-Uid", "")[:_LONGEST_LOGGED],
                panel=request.headers.get("X-Panel-Id", "")[:_LONGEST_LOGGED],
                query=cost.query()[:_LONGEST_LOGGED] if cost.query else "",
            )


def _read_query(dialect: Dialect, call: Call, route: str) -> Query:
    return dialect.read(call.with_parameters(view=None, maxDataPoints=None), route)


def _check_for_misspelt_prefix(query: Query) -> None:
    first, _, rest = query.call.path.lstrip("/").partition("/")
    if query.is_query and rest and (view := nearest(first, VIEWS)):
        raise BadRequestError(
            f"the upstream has no path under {quoted(first)}, and that is not a view; "
            f'did you mean "/{view}" in the data source\'s URL?'
        )


def _refusal(dialect: Dialect, error: ClearlineError, cost: Cost) -> web.Response:
    cost.outcome = error.outcome
    headers = {"Content-Type": "application/json", "X-Content-Type-Options": "nosniff"}
    return web.Response(
        status=error.status, body=dialect.error(error), headers=headers | dict(error.headers)
    )
