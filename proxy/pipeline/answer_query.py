"""A query on a dialect's own route, from the choice of its views to its reply."""

from collections.abc import Awaitable

from aiohttp import web

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Query
from clearline.proxy.fetch.plan import Plan
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.pipeline.answer import Answer
from clearline.proxy.pipeline.choose_view import Hints, check_prefix, choose_views, uses_cache
from clearline.proxy.pipeline.near_misses import near_miss_warning
from clearline.proxy.pipeline.policy import OVER_A_LIMIT, Admission
from clearline.proxy.pipeline.respond import Responder
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.warm_up import parts_for
from clearline.proxy.pipeline.writes import relay_write
from clearline.proxy.runtime.request_stats import RequestStats


async def answer_query(
    request: web.BaseRequest, query: Query, hints: Hints, services: Services, stats: RequestStats
) -> web.StreamResponse:
    responder = Responder(
        services.upstream, services.threads, services.metrics, request, query, stats
    )
    if query.writes:
        return await relay_write(responder, services)
    choices = choose_views(query, hints, services.rules, services.settings)
    is_cached = uses_cache(query, hints, services.rules, services.settings)
    if not choices and near_miss_warning(query, hints.headers):
        return await _with_warning(responder, services)
    if not choices:
        plan = await services.fetcher.plan_untouched(query) if is_cached else None
        response = await (_through_cache(responder, plan, services) if plan else responder.relay())
        if response.status == 404 and query.is_query and not response.prepared:
            check_prefix(query.call.path)
        return response

    async def with_views(admission: Admission) -> web.StreamResponse:
        context = admission.for_query(stats)
        run = services.pipeline.run(query, choices, context, cache_raw=is_cached)
        return await _respond(responder, run)

    async def without_views(reason: str) -> web.StreamResponse:
        stats.outcome = "declined"
        plan = await services.fetcher.plan_untouched(query)
        bypass = services.fetcher.pass_by(plan, _bypass_for(reason)) if plan else {}
        return await responder.relay_saying({"reason": reason, **bypass})

    is_named = not all(choice.implied for choice in choices.values())
    stream_through = None if is_named else without_views
    return await services.policy.serve(
        with_views,
        stats,
        parts=parts_for(query, choices),
        stream_through=stream_through,
        query_timeout=query.timeout,
    )


async def _through_cache(
    responder: Responder, plan: Plan, services: Services
) -> web.StreamResponse:
    """A range query that gets no view. Where the cache cannot help, it streams through."""
    query, stats, fetcher = responder.query, responder.stats, services.fetcher
    if plan.bypass:
        return await responder.relay_saying(fetcher.pass_by(plan, plan.bypass))

    async def cached(admission: Admission) -> web.StreamResponse:
        run = services.pipeline.run_untouched(query, plan, admission.for_query(stats))
        return await _respond(responder, run)

    async def uncached(reason: str) -> web.StreamResponse:
        return await responder.relay_saying(fetcher.pass_by(plan, _bypass_for(reason)))

    return await services.policy.serve(
        cached, stats, parts=parts_for(query, {}), stream_through=uncached
    )


async def _respond(responder: Responder, run: Awaitable[Answer]) -> web.StreamResponse:
    try:
        answer = await run
    except ClearlineError:
        raise
    except Exception:  # A fault of our own, in a decoder or the cache, must not cost the graph.
        return await responder.relay_after_failure()
    if answer.reply.status == 404:
        check_prefix(responder.query.call.path)
    return await responder.respond(answer)


def _bypass_for(reason: str) -> Bypass:
    return "size" if reason == OVER_A_LIMIT else "load"


async def _with_warning(responder: Responder, services: Services) -> web.StreamResponse:
    """Raw data, which is read only so that the warning about a near miss can go into it."""
    query, stats = responder.query, responder.stats

    async def read(admission: Admission) -> Answer:
        answer = await services.pipeline.run(query, {}, admission.for_query(stats))
        answer.reason = "misspelt"
        return answer

    return await services.policy.serve(
        lambda admission: _respond(responder, read(admission)),
        stats,
        parts=parts_for(query, {}),
        stream_through=lambda _: responder.relay(),
    )
