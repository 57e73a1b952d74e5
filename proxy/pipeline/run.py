"""Fetch a query's data and apply its views."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from clearline.proxy.cache.seeds import Seeds, pack_seeds, unpack_seeds
from clearline.proxy.dialects.base import Decoded, Query, Viewed
from clearline.proxy.fetch.context import QueryContext
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.fetch.plan import Plan
from clearline.proxy.model.errors import ClearlineError, UnreadableReplyError
from clearline.proxy.model.series import Declined, Result, SeriesSet
from clearline.proxy.model.units import rough_duration
from clearline.proxy.pipeline.answer import Answer
from clearline.proxy.pipeline.choose_view import Choice
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.runtime.threads import Threads
from clearline.proxy.views.base import USUAL_WIDTH, Context
from clearline.proxy.web.call import Call
from clearline.proxy.web.callers import lasting_headers, telling_headers


@dataclass(frozen=True)
class Pipeline:
    """Fetches from one upstream and applies views, for every way in."""

    _fetcher: Fetcher
    _seeds: Seeds
    _threads: Threads
    _settings: Settings
    _metrics: Metrics
    _upstream_identity: object  # keeps its seeds apart from another upstream's

    async def run(
        self,
        query: Query,
        choices: Mapping[int, Choice],
        context: QueryContext,
        cache_raw: bool = False,
    ) -> Answer:
        """`choices` holds the statements that have a view, by their number.

        With `cache_raw`, data that no view changes is cached too.
        """
        if not choices:
            if cache_raw and (plan := await self._fetcher.plan_untouched(query)):
                return await self.run_untouched(query, plan, context)
            return Answer(await self._fetcher.fetch_directly(query, context))
        stats, first = context.stats, next(iter(choices.values()))
        stats.view = first.view.name
        plan = await self._fetcher.plan(query, first.needs)
        answer = Answer(await self._fetcher.fetch(query, plan, context), reason="no series")
        if answer.reply.decoded is None:
            if answer.reply.status >= 400:
                answer.reason = "error"
            return answer
        stats.samples_in += answer.reply.decoded.samples
        await self._apply_all(query, choices, answer, context)
        if not answer.viewed and answer.fetched.oversample > 1:  # Means are not raw data.
            plan = await self._fetcher.plan(query, first.needs._replace(oversample=1))
            answer.fetched = await self._fetcher.fetch(query, plan, context)
        if answer.viewed or cache_raw:
            await _keep(answer, context)
        return answer

    async def run_untouched(self, query: Query, plan: Plan, context: QueryContext) -> Answer:
        """Through the cache, with no view."""
        answer = Answer(await self._fetcher.fetch(query, plan, context))
        await _keep(answer, context)
        return answer

    async def _apply_all(
        self, query: Query, choices: Mapping[int, Choice], answer: Answer, context: QueryContext
    ) -> None:
        decoded, is_long = answer.reply.decoded, query.call.is_long
        assert decoded is not None
        subject = await self._threads.step_if(is_long, query.dialect.subject, query)
        for part, statement in enumerate(decoded.parts):
            if (choice := choices.get(statement)) is None:
                continue
            key = await self._threads.step_if(is_long, self._seed_key, subject, part, choice)
            try:
                await self._apply(key, part, choice, answer, context)
            except UnreadableReplyError:
                answer.reason = "no series"
            except ClearlineError:
                raise
            except Exception:
                answer.note_failure(choice.view.name, self._metrics)

    def _seed_key(self, subject: Call, part: int, choice: Choice) -> str:
        """Seeds in Redis outlive a release, so what is hashed here must stay as it is."""
        asked = choice.options, choice.width, choice.panel, choice.implied
        later = choice.options.given_outside_repr()
        ignored = self._settings.cache_ignore_headers
        headers = lasting_headers(telling_headers(subject.headers), ignored)
        more = self._upstream_identity, part, choice.view.name, asked, *later
        return subject.fingerprint(*more, headers=headers)

    async def _apply(
        self, key: str, part: int, choice: Choice, answer: Answer, context: QueryContext
    ) -> None:
        metrics, decoded = self._metrics, answer.reply.decoded
        assert decoded is not None
        seeds = await self._seeds.get(key, context.redis_wait)
        for_view = Context(choice.width or 0, self._settings.max_grid_cells, choice.panel)
        work = partial(apply_view, decoded, part, choice, for_view, seeds)
        if choice.implied and answer.fetched.is_light:  # It has no options that could make it long.
            with context.stats.stage("transform"):
                source, outcome, new_seeds, samples = work()
        else:
            source, outcome, new_seeds, samples = await self._threads.transform(work, context.stats)
        metrics.windows_tested.inc(outcome.tally.windows_tested)
        metrics.series_mended.inc(outcome.tally.mended)
        metrics.series_left_raw.inc(outcome.tally.left_raw)
        if new_seeds:
            (metrics.seed_hits if seeds else metrics.seed_misses).inc()
            self._seeds.put(key, new_seeds)
        if isinstance(outcome, Declined):
            answer.reason = outcome.reason
        elif source is not None:
            answer.viewed_samples += samples
            result = _with_provenance(outcome, source, choice, answer.fetched.oversample)
            answer.viewed[part] = Viewed(source, result)


async def _keep(answer: Answer, context: QueryContext) -> None:
    if answer.fetched.keep:
        with context.stats.stage("cache"):
            await answer.fetched.keep()


class _Applied(NamedTuple):
    """What a view's thread hands back."""

    source: SeriesSet | None
    outcome: Result | Declined
    seeds: bytes = b""
    samples: int = 0


def apply_view(
    decoded: Decoded, part: int, choice: Choice, context: Context, seeds: bytes | None
) -> _Applied:
    source = decoded.series(part, context.width or USUAL_WIDTH)
    if source is None or not len(source):
        return _Applied(None, Declined("no series"))
    width = context.width or (USUAL_WIDTH if source.stamps is not None else len(source.times))
    context = replace(context, width=width, seeds=unpack_seeds(seeds))
    outcome = choice.view.apply(source, choice.options, context)
    values = outcome.series.values if isinstance(outcome, Result) else np.empty(0)
    samples = int(values.size - np.count_nonzero(np.isnan(values)))
    return _Applied(source, outcome, pack_seeds(outcome.seeds) if outcome.seeds else b"", samples)


def _with_provenance(result: Result, source: SeriesSet, choice: Choice, oversample: int) -> Result:
    """Averaging that came before the view is a change too, and so is said."""
    note, facts = result.note, dict(result.facts)
    if source.averaged:
        facts["averaged"] = rough_duration(source.step)
        note += f"; points averaged to one each {facts['averaged']}"
    if choice.needs.oversample > 1:
        facts["oversample"] = oversample
        done, refused = f"each step averages {oversample} samples", "cannot oversample this query"
        note += f"; {done if oversample > 1 else refused}"
    return replace(result, note=note, facts=facts)
