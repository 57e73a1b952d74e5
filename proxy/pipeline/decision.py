"""All that is decided for a request before anything is fetched."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from clearline.proxy.dialects.base import Query
from clearline.proxy.fetch.plan import NO_VIEW, FetchPlan
from clearline.proxy.model.aggregation import Aggregation
from clearline.proxy.pipeline.choose_view import Choice, Hints, near_miss_warning, uses_cache
from clearline.proxy.runtime.rules import Rule
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import lane_for_text
from clearline.proxy.views.base import Context, Folding, Needs

if TYPE_CHECKING:
    from clearline.proxy.pipeline.services import Services


class Decision(NamedTuple):
    """What will be done for one query."""

    query: Query
    plan: FetchPlan
    choices: Mapping[int, Choice]  # the statements that get a view, by their number
    warning: str = ""  # about a text that nearly names a view; the reply is read to carry it
    # If the view needs the series beneath an aggregation: that, and a plan for each operand.
    beneath: tuple[Aggregation, list[FetchPlan]] | None = None

    @property
    def is_named(self) -> bool:
        return not all(choice.implied for choice in self.choices.values())

    @property
    def streams_through(self) -> bool:
        """Whether there is no reason to read the reply at all."""
        is_cached = self.plan.slicing is not None and not self.plan.bypass
        return not (self.choices or self.warning or is_cached)

    @property
    def kernels(self) -> list[str]:
        """The parts that must be compiled first."""
        views = [choice.view for choice in self.choices.values()]
        return [self.query.dialect.name, *(name for one in views for name in (*one.uses, one.name))]


async def decide(
    query: Query,
    choices: Mapping[int, Choice],
    hints: Hints,
    rules: Sequence[Rule],
    services: "Services",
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
    query: Query, needs: Needs, services: "Services"
) -> tuple[Aggregation, list[FetchPlan]] | None:
    found = await services.threads.step(
        lane_for_text(query.call.length), query.dialect.beneath, query
    )
    if found is None:
        return None
    aggregation, operands = found
    return aggregation, [await services.fetcher.plan(operand, needs) for operand in operands]
