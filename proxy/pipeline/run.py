"""Fetch a query's data and apply its views."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from clearline.proxy.cache.seeds import Seeds, pack_seeds, unpack_seeds
from clearline.proxy.dialects.base import Decoded, Notice, Opening, Query, Reply, Viewed
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.fetch.operands import NOT_FETCHED, OperandFetcher, Unopened
from clearline.proxy.fetch.plan import Fetched, FetchPlan
from clearline.proxy.model.errors import ClearlineError, UnreadableReplyError
from clearline.proxy.model.folded import FoldedDensity
from clearline.proxy.model.formula import Operands
from clearline.proxy.model.series import Declined, Result, SeriesSet, Tally
from clearline.proxy.model.units import rough_duration
from clearline.proxy.pipeline.choose_view import Choice
from clearline.proxy.pipeline.seed_keys import panel_key, seed_key
from clearline.proxy.runtime.logs import failure
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.size import Size, lane_for_text
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.views.base import USUAL_WIDTH, Context
from clearline.proxy.views.registry import DEFAULT_VIEW

_LATE_SECONDS = 2  # A view that nobody named waits no longer for a thread. Then the data goes raw.
_UNEXPLAINED = ("alike", "unclear", "nothing to search")  # Then recording rules are looked up.


class Decision(NamedTuple):
    """What will be done for one query."""

    query: Query
    plan: FetchPlan
    choices: Mapping[int, Choice]  # the statements that get a view, by their number
    warning: str = ""  # about a text that nearly names a view; the reply is read to carry it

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


@dataclass
class Answer:
    """The upstream's reply, and what views made of its parts."""

    fetched: Fetched
    viewed: dict[int, Viewed] = field(default_factory=dict)  # by part of the reply
    viewed_samples: int = 0
    reason: str = ""  # why a part was left alone
    note: str = ""  # the same for people, where a view has one
    operands: Operands | None = None  # If set, `fetched` may be only one of them.
    warning: str = ""
    has_failed: bool = False

    @property
    def reply(self) -> Reply:
        return self.fetched.reply

    @property
    def notice(self) -> Notice:
        notes = [*(viewed.result.note for viewed in self.viewed.values()), self.note]
        return Notice("; ".join(dict.fromkeys(filter(None, notes))), self.warning)

    @property
    def holds_raw_data(self) -> bool:
        return self.fetched.oversample == 1 and not (self.operands or self.fetched.folded)

    @property
    def facts(self) -> Sequence[Mapping[str, str | int]]:
        cache = self.fetched.facts
        changed = [{**viewed.result.facts, **cache} for viewed in self.viewed.values()]
        reason = {"reason": self.reason} if self.reason else {}
        return changed or [{"view": "raw", **reason, **cache}]

    def note_failure(self, view: str, metrics: Metrics) -> None:
        """Call this while the view's exception is being handled."""
        metrics.fallbacks.inc()
        failure("A view failed; sending raw data", view=view)
        self.reason, self.has_failed = "failed", True
        self.warning = f"Clearline: the view {view} failed, so this is raw data; see its log"

    def account_for(self, stats: RequestStats) -> None:
        """It sets and does not add, as a reply may take several attempts."""
        if self.viewed:
            stats.view, stats.outcome = str(self.facts[0]["view"]), "transformed"
            stats.samples_out = self.viewed_samples
        else:
            stats.samples_out = self.reply.decoded.samples if self.reply.decoded else 0
            if self.reason not in ("", "error"):
                stats.outcome = "declined"
        if self.has_failed:
            stats.outcome = "fallback"


@dataclass(frozen=True)
class Pipeline:
    """Fetches from one upstream and applies views, for every way in."""

    _fetcher: Fetcher
    _operands: OperandFetcher
    _seeds: Seeds
    _threads: Threads
    _settings: Settings
    _metrics: Metrics
    _upstream_identity: object  # keeps its seeds apart from another upstream's

    async def run(self, decision: Decision, workload: Workload) -> Answer:
        plan, choices = decision.plan, decision.choices
        if choices:
            workload.stats.view = next(iter(choices.values())).view.name
        if plan.needs.operands and (opening := plan.query.dialect.opening(plan.query)):
            return await self._run_on_operands(decision, opening, workload)
        answer = Answer(await self._fetcher.fetch(plan, workload))
        reply = answer.reply
        answer.warning = decision.warning if reply.decoded else ""
        if not choices:
            answer.reason = "misspelt" if decision.warning else ""
            return answer
        if reply.decoded is None:
            unread = "too many series" if reply.is_too_wide else "no series"
            answer.reason = "error" if reply.status >= 400 else unread
            return answer
        folded = answer.fetched.folded
        workload.stats.samples_in += (folded or reply.decoded).samples
        answer.warning = (folded and folded.warning) or answer.warning
        answer.reason = "no series"
        for part, statement in enumerate(reply.decoded.parts):
            if choice := choices.get(statement):
                await self._try_view(decision, part, choice, answer, workload)
        if answer.viewed and not plan.stores:
            self._fetcher.store(answer.fetched)
        if not answer.viewed and not answer.holds_raw_data:
            plain = await self._fetcher.plan(plan.query, plan.needs._replace(oversample=1))
            answer.fetched = await self._fetcher.fetch(plain._replace(stores=plan.stores), workload)
        return answer

    async def _run_on_operands(
        self, decision: Decision, opening: Opening, workload: Workload
    ) -> Answer:
        """If no view comes of them, the query itself is asked, for its own data or error."""
        answer = await self._try_operands(decision, opening, workload)
        found = answer.facts[0].get("found", answer.reason)
        if found in _UNEXPLAINED and (other := await self._operands.expanded(opening, workload)):
            deeper = await self._try_operands(decision, other, workload)
            if deeper.viewed and (not answer.viewed or deeper.facts[0]["found"] == "causes"):
                return deeper
        if answer.viewed:
            return answer
        answer.fetched, answer.operands = await self._fetcher.fetch(decision.plan, workload), None
        return answer if answer.reply.decoded else Answer(answer.fetched, reason="error")

    async def _try_operands(
        self, decision: Decision, opening: Opening, workload: Workload
    ) -> Answer:
        opened = await self._operands.open(opening, decision.plan, workload)
        if isinstance(opened, Unopened):
            return Answer(NOT_FETCHED, reason=opened.reason, warning=opened.warning)
        answer = Answer(opened.fetched, reason="no series", operands=opened.operands)
        await self._try_view(decision, 0, decision.choices[0], answer, workload)
        answer.warning = answer.warning or (answer.viewed and opened.warning) or decision.warning
        return answer

    async def _try_view(
        self, decision: Decision, part: int, choice: Choice, answer: Answer, workload: Workload
    ) -> None:
        query, ignored = decision.query, self._settings.cache_ignore_headers
        arguments = query, part, choice, self._upstream_identity, ignored
        key = await self._threads.step(lane_for_text(query.call.length), seed_key, *arguments)
        # A Heatmap panel that was a density stays one, however many series an incident takes.
        is_auto_heatmap = choice.panel == "heatmap" and choice.view.name == DEFAULT_VIEW
        panel = panel_key(query, part, self._upstream_identity, ignored) if is_auto_heatmap else ""
        if panel and await self._seeds.get(panel, workload.redis_wait):
            choice = choice._replace(was_density=True)
        try:
            await self._apply(key, part, choice, answer, workload)
            if panel and part in answer.viewed:
                self._seeds.put(panel, b"density")
        except UnreadableReplyError:
            answer.reason = "no series"
        except ClearlineError:
            raise
        except Exception:
            answer.note_failure(choice.view.name, self._metrics)

    async def _apply(
        self, key: str, part: int, choice: Choice, answer: Answer, workload: Workload
    ) -> None:
        decoded, most_cells = answer.reply.decoded, self._settings.max_grid_cells
        assert decoded is not None
        seeds = await self._seeds.get(key, workload.redis_wait)
        context = Context(choice.width or 0, most_cells, choice.panel, choice.was_density)
        context = replace(context, operands=answer.operands)
        work = partial(apply_view, answer.fetched.folded or decoded, part, choice, context, seeds)
        if 0 < choice.cells <= most_cells:
            await workload.add(Size(choice.cells).memory)
        if choice.implied:
            applied = await workload.view_unless_late(work, _LATE_SECONDS)
        else:
            applied = await workload.view(work)
        source, outcome, new_seeds, samples = applied or _Applied(None, Declined("busy"))
        workload.stats.defer(partial(self._remember, key, seeds, new_seeds, outcome.tally))
        if isinstance(outcome, Declined):
            answer.reason, answer.note = outcome.reason, outcome.note
        elif source is not None:
            answer.viewed_samples += samples
            result = _with_provenance(outcome, source, choice, answer.fetched.oversample)
            answer.viewed[part] = Viewed(source, result)

    def _remember(self, key: str, seeds: bytes | None, new_seeds: bytes, tally: Tally) -> None:
        metrics = self._metrics
        metrics.windows_tested.inc(tally.windows_tested)
        metrics.series_mended.inc(tally.mended)
        metrics.series_left_raw.inc(tally.left_raw)
        if new_seeds:
            (metrics.seed_hits if seeds else metrics.seed_misses).inc()
        if new_seeds and (new_seeds != seeds or self._settings.redis):  # Redis may have lost them.
            self._seeds.put(key, new_seeds)


class _Applied(NamedTuple):
    """What a view's thread hands back."""

    source: SeriesSet | FoldedDensity | None
    outcome: Result | Declined
    seeds: bytes = b""
    samples: int = 0


def apply_view(
    data: Decoded | FoldedDensity, part: int, choice: Choice, context: Context, seeds: bytes | None
) -> _Applied:
    view, known = choice.view, unpack_seeds(seeds)
    source = (
        data if isinstance(data, FoldedDensity) else data.series(part, context.width or USUAL_WIDTH)
    )
    outcome: Result | Declined
    if isinstance(source, FoldedDensity) and view.apply_folded and any(source.counts):
        outcome = view.apply_folded(source, choice.options, replace(context, seeds=known))
    elif isinstance(source, SeriesSet) and len(source):
        width = context.width or (USUAL_WIDTH if source.stamps is not None else len(source.times))
        outcome = view.apply(source, choice.options, replace(context, width=width, seeds=known))
    else:
        return _Applied(None, Declined("no series"))
    values = outcome.series.values if isinstance(outcome, Result) else np.empty(0)
    samples = int(values.size - np.count_nonzero(np.isnan(values)))
    return _Applied(source, outcome, pack_seeds(outcome.seeds) if outcome.seeds else b"", samples)


def _with_provenance(
    result: Result, source: SeriesSet | FoldedDensity, choice: Choice, oversample: int
) -> Result:
    """Averaging that came before the view is a change too, and so is said."""
    note, facts = result.note, dict(result.facts)
    if isinstance(source, SeriesSet) and source.averaged:
        facts["averaged"] = rough_duration(source.step)
        note += f"; points averaged to one each {facts['averaged']}"
    if choice.needs.oversample > 1:
        facts["oversample"] = oversample
        done, refused = f"each step averages {oversample} samples", "cannot oversample this query"
        note += f"; {done if oversample > 1 else refused}"
    return replace(result, note=note, facts=facts)
