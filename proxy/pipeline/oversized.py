"""Panels that name no view and were over a limit. They stream through, with no attempt first."""

from cachetools import TTLCache

from clearline.proxy.model.units import SECOND
from clearline.proxy.pipeline.run import Decision
from clearline.proxy.pipeline.seed_keys import spelt_choice, subject_key
from clearline.proxy.runtime.settings import Settings

_MOST_PANELS = 4096
_SHRUNK = 0.8  # A reply of less than this share of the refused one's bytes may fit again.


class Oversized:
    """Remembers each refusal, until the panel's reply has shrunk or `cache_ttl` has passed."""

    def __init__(self, settings: Settings) -> None:
        self._bytes: TTLCache[str, int] = TTLCache(_MOST_PANELS, settings.cache_ttl / SECOND)
        self._ignored = settings.cache_ignore_headers

    def has(self, decision: Decision) -> bool:
        return bool(self._bytes) and self._key(decision) in self._bytes

    def note(self, decision: Decision, size: int) -> None:
        """`size` is that of the reply which has just streamed through."""
        key = self._key(decision)
        if size < _SHRUNK * self._bytes.setdefault(key, size):
            del self._bytes[key]

    def _key(self, decision: Decision) -> str:
        views = map(spelt_choice, decision.choices.values())
        return subject_key(decision.query, self._ignored, *views)
