"""Asks one query by both routes, and times a refresh on each."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from clearline.proxy.client.client import Received
from clearline.proxy.client.replies import Reading, facts_of, read_reply
from clearline.proxy.model.errors import ClearlineError, ForbiddenError, UpstreamTimeoutError
from clearline.proxy.preview.routes import Routes, with_headers
from clearline.proxy.web.call import Call


class Cost(NamedTuple):
    """Of one or more replies."""

    seconds: float = 0
    bytes: int = 0
    samples: int = 0
    queries: int = 0
    recent: float = 0  # how many of them needed no call to the upstream, on average

    def plus(self, other: "Cost") -> "Cost":
        return Cost._make(own + theirs for own, theirs in zip(self, other, strict=True))


@dataclass
class Side:
    """What one route gave for one call."""

    reading: Reading = field(default_factory=lambda: Reading([]))
    cost: Cost = field(default_factory=Cost)
    error: str = ""


def measure(routes: Routes, raw: Call | None, earlier: Call, later: Call) -> tuple[Side, Side]:
    """The direct side and Clearline's. `raw` is None for a panel that only the copy has.

    `earlier` is the first load, one refresh before `later`. It is not timed: it fills Clearline's
    cache and warms the database's own, so that both routes then meet what a refresh meets.
    Raises OutageError.
    """
    sides = _measure(routes, raw, earlier, later)
    if any(side.error for side in sides):
        routes.check_upstream()
    return sides


def with_recent_replies(routes: Routes, exact: Side, played: Sequence[Call], cycle: int) -> Side:
    """With the mean time of `cycle` refreshes, of which the first asks the upstream as `exact` did.

    The first call of `played` stands for that one. The others are those that follow it.
    """
    if routes.recent is None or exact.error or len(played) < 2:
        return exact
    try:
        routes.recent.send(with_headers(played[0], {"Cache-Control": "no-cache"}))
        replies = [routes.recent.send(call) for call in played[1:]]
    except ClearlineError as error:
        return _failed(routes, error)
    weight = (cycle - 1) / cycle / len(replies)
    seconds = exact.cost.seconds / cycle + weight * sum(reply.seconds for reply in replies)
    recent = weight * sum(facts_of(reply).get("cache") == "recent" for reply in replies)
    return replace(exact, cost=exact.cost._replace(seconds=seconds, recent=recent))


def _measure(routes: Routes, raw: Call | None, earlier: Call, later: Call) -> tuple[Side, Side]:
    try:
        first = routes.through.send(earlier)
    except (ForbiddenError, UpstreamTimeoutError) as error:  # Asking again would do no good.
        return _failed(routes, error), _failed(routes, error)
    except ClearlineError as error:
        return _side(routes, raw, direct=True), _failed(routes, error)
    direct = _side(routes, raw, direct=True)
    if first.status != 200 and direct.error:
        return direct, _read(routes, first)
    return direct, _side(routes, later, direct=False)


def _side(routes: Routes, call: Call | None, *, direct: bool) -> Side:
    if call is None:
        return Side()
    try:
        return _read(routes, (routes.direct if direct else routes.through).send(call))
    except ClearlineError as error:
        return _failed(routes, error)


def _read(routes: Routes, received: Received) -> Side:
    try:
        reading = read_reply(received)
    except ClearlineError as error:
        return _failed(routes, error)
    return Side(reading, Cost(received.seconds, received.size, reading.samples, 1))


def _failed(routes: Routes, error: ClearlineError) -> Side:
    return Side(error=routes.direct.without_secrets(str(error)))
