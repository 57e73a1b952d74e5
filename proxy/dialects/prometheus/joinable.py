"""Whether a reply can be joined with others: it is complete, and its series' order is known."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import orjson

from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.model.series import Labels

NOTHING_TO_SAY = (b"[]", b"{}", b"null", b"false")
# Remarks about the query's text, which say nothing of the data's completeness. Prometheus 3 makes
# the first if `rate` or `increase` gave a value at any step, and the second always.
_HARMLESS = {
    "infos": "PromQL info: metric might not be a counter",
    "warnings": "PromQL warning: sort is ineffective for range queries",
}
_LAST = "\U0010ffff"  # It sorts after any character, as the byte 0xff does.


def is_complete(matrix: Matrix) -> bool:
    """No warning about the data, no partial flag, and no member that could be either."""
    beside = all(
        value in NOTHING_TO_SAY or (name in _HARMLESS and _all_begin(value, _HARMLESS[name]))
        for name, value in matrix.envelope.items()
    )
    return beside and all(
        value in NOTHING_TO_SAY or (name == "analysis" and _is_blank_analysis(value))
        for name, value in matrix.data.items()
    )


def infos_of(matrix: Matrix) -> list[str]:
    """Of a reply that is complete."""
    return orjson.loads(matrix.envelope.get("infos", b"[]")) or []


def _all_begin(remarks: bytes, words: str) -> bool:
    said = orjson.loads(remarks)
    return isinstance(said, list) and all(
        isinstance(text, str) and text.startswith(words) for text in said
    )


def _is_blank_analysis(analysis: bytes) -> bool:
    """Thanos sends one though nobody asked for it."""
    said = orjson.loads(analysis)
    return isinstance(said, dict) and all(not value or value == "0s" for value in said.values())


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
