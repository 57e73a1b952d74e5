"""Fetch a query's data and apply its views."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from clearline.proxy.cache.seeds import Seeds, pack_seeds, unpack_seeds
from clearline.proxy.dialects.base import Decoded, Notice, Query, Viewed
from clearline.proxy.fetch.download import Downloader, Fetched
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.model.errors import ClearlineError, UnreadableReplyError
from clearline.proxy.model.series import Declined, Result, SeriesSet
from clearline.proxy.model.units import rough_duration
from clearline.proxy.pipeline.choose_view import Choice
from clearline.proxy.runtime.logs import failure
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.views.base import USUAL_WIDTH, Context


@dataclass
class Answer:
    fetched: Fetched
    viewed: dict[int, Viewed] = field(default_factory=dict)  # by part of the reply
    reason: str = ""  # why a part was left alone
    warning: str = ""

    @property
    def notice(self) -> Notice:
        notes = dict.fromkeys(viewed.result.note for viewed in self.viewed.values())
        return Notice("; ".join(notes), self.warning)

    @property
    def facts(self) -> Sequence[Mapping[str, str | int]]:
        cache = {"cache": self.fetched.cache} if self.fetched.cache else {}
        changed = [{**viewed.result.facts, **cache} for viewed in self.viewed.values()]
        return changed or [{"view": "raw", "reason": self.reason}]

    def account_for(self, stats: RequestStats) -> None:
        if self.viewed:
            stats.view, stats.outcome = str(self.facts[0]["view"]), "transformed"
        elif self.fetched.decoded:
            stats.samples_out += self.fetched.decoded.samples
        if not self.viewed and self.reason not in ("", "error"):
            stats.outcome = "declined"
        if self.warning:
            stats.outcome = "fallback"


class _Applied(NamedTuple):
    source: SeriesSet | None
    outcome: Result | Declined
    seeds: bytes = b""
    samples: int = 0


@dataclass(frozen=True)
class Pipeline:
    downloader: Downloader
    fetcher: Fetcher
    seeds: Seeds

    async def run(self, query: Query, choices: Mapping[int, Choice], stats: RequestStats) -> Answer:
        """`choices` holds the statements that have a view, by their number."""
        first = next(iter(choices.values()))
        stats.view = first.view.name
        oversample, halve = first.needs.oversample, first.needs.halve
        answer = Answer(await self.fetcher.fetch(query, oversample, halve, stats))
        if answer.fetched.decoded is None:
            answer.reason = "error" if answer.fetched.status >= 400 else "no series"
            return answer
        stats.samples_in += answer.fetched.decoded.samples
        answer.reason = "no series"
        for part, statement in enumerate(answer.fetched.decoded.parts):
            if (choice := choices.get(statement)) is None:
                continue
            try:
                await self._apply(query, part, choice, answer, stats)
            except UnreadableReplyError:
                answer.reason = "no series"
            except ClearlineError:
                raise
            except Exception:
                self.note_failure(answer, choice.view.name)
        if not answer.viewed and answer.fetched.oversample > 1:
            answer.fetched = await self.fetcher.fetch(query, 1, halve, stats)
        elif answer.viewed and answer.fetched.keep:
            with stats.stage("cache"):
                await answer.fetched.keep()
        return answer

    def note_failure(self, answer: Answer, view: str) -> None:
        self.downloader.metrics.fallbacks.inc()
        failure("A view failed; sending raw data", view=view)
        answer.reason = "failed"
        answer.warning = f"Clearline: the view {view} failed, so this is raw data; see its log"

    async def _apply(
        self, query: Query, part: int, choice: Choice, answer: Answer, stats: RequestStats
    ) -> None:
        metrics, decoded = self.downloader.metrics, answer.fetched.decoded
        assert decoded is not None
        key = query.dialect.subject(query).fingerprint(
            self.downloader.upstream.identity,
            part,
            choice.view.name,
            choice[1:],
            *choice.options.given_outside_repr(),
        )
        seeds = await self.seeds.get(key)
        context = Context(choice.width or 0, self.downloader.settings.max_grid_cells, choice.panel)
        work = partial(apply_view, decoded, part, choice, context, seeds)
        source, outcome, new_seeds, samples = await self.downloader.threads.transform(work, stats)
        metrics.windows_tested.inc(outcome.windows_tested)
        if new_seeds:
            (metrics.seed_hits if seeds else metrics.seed_misses).inc()
            self.seeds.put(key, new_seeds)
        if isinstance(outcome, Declined):
            answer.reason = outcome.reason
        elif source is not None:
            stats.samples_out += samples
            told = _with_provenance(outcome, source, choice, answer.fetched.oversample)
            answer.viewed[part] = Viewed(source, told)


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
    samples = int(np.count_nonzero(values == values))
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
