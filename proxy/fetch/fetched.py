"""What fetching gives."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from clearline.proxy.dialects.base import Reply


class Fetched(NamedTuple):
    """The reply to a whole query, and how it was come by."""

    reply: Reply
    cache: str = ""  # what the range cache had for it; empty if its dialect has no cache
    oversample: int = 1
    keep: Callable[[], Awaitable[None]] | None = None  # puts it in the range cache
