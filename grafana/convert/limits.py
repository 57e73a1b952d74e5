"""How far a file may nest and unpack. No real dashboard comes near these limits."""

from typing import TypeGuard

from clearline.grafana.dashboard.document import EXPORT_AGAIN, ConversionError

DEEPEST = 100  # objects and lists within each other
MOST_WRAPPERS = 3  # resources that hold another as text or as a template
LARGEST_UNPACKED = 32 << 20  # bytes of one gzipJson
MOST_ALIASED = 10_000_000  # characters that the aliases of one YAML text may stand for
VALUE_LENGTH = 10  # what each value counts as, beside its own characters


def too_deep() -> ConversionError:
    return ConversionError(f"too deeply nested, beyond {DEEPEST} levels; {EXPORT_AGAIN}")


def check_depth(document: object) -> None:
    level = [document]
    for _ in range(DEEPEST):
        members = (one.values() if isinstance(one, dict) else one for one in level if _nests(one))
        level = [member for own in members for member in own if _nests(member)]
        if not level:
            return
    raise too_deep()


def _nests(value: object) -> TypeGuard[dict[str, object] | list[object]]:
    return isinstance(value, dict | list)
