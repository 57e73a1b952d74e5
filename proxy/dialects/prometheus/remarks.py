"""What a reply says beside its series, and whether that allows its steps to be reused."""

import orjson

from clearline.proxy.dialects.prometheus.matrix import Matrix

NOTHING_TO_SAY = (b"[]", b"{}", b"null", b"false")
# Prometheus 3 says this if `rate` or `increase` gave a value at any step, in the same words.
_NOT_A_COUNTER = "PromQL info: metric might not be a counter"


def is_complete(matrix: Matrix) -> bool:
    """No warnings, no partial flag, and no member that could be one under another name."""
    beside = all(
        value in NOTHING_TO_SAY or (name == "infos" and _only_about_names(value))
        for name, value in matrix.envelope.items()
    )
    return beside and all(
        value in NOTHING_TO_SAY or (name == "analysis" and _is_blank_analysis(value))
        for name, value in matrix.data.items()
    )


def infos_of(matrix: Matrix) -> list[str]:
    """Of a reply that is complete."""
    return orjson.loads(matrix.envelope.get("infos", b"[]")) or []


def _only_about_names(infos: bytes) -> bool:
    said = orjson.loads(infos)
    return isinstance(said, list) and all(
        isinstance(text, str) and text.startswith(_NOT_A_COUNTER) for text in said
    )


def _is_blank_analysis(analysis: bytes) -> bool:
    """Thanos sends one though nobody asked for it."""
    said = orjson.loads(analysis)
    return isinstance(said, dict) and all(not value or value == "0s" for value in said.values())
