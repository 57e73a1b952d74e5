"""Fetch what `explain` needs: a formula's operands, labels from info metrics, recording rules."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from cachetools import TTLCache
from multidict import CIMultiDict

from clearline.proxy.dialects.base import Opening, Query, Reply
from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.fetch.plan import NO_VIEW, Fetched, FetchPlan
from clearline.proxy.model.errors import ClearlineError, LimitError, UpstreamError, quoted
from clearline.proxy.model.formula import InfoTable, Operands
from clearline.proxy.model.series import Labels, SeriesSet
from clearline.proxy.model.units import rough_duration
from clearline.proxy.runtime.size import Size
from clearline.proxy.runtime.workload import Workload

_HISTOGRAMS = "Clearline: this is raw data; to explain histograms, take a quantile or their mean"
_CACHE_USES = ("recent", "hit", "stale", "miss", "bypass")  # The reply tells the worst.
_COARSER, _FEWEST_STEPS = (3, 9, 27), 30
_LOOK_UP_SECONDS = 5  # Labels and rules are a help, and are not worth a longer wait.
_REMEMBERED_ROWS, _REMEMBERED_SECONDS = 100_000, 60
NOT_FETCHED = Fetched(Reply(0, CIMultiDict(), None, None))


class Opened(NamedTuple):
    """Operands, and the one reply whose shape the answer will have."""

    fetched: Fetched
    operands: Operands
    warning: str = ""


class Unopened(NamedTuple):
    """Why there are none."""

    reason: str
    warning: str = ""
    may_be_size: bool = False


class OperandFetcher:
    """It remembers info labels for a minute, as each refresh would ask for the same."""

    def __init__(self, fetcher: Fetcher, max_samples: int) -> None:
        self._fetcher, self._max_samples = fetcher, max_samples
        self._info: TTLCache[str, list[InfoTable]] = TTLCache(
            _REMEMBERED_ROWS, _REMEMBERED_SECONDS, getsizeof=_rows_in
        )

    async def open(
        self, opening: Opening, plan: FetchPlan, workload: Workload
    ) -> Opened | Unopened:
        """At the query's own step, or else at a coarser one."""
        # A long query is parsed here, off the event loop. The dialect remembers the result.
        await workload.step(lambda: opening.formula, unclaimed=Size(len(opening.text)).memory)
        first = opened = await self._at_step(opening, 1, plan, workload)
        for every in _COARSER:
            is_too_large = isinstance(opened, Unopened) and opened.may_be_size
            if is_too_large and opening.steps >= every * _FEWEST_STEPS:
                opened = await self._at_step(opening, every, plan, workload)
        if isinstance(opened, Unopened):
            return first
        if not plan.needs.info:
            return opened
        labels = [one for own in opened.operands.series.values() for one in own.labels]
        info = await self._info_for(opening, labels, plan, workload)
        return opened._replace(operands=opened.operands._replace(info=info))

    async def expanded(self, opening: Opening, workload: Workload) -> Opening | None:
        """With recording rules replaced by their expressions, if that gives another formula."""
        reply = await self._look_up(await workload.step(opening.rules_query), workload)
        other = await workload.step(opening.expanded, reply) if reply else opening
        return other if other.formula not in (None, opening.formula) else None

    async def _at_step(
        self, opening: Opening, every: int, plan: FetchPlan, workload: Workload
    ) -> Opened | Unopened:
        own = workload.for_query(workload.stats)
        try:
            opened = await self._operands(opening, every, plan, own)
        except (LimitError, UpstreamError) as error:
            if isinstance(error, UpstreamError) and not opening.formula:
                raise
            is_limit = isinstance(error, LimitError)
            opened = _unopened("over a limit" if is_limit else "refused", str(error), is_limit)
        if isinstance(opened, Unopened):
            own.give_back(own.memory)
        return opened

    async def _operands(
        self, opening: Opening, every: int, plan: FetchPlan, workload: Workload
    ) -> Opened | Unopened:
        """One after the other, so that the upstream holds one at a time."""
        formula, typed = opening.formula, plan.query.statements[0].text
        texts = formula.operands if formula else []
        texts += [typed] if opening.text != typed or not formula else []
        replies, series = dict[str, Fetched](), dict[str, SeriesSet]()
        for text in texts:
            own = workload.for_query(workload.stats)
            try:
                part = await self._fetcher.plan(opening.query_for(text, every), plan.needs)
                replies[text] = await self._fetcher.fetch(part, own)
            finally:
                workload.memory += own.memory
            if (decoded := replies[text].reply.decoded) is None:
                return _refused(replies[text].reply)
            workload.stats.samples_in += decoded.samples
            series[text] = await workload.step(opening.series_of, decoded, self._max_samples)
            if series[text].values.size and not decoded.samples:  # They are native histograms.
                await workload.add(Size(series[text].values.size).memory)
                # Versions differ in what they make of those, so the line is the upstream's own.
                texts += [typed] if typed not in texts else []
        shown = [text for text in texts if len(series[text])]
        if not shown or any(
            not np.array_equal(series[shown[0]].times, series[text].times) for text in shown
        ):
            return Unopened("no series")
        carrier = typed if typed in texts else shown[-1]
        if not (decoded := replies[carrier].reply.decoded) or not decoded.samples:
            return Unopened("nothing to search", _HISTOGRAMS if len(series[carrier]) else "")
        warnings = [
            said
            for text, fetched in replies.items()
            if text != carrier and fetched.reply.decoded and fetched.reply.decoded.samples
            for severity, said in fetched.reply.decoded.remarks()
            if severity != "info"
        ]
        if every > 1:
            step = rough_duration(series[carrier].step)
            warnings.append(f"Clearline: the series were too large, so this has a step of {step}")
        worst = max(replies.values(), key=lambda one: _CACHE_USES.index(one.cache or "bypass"))
        fetched = replies[carrier]._replace(cache=worst.cache, bypass=worst.bypass)
        expanded = opening.text if opening.text != typed else ""
        operands = Operands(formula, series, carrier == typed, expanded=expanded)
        return Opened(fetched, operands, "; ".join(dict.fromkeys(warnings)))

    async def _info_for(
        self, opening: Opening, labels: Sequence[Labels], plan: FetchPlan, workload: Workload
    ) -> list[InfoTable]:
        """Only for one who was just shown these series, with the very same credentials."""
        asking = await workload.step(opening.info_query, labels)
        if asking is None:
            return []
        query, key = asking
        may_remember = plan.bypass not in ("off", "asked")
        if may_remember and plan.cache_use == "use" and (tables := self._info.get(key)) is not None:
            return tables
        tables = []
        if reply := await self._look_up(query, workload):
            with suppress(ValueError):
                tables = await workload.step(opening.read_info, reply, labels)
        if may_remember and _rows_in(tables) <= _REMEMBERED_ROWS:
            self._info[key] = tables
        return tables

    async def _look_up(self, query: Query | None, workload: Workload) -> bytes:
        """The reply's body. It is empty if that is refused, too large or late."""
        with suppress(ClearlineError, TimeoutError):
            async with asyncio.timeout(_LOOK_UP_SECONDS):
                if query:
                    own = workload.for_query(workload.stats)
                    reply = (await self._fetcher.fetch(FetchPlan(query, NO_VIEW), own)).reply
                    return b"".join(reply.body or ()) if reply.status == 200 else b""
        return b""


def _rows_in(tables: Sequence[InfoTable]) -> int:
    return 1 + sum(len(table.rows) for table in tables)


def _refused(reply: Reply) -> Unopened:
    if reply.status < 400:
        return Unopened("no series")
    words = b"".join(reply.body or ()).decode(errors="replace")
    said = words.partition('"error":')[2].strip(' "}\n') or words
    may_be_size = reply.status in (413, 422) or reply.status >= 500
    return _unopened(
        "refused", f"the upstream said {reply.status}, {quoted(said, 200)}", may_be_size
    )


def _unopened(reason: str, problem: str, may_be_size: bool) -> Unopened:
    warning = (
        f"Clearline: this is raw data, as the series to explain could not be fetched: {problem}"
    )
    return Unopened(reason, warning, may_be_size)
