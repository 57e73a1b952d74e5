"""Asks one query by both routes, and times a refresh on each."""

from dataclasses import dataclass, field
from typing import NamedTuple

from clearline.proxy.client.client import Received
from clearline.proxy.client.replies import Reading, read_reply
from clearline.proxy.model.errors import ClearlineError, ForbiddenError, UpstreamTimeoutError
from clearline.proxy.preview.routes import Routes
from clearline.proxy.web.call import Call


class Cost(NamedTuple):
    """Of one or more replies."""

    seconds: float = 0
    bytes: int = 0
    samples: int = 0
    queries: int = 0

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
