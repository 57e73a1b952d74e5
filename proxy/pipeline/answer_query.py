"""A query on a dialect's own route, from the decision about it to its reply."""

from collections.abc import Mapping, Sequence

from aiohttp import web

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Query
from clearline.proxy.fetch.plan import NO_VIEW, FetchPlan
from clearline.proxy.model.aggregation import Aggregation
from clearline.proxy.model.errors import BusyError, ClearlineError, CompilingError, LimitError
from clearline.proxy.pipeline.choose_view import (
    Choice,
    Hints,
    check_prefix,
    choose_views,
    near_miss_warning,
    uses_cache,
)
from clearline.proxy.pipeline.respond import Responder
from clearline.proxy.pipeline.run import Decision
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.writes import relay_write
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.rules import Rule
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import lane_for_text
from clearline.proxy.views.base import Context, Folding, Needs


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


async def decide(
    query: Query,
    choices: Mapping[int, Choice],
    hints: Hints,
    rules: Sequence[Rule],
    services: Services,
) -> Decision:
    caches_raw = uses_cache(query, hints, rules, services.settings)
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
    beneath = await _plan_beneath(query, needs, services) if needs.beneath else None
    return Decision(query, plan, choices, warning, beneath)


def _folding(plan: FetchPlan, choice: Choice, settings: Settings) -> Folding | None:
    if not (plan.slicing and plan.slicing.can_fold):
        return None
    steps = plan.slicing.stop - plan.slicing.first
    context = Context(choice.width or steps, settings.max_grid_cells, choice.panel)
    return choice.view.folding(choice.options, context, steps) if steps > 0 else None


async def _plan_beneath(
    query: Query, needs: Needs, services: Services
) -> tuple[Aggregation, list[FetchPlan]] | None:
    found = await services.threads.step(
        lane_for_text(query.call.length), query.dialect.beneath, query
    )
    if found is None:
        return None
    aggregation, operands = found
    return aggregation, [await services.fetcher.plan(operand, needs) for operand in operands]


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
