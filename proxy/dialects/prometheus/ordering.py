"""The orders in which servers list series, and which of them a server may be using."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import orjson

from clearline.proxy.model.series import Labels

_LAST = "\U0010ffff"  # It sorts after any character, as the byte 0xff does.


def _by_label(labels: Labels) -> list[tuple[str, str]]:
    return sorted(labels.items())


def _printed(labels: Labels) -> str:
    pairs = (f"{name}={orjson.dumps(value).decode()}" for name, value in _by_label(labels))
    return "{" + ", ".join(pairs) + "}"


def _separated(labels: Labels) -> str:
    return _LAST.join([word for pair in _by_label(labels) for word in pair])


ORDERS: dict[str, Callable[[Labels], Any]] = {
    "labels": _by_label,  # Prometheus
    # The query frontends of Cortex, Thanos and Mimir sort by one text made of the labels.
    "printed": _printed,
    "separated": _separated,  # `node10` comes before `node1`, unless it is the last label's value
    "terminated": lambda labels: _separated(labels) + _LAST,  # and then too
}


def orders_of(labels: Sequence[Labels], among: Iterable[str] = ORDERS) -> list[str]:
    """The orders in which these series are sorted and distinct."""
    return [
        name
        for name in among
        if all(one < other for one, other in pairwise(map(ORDERS[name], labels)))
    ]
