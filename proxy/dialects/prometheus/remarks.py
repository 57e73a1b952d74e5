"""What a reply says beside its series, and whether that allows its steps to be reused."""

import orjson

from clearline.proxy.dialects.prometheus.matrix import Matrix

NOTHING_TO_SAY = (b"[]", b"{}", b"null", b"false")
# Remarks about the query's text, which say nothing of the data's completeness. Prometheus 3 makes
# the first if `rate` or `increase` gave a value at any step, and the second always.
_HARMLESS = {
    "infos": "PromQL info: metric might not be a counter",
    "warnings": "PromQL warning: sort is ineffective for range queries",
}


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
