"""A query on a dialect's own route, from the choice of its views to its reply."""

from aiohttp import web

from clearline.proxy.dialects.base import Query
from clearline.proxy.pipeline.choose_view import Hints, check_prefix, choose_views
from clearline.proxy.pipeline.near_misses import near_miss_warning
from clearline.proxy.pipeline.policy import Admission
from clearline.proxy.pipeline.respond import Responder
from clearline.proxy.pipeline.services import Services
from clearline.proxy.runtime.request_stats import RequestStats


async def answer_query(
    request: web.BaseRequest, query: Query, hints: Hints, services: Services, stats: RequestStats
) -> web.StreamResponse:
    choices = choose_views(query, hints, services.rules, services.settings)
    responder = Responder(
        services.upstream, services.threads, services.metrics, request, query, stats
    )
    if not choices and near_miss_warning(query, hints.headers):
        return await _with_warning(responder, services)
    if not choices:
        response = await responder.relay()
        if response.status == 404 and query.is_query and not response.prepared:
            check_prefix(query.call.path)
        return response

    async def with_views(admission: Admission) -> web.StreamResponse:
        answer = await services.pipeline.run(query, choices, admission.for_query(stats))
        if answer.reply.status == 404:
            check_prefix(query.call.path)
        return await responder.respond(answer)

    is_named = not all(choice.implied for choice in choices.values())
    stream_through = None if is_named else responder.decline
    return await services.policy.serve(
        with_views, stats, stream_through=stream_through, query_timeout=query.timeout
    )


async def _with_warning(responder: Responder, services: Services) -> web.StreamResponse:
    """Raw data, which is read only so that the warning about a near miss can go into it."""
    query, stats = responder.query, responder.stats

    async def read_first(admission: Admission) -> web.StreamResponse:
        answer = await services.pipeline.run(query, {}, admission.for_query(stats))
        answer.reason = "misspelt"
        return await responder.respond(answer)

    return await services.policy.serve(
        read_first, stats, stream_through=lambda _: responder.relay()
    )
