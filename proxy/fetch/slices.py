"""Fetch steps of a Prometheus range query in time slices, finer than the step if asked."""

import asyncio
import re
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Query, Span
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.dialects.prometheus.times import with_span
from clearline.proxy.fetch.download import Downloader, Fetched
from clearline.proxy.model.time_grid import check_samples
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.transforms.oversampling import step_means

MOST_STEPS = 11_001  # Prometheus refuses more.
_MOST_HALVINGS = 6
_TOO_LARGE = re.compile(
    rb"too many samples|exceeded maximum resolution|exceeded the [a-z ]+ chunks"
)


class Slice(NamedTuple):
    fetched: Fetched
    matrix: Matrix
    stretch: Stretch  # on the caller's steps


class NotInPiecesError(Exception):
    """A slice cannot be joined to others. `answer` is set if it is the answer, such as an error."""

    def __init__(self, answer: Fetched | None = None) -> None:
        self.answer = answer


class Slicer:
    """Steps are numbered from 1970, so the same time has the same number at every refresh."""

    def __init__(
        self,
        downloader: Downloader,
        query: Query,
        span: Span,
        per_step: int,
        halve: bool,
        stats: RequestStats,
    ) -> None:
        self.first, self._phase = divmod(span.start, span.step)
        self.stop = self.first + span.steps
        self.per_step = next(count for count in range(per_step, 0, -1) if span.step % count == 0)
        self._downloader, self._query, self._span, self._stats = downloader, query, span, stats
        self._longest = min(span.steps, max(1, MOST_STEPS // self.per_step))
        self._shortest = max(1, self._longest >> _MOST_HALVINGS) if halve else self._longest
        self._samples = 0
        check_samples(span.steps * self.per_step, downloader.settings.max_samples)

    async def fetch(self, parts: Iterable[tuple[int, int]]) -> list[Slice]:
        todo, done = deque(parts), list[Slice]()
        while not done:  # One call at a time until a size is known to work.
            await self._fetch_next(todo, done)

        async def work() -> None:
            while todo:
                await self._fetch_next(todo, done)

        at_once = self._downloader.settings.slices_at_once if todo else 0
        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(at_once):
                    group.create_task(work())
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        return sorted(done, key=lambda piece: piece.stretch.first)

    async def _fetch_next(self, todo: deque[tuple[int, int]], done: list[Slice]) -> None:
        first, stop = todo.popleft()
        if stop - first > self._longest:
            todo.appendleft((first + self._longest, stop))
            stop = first + self._longest
        as_asked = (first, stop, self.per_step) == (self.first, self.stop, 1)
        query = self._query if as_asked else self._query_for(first, stop)
        fetched = await self._downloader.fetch(query, self._stats)
        matrix = fetched.decoded
        if _is_too_large(fetched) and stop - first > self._shortest:
            self._longest = min(self._longest, (stop - first + 1) // 2)
            todo.appendleft((first, stop))
            return
        if is_victoria_metrics(fetched) and stop - first < self._span.steps:
            raise NotInPiecesError
        if not isinstance(matrix, Matrix) or not matrix.on_span or matrix.extras:
            raise NotInPiecesError(fetched if as_asked or fetched.status != 200 else None)
        self._samples += matrix.samples
        check_samples(self._samples, self._downloader.settings.max_samples)
        values = matrix.lines.values.reshape(len(matrix.metrics), (stop - first) * self.per_step)
        if self.per_step > 1:
            values = await self._downloader.threads.step(step_means, values, self.per_step)
            matrix = replace(matrix, lines=replace(matrix.lines, values=values))
        kept = replace(fetched, decoded=None, body=fetched.body if as_asked else None)
        done.append(Slice(kept, matrix, Stretch(first, matrix.metrics, values)))

    def _query_for(self, first: int, stop: int) -> Query:
        step = self._span.step // self.per_step
        start = first * self._span.step + self._phase - (self.per_step - 1) * step
        span = Span(start, step, (stop - first) * self.per_step)
        return self._query._replace(call=with_span(self._query.call, span))


def is_victoria_metrics(fetched: Fetched) -> bool:
    """Whether VictoriaMetrics answered, whose value at a step depends on the rest of the range.

    It guesses the scrape interval from the range, and reaches back over a gap only inside it.
    """
    own_members = isinstance(fetched.decoded, Matrix) and "stats" in fetched.decoded.envelope
    return own_members or "X-Server-Hostname" in fetched.headers


def _is_too_large(fetched: Fetched) -> bool:
    return fetched.status in (400, 422) and bool(_TOO_LARGE.search(b"".join(fetched.body or ())))
