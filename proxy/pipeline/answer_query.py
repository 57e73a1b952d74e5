"""A query on a dialect's own route, from the decision about it to its reply."""

from aiohttp import web

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Query
from clearline.proxy.model.errors import BusyError, ClearlineError, CompilingError, LimitError
from clearline.proxy.pipeline.choose_view import Hints, check_prefix, choose_views
from clearline.proxy.pipeline.decision import Decision, decide
from clearline.proxy.pipeline.respond import Responder
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.writes import relay_write
from clearline.proxy.runtime.request_stats import RequestStats


async def answer_query(
    request: web.BaseRequest, query: Query, hints: Hints, services: Services, stats: RequestStats
) -> web.StreamResponse:
    responder = Responder(services.upstream, services.metrics, request, query, stats)
    if query.writes:
        return await relay_write(responder, services)
    choices = choose_views(query, hints, services.rules, services.settings)
    decision = await decide(query, choices, hints, services.rules, services)
    if decision.streams_through:
        bypass = decision.plan.bypass
        facts = services.fetcher.count_bypass(decision.plan, bypass) if bypass else {}
        response = await responder.relay_saying(facts)
    else:
        response = await _serve(decision, responder, services)
    if response.status == 404 and query.is_query and not response.prepared:
        check_prefix(query.call.path)
    return response


async def _serve(
    decision: Decision, responder: Responder, services: Services
) -> web.StreamResponse:
    """Fetch, apply the views and reply. If nobody named a view, a refusal becomes raw data."""
    policy, stats = services.policy, responder.stats
    seconds = policy.patience(responder.query.timeout) if decision.is_named else None
    try:
        async with policy.admitted(stats, decision.kernels, seconds) as workload:
            try:
                answer = await services.pipeline.run(decision, workload)
            except ClearlineError:
                raise
            except Exception:  # A fault in our own decoder or cache must not cost the graph.
                return await responder.relay_after_failure()
            reply = await responder.respond(answer, workload)
            del answer  # A slow reader takes the rest without it, and without a claim.
    except (BusyError, LimitError) as refusal:
        if decision.is_named:
            raise
        facts = _instead_of(refusal, decision, services, stats)
    else:
        return await reply.finish()
    return await responder.relay_saying(facts)


def _instead_of(
    refusal: ClearlineError, decision: Decision, services: Services, stats: RequestStats
) -> dict[str, str]:
    """Count a request that streams through after all. Gives the facts to tell its caller."""
    bypass: Bypass = "size" if isinstance(refusal, LimitError) else "load"
    facts = services.fetcher.count_bypass(decision.plan, bypass)
    if not decision.choices:
        return facts
    stats.outcome = "declined"
    if isinstance(refusal, CompilingError):
        return {"reason": "warming up", **facts}
    return {"reason": "over a limit" if bypass == "size" else "busy", **facts}
