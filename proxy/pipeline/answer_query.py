"""A query on a dialect's own route, from the decision about it to its reply."""

from collections.abc import Mapping

from aiohttp import web

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Query
from clearline.proxy.fetch.plan import NO_VIEW, FetchPlan
from clearline.proxy.model.errors import BusyError, ClearlineError, CompilingError, LimitError
from clearline.proxy.model.folded import Folding
from clearline.proxy.pipeline.choose_view import (
    Choice,
    Hints,
    check_prefix,
    choose_views,
    near_miss_warning,
    uses_cache,
)
from clearline.proxy.pipeline.recent import RecentSlot, recent_slot
from clearline.proxy.pipeline.respond import Responder
from clearline.proxy.pipeline.run import Decision
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.writes import relay_write
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.views.base import Context, Needs


async def answer_query(
    request: web.BaseRequest, query: Query, hints: Hints, services: Services, stats: RequestStats
) -> web.StreamResponse:
    """The whole path of a query: a recent reply, or else a view, the cache, or straight through."""
    if query.writes:
        responder = Responder(services.upstream, services.metrics, request, query, stats)
        return await relay_write(responder, services)
    choices = choose_views(query, hints, services.rules, services.settings)
    caches_raw = uses_cache(query, hints, services.rules, services.settings)
    slot = await recent_slot(query, choices, hints, caches_raw, services)
    if slot and (recent := await slot.answer(stats)) is not None:
        return recent
    decision = await decide(query, choices, hints, caches_raw, services)
    recording = slot.recording if slot else None
    responder = Responder(services.upstream, services.metrics, request, query, stats, recording)
    if decision.streams_through:
        response = await _stream_through(decision, responder, slot, services)
    else:
        response = await _serve(decision, responder, services)
    if slot:
        await slot.keep(stats)
    if response.status == 404 and query.is_query and not response.prepared:
        check_prefix(query.call.path)
    return response


async def decide(
    query: Query,
    choices: Mapping[int, Choice],
    hints: Hints,
    caches_raw: bool,
    services: Services,
) -> Decision:
    """`caches_raw` says whether the cache is used even if no view changes the data."""
    warning = near_miss_warning(query, hints.headers)
    if not choices and (warning or not caches_raw):
        return Decision(query, FetchPlan(query, Needs()), choices, warning)
    needs = next(iter(choices.values())).needs if choices else NO_VIEW
    plan = await services.fetcher.plan(query, needs)
    # A heatmap of very many series is of no use without its view, even if nobody named it.
    is_optional = all(choice.implied and choice.panel != "heatmap" for choice in choices.values())
    plan = plan._replace(stores=caches_raw, is_optional=is_optional)
    if choices:
        plan = plan._replace(
            folding=_folding(plan, next(iter(choices.values())), services.settings)
        )
    return Decision(query, plan, choices, warning)


def _folding(plan: FetchPlan, choice: Choice, settings: Settings) -> Folding | None:
    if not (plan.slicing and plan.slicing.can_fold):
        return None
    steps = len(plan.steps)
    context = Context(choice.width or steps, settings.max_grid_cells, choice.panel)
    return choice.view.folding(choice.options, context, steps) if steps > 0 else None


async def _stream_through(
    decision: Decision, responder: Responder, slot: RecentSlot | None, services: Services
) -> web.StreamResponse:
    if slot and slot.timing.kind != "range":
        services.metrics.cache_requests.labels("miss").inc()
        return await responder.relay_saying({"cache": "miss"}, slot.recording)
    bypass = decision.plan.bypass
    facts = services.fetcher.count_bypass(decision.plan, bypass) if bypass else {}
    return await responder.relay_saying(facts)


async def _serve(
    decision: Decision, responder: Responder, services: Services
) -> web.StreamResponse:
    """Fetch, apply the views and reply. If nobody named a view, a refusal becomes raw data."""
    policy, stats, is_named = services.policy, responder.stats, decision.is_named
    if not is_named and services.oversized.has(decision):
        return await _relay_oversized(decision, responder, services)
    seconds = policy.patience(responder.query.timeout) if is_named else None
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
        if is_named:
            raise
        is_too_large = isinstance(refusal, LimitError)
        reason = "warming up" if isinstance(refusal, CompilingError) else "busy"
    else:
        return await reply.finish()
    # Outside the handler, whose traceback would keep what was fetched in memory.
    if is_too_large:
        return await _relay_oversized(decision, responder, services)
    return await _relay_instead(decision, responder, services, "load", reason)


async def _relay_oversized(
    decision: Decision, responder: Responder, services: Services
) -> web.StreamResponse:
    response = await _relay_instead(decision, responder, services, "size", "over a limit")
    if response.status == 200:
        services.oversized.note(decision, responder.stats.bytes_in)
    return response


async def _relay_instead(
    decision: Decision, responder: Responder, services: Services, bypass: Bypass, reason: str
) -> web.StreamResponse:
    """Stream through after all, and tell the caller why there is no view or no cache."""
    facts = services.fetcher.count_bypass(decision.plan, bypass)
    if decision.choices:
        responder.stats.outcome, facts = "declined", {"reason": reason, **facts}
    return await responder.relay_saying(facts)
