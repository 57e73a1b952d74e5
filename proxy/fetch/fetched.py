"""What fetching gives."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Reply


class Fetched(NamedTuple):
    """The reply to a whole query, and how it was come by."""

    reply: Reply
    cache: str = ""  # what the range cache had for it; empty if it asks for no range of steps
    oversample: int = 1
    keep: Callable[[], Awaitable[None]] | None = None  # puts it in the range cache
    bypass: Bypass | None = None
    is_light: bool = False  # a hit so small that a plain view of it is not worth a thread

    @property
    def facts(self) -> dict[str, str]:
        return cache_facts(self.cache, self.bypass)


def bypassing(reply: Reply, reason: Bypass, oversample: int = 1) -> Fetched:
    return Fetched(reply, "bypass", oversample, bypass=reason)


def cache_facts(cache: str, bypass: Bypass | None) -> dict[str, str]:
    """For X-Clearline-Result."""
    return {name: word for name, word in (("cache", cache), ("bypass", bypass)) if word}
