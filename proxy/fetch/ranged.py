"""A query over a range of steps: take what the cache holds, and fetch only the rest."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from clearline.proxy.cache.access import may_use
from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import Block, NewBlocks, Ranges, steps_of
from clearline.proxy.cache.stretch import Stretch, agree
from clearline.proxy.dialects.base import Reply
from clearline.proxy.dialects.slicing import CannotSliceError, Slice, Slicing
from clearline.proxy.fetch.download import Downloader
from clearline.proxy.fetch.lagging import Lagging
from clearline.proxy.fetch.plan import Fetched, takes_recent
from clearline.proxy.fetch.slices import NoSlices, SliceFetch, TooLargeToHold
from clearline.proxy.runtime.settings import Settings

_END_OF_TIME = 1 << 50  # milliseconds


class _Newest(NamedTuple):
    """The last steps of a fetch, which are too new for the range cache, and their reply."""

    block: Block
    reply: Reply


async def fetch_samples(
    ranges: Ranges, settings: Settings, downloader: Downloader
) -> Fetched | Bypass:
    """For a plan without `folding`, whose samples are held or else refused."""
    outcome = await RangeFetch(ranges, settings, downloader).run()
    assert not isinstance(outcome, TooLargeToHold)
    return outcome


class RangeFetch:
    """One fetch through the range cache."""

    def __init__(self, ranges: Ranges, settings: Settings, downloader: Downloader) -> None:
        assert downloader.plan.slicing is not None
        self._ranges, self._settings, self._downloader = ranges, settings, downloader
        self._plan, self._workload = downloader.plan, downloader.workload
        self._slicing: Slicing = downloader.plan.slicing
        self._now = time.time()
        self._lagging = Lagging(self._slicing, settings, self._now)
        self._settled = self._lagging.settled

    async def run(self) -> Fetched | Bypass | TooLargeToHold:
        """Gives only a reason if the query must be asked as it came."""
        plan, slicing = self._plan, self._slicing
        held = await self._held()
        if plan.newest_key and (recent := await self._from_recent_steps(held)):
            return recent
        if held:
            fresh = await self._fetch(self._missing_around(held))
            if isinstance(fresh, Reply):
                return self._as_it_came(fresh)
            if isinstance(fresh, TooLargeToHold):
                return fresh
            if isinstance(fresh, list) and not self._refusal(fresh):
                whole = await self._join(held, fresh)
                if isinstance(whole, Slice):
                    self._workload.stats.defer(lambda: self._count_reuse(held))
                    return await self._store(whole, fresh[-1], held, "hit")
            self._workload.give_back(self._workload.memory)
        # What another token fetched may only show that this one has fewer rights.
        others = [block for block in held if block.token != plan.token]
        if len(others) < len(held) or (plan.cache_use == "refresh" and not plan.bypass):
            self._ranges.outdate(plan.key, self._now)

        fresh = await self._fetch([(slicing.first, slicing.stop)])
        if not isinstance(fresh, list):
            return self._as_it_came(fresh) if isinstance(fresh, Reply) else fresh
        as_asked = len(fresh) == 1 and slicing.oversample == 1
        whole = fresh[0] if as_asked else await self._join([], fresh)
        if not isinstance(whole, Slice):
            return whole
        if refusal := plan.bypass or self._refusal(fresh):
            return Fetched(whole.reply, "bypass", slicing.oversample, refusal)
        noted = await self._workload.step(self._noted, whole)
        if not isinstance(noted, Slice):
            return Fetched(whole.reply, "bypass", slicing.oversample, noted)
        if others:
            if await self._workload.step(self._is_shown_less, noted.stretch, others):
                return Fetched(whole.reply, "stale", slicing.oversample)
            self._ranges.outdate(plan.key, self._now)
        return await self._store(noted, fresh[-1], [], "stale" if held else "miss")

    async def _from_recent_steps(self, held: list[Block]) -> Fetched | None:
        """With no call, if every step is cached and this token fetched the last one just now."""
        plan, slicing, workload = self._plan, self._slicing, self._workload
        newest: _Newest | None = self._ranges.memory.get([plan.newest_key])[0]
        if newest is None or not takes_recent(plan.query.call):
            return None
        block, steps = newest.block, range(slicing.first, slicing.stop)
        tail = block.stretch.cut(steps.start, steps.stop)
        has_the_last = block.stretch.first < steps.stop <= block.stretch.stop
        older = steps_of(held)
        has_the_rest = tail.first == steps.start or (steps.start in older and tail.first in older)
        if not (has_the_last and has_the_rest and slicing.settled_steps(_END_OF_TIME) == steps):
            return None
        decoded = newest.reply.decoded
        if tail is not block.stretch and decoded and any(decoded.remarks()):
            return None  # An info may have come from the steps that were cut off.
        if block.fetched < await self._ranges.recent.valid_since(self._now, workload.redis_wait):
            return None

        def join() -> Slice | None:
            shown = [Slice(newest.reply, block.stretch)]
            if held and not (self._agree(held, shown) and self._may_use(held, shown)):
                return None
            # The steps go in as cached ones, as some of their series may lie outside this range.
            nothing = Slice(newest.reply, Stretch(steps.start, [], tail.values[:0, :0]))
            try:
                blocks = [*held, block._replace(stretch=tail)]
                return slicing.join(blocks, [nothing], self._settings.max_samples)
            except CannotSliceError:
                return None

        await self._claim_the_whole([tail])
        with workload.stats.stage("cache"):
            whole = await workload.step(join)
        if whole is None:
            return None
        self._ranges.count_reuse(len(steps), whole.stretch.values.size)
        return Fetched(whole.reply, "recent", slicing.oversample, asked=block.fetched)

    async def _held(self) -> list[Block]:
        """The cached steps. Their memory is claimed, so that a refusal comes before any fetch."""
        plan = self._plan
        if plan.cache_use != "use" or plan.bypass:
            return []
        keys = [key for key in (plan.key, plan.former_key) if key]
        with self._workload.stats.stage("cache"):
            held = await self._ranges.look_up(keys, self._settled, self._now, self._workload)
        if not any(block.token == plan.token or block.stretch.keys for block in held):
            return []  # No answer could vouch for them, so none is waited for.
        await self._claim_the_whole([block.stretch for block in held])
        return held

    def _count_reuse(self, held: list[Block]) -> None:
        samples = sum(block.stretch.values.size for block in held)
        self._ranges.count_reuse(len(steps_of(held)), samples)

    def _missing_around(self, held: list[Block]) -> list[tuple[int, int]]:
        """What lies before and after, overlapping by one step.

        So there is always a call with the caller's own credentials, and its answer for that step
        must be the cache's: if rights or data have changed, the cache is not used.
        """
        first, stop = held[0].stretch.first, held[-1].stretch.stop
        before = [(self._slicing.first, first + 1)] if first > self._slicing.first else []
        return [(stop - 1, self._slicing.stop), *before]

    async def _fetch(self, parts: list[tuple[int, int]]) -> list[Slice] | NoSlices:
        return await SliceFetch(self._downloader, self._slicing, self._settings).fetch(parts)

    def _as_it_came(self, reply: Reply) -> Fetched:
        """For a reply that is no slice, but the caller's answer all the same."""
        reason: Bypass = "error"
        if reply.is_too_wide:
            reason = "size"
        elif reply.decoded and all(kind != "error" for kind, _ in reply.decoded.remarks()):
            is_the_server = self._slicing.depends_on_range(reply)
            reason = self._plan.bypass or ("upstream" if is_the_server else "shape")
        return Fetched(reply, "bypass", bypass=reason)

    def _refusal(self, fresh: Sequence[Slice]) -> Bypass | None:
        return next(filter(None, (refusal_of(self._slicing, one.reply) for one in fresh)), None)

    def _noted(self, whole: Slice) -> Slice | Bypass:
        try:
            return whole._replace(notes=self._slicing.notes_on(whole))
        except CannotSliceError as error:
            return error.reason

    async def _claim_the_whole(self, parts: Sequence[Stretch]) -> None:
        """It has at least the series of its largest part. Past `max_samples` it is refused."""
        largest = max(parts, key=lambda part: len(part.keys))
        samples = len(largest.keys) * (self._slicing.stop - self._slicing.first)
        await self._workload.raise_to(largest.size(min(samples, self._settings.max_samples)).memory)

    async def _join(self, held: Sequence[Block], fresh: Sequence[Slice]) -> Slice | Bypass:
        def join() -> Slice | Bypass:
            if held and not (self._agree(held, fresh) and self._may_use(held, fresh)):
                return "shape"
            try:
                return self._slicing.join(held, fresh, self._settings.max_samples)
            except CannotSliceError as error:
                return error.reason

        await self._claim_the_whole([one.stretch for one in fresh])
        with self._workload.stats.stage("cache" if held else "decode"):
            whole = await self._workload.step(join)
        if isinstance(whole, Slice) and whole.stretch.keys is not fresh[-1].stretch.keys:
            await self._claim_the_whole([whole.stretch])
        return whole

    def _agree(self, held: Sequence[Block], fresh: Sequence[Slice]) -> bool:
        unpadded = self._slicing.without_padding
        for new in (one.stretch for one in fresh):
            # Fresh slices reach one step into the first block or the last, and into no other.
            for old in (held[0].stretch, held[-1].stretch):
                first, stop = max(old.first, new.first), min(old.stop, new.stop)
                if first < stop and not agree(
                    unpadded(old.cut(first, stop)), unpadded(new.cut(first, stop))
                ):
                    return False
        return True

    def _may_use(self, held: Sequence[Block], fresh: Sequence[Slice]) -> bool:
        fetched: dict[str, set[bytes]] = {}
        for block in held:
            if block.token != self._plan.token:
                fetched.setdefault(block.token, set()).update(block.stretch.keys)
        if not fetched:
            return True
        shown = {key for one in fresh for key in one.stretch.keys}
        return may_use(self._plan.token, fetched, shown)

    def _is_shown_less(self, whole: Stretch, others: Sequence[Block]) -> bool:
        """If so, other tokens' blocks must stay, or they would be given this one's."""
        shown, unpadded = set(whole.keys), self._slicing.without_padding
        return not all(shown.issuperset(unpadded(one.stretch).compact().keys) for one in others)

    async def _store(self, whole: Slice, last: Slice, held: list[Block], cache: str) -> Fetched:
        """`last` is the newest slice that was fetched for `whole`."""
        settled, plan = self._settled, self._plan
        fetched = Fetched(whole.reply, cache, self._slicing.oversample)
        if plan.newest_key and plan.stores:
            self._keep_newest(last, whole.notes)
        if not settled or steps_of(held) == settled:
            return fetched

        def new_blocks() -> NewBlocks:
            stop = self._lagging.complete_until(whole.stretch)
            stretch = whole.stretch.cut(settled.start, min(stop, settled.stop))
            if stretch.values.nbytes > self._settings.cache_size:  # It would push all else out.
                return {}
            block = Block(self._now, stretch, whole.notes, plan.token)
            return self._ranges.new_blocks(plan.key, block, held)

        if plan.stores and self._workload.lane() == "loop":
            self._workload.stats.defer(lambda: self._ranges.put_blocks(new_blocks()))
            return fetched
        with self._workload.stats.stage("cache"):
            made = await self._workload.step(new_blocks)
            if plan.stores:
                self._ranges.put_blocks(made)
        return fetched if plan.stores else fetched._replace(unstored=made)

    def _keep_newest(self, last: Slice, notes: frozenset[str]) -> None:
        reply, size = last.reply, last.stretch.size().memory
        if size > self._ranges.recent.largest or not may_be_recent(reply):
            return
        headers = reply.headers.copy()
        headers.popall("Set-Cookie", None)
        whole_steps = self._slicing.settled_steps(_END_OF_TIME)
        block = Block(self._now, last.stretch.cut(whole_steps.start, whole_steps.stop), notes)
        newest = _Newest(block, replace(reply, headers=headers, body=None))
        self._ranges.memory.keep(self._plan.newest_key, newest, size)


def may_be_recent(reply: Reply) -> bool:
    """Whether the reply may stand in for a later call: it has no warning, and allows that."""
    if reply.decoded is None or "no-cache" in reply.headers.get("Cache-Control", "").lower():
        return False
    return all(severity == "info" for severity, _ in reply.decoded.remarks())


def refusal_of(slicing: Slicing, reply: Reply) -> Bypass | None:
    """Why a slice may be neither cached nor joined to cached steps."""
    if "no-store" in reply.headers.get("Cache-Control", "").lower():
        return "asked"
    return "upstream" if slicing.depends_on_range(reply) else slicing.refusal(reply)
