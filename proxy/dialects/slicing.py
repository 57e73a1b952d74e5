"""What a dialect must know for its queries to be cached and fetched in time slices.

Steps are numbered from 1970, so the same time has the same number at every refresh. `first` and
`stop` are such numbers, and `stop` is one past the last.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

from clearline.proxy.cache.stretch import Stretch

if TYPE_CHECKING:
    from clearline.proxy.dialects.base import Query, Reply


class Slice(NamedTuple):
    """The upstream's reply for some of a query's steps."""

    reply: "Reply"
    stretch: Stretch  # its samples on the caller's steps, in the form that the cache stores


class CannotSliceError(Exception):
    """Slices would not give what the whole query gives, so it must be asked as it came."""


class Slicing(Protocol):
    """One query over a range of steps: how it is cut, what can be reused, and how it is joined.

    `slice_of`, `join` and `can_be_joined_later` may run on a thread.
    """

    first: int
    stop: int
    oversample: int  # samples that are fetched for each step; at most as many as were wanted
    most_steps: int  # of the caller's, in one call
    refuses_cache: bool  # a parameter of the database's own asks for no cache

    def cache_key(self, upstream: object) -> str:
        """Equal for all refreshes of the query, and different for whatever changes its answer."""

    def settled_steps(self, before: int) -> range:
        """The steps that may be cached: whole ones, no newer than this time in milliseconds."""

    def query_for(self, first: int, stop: int) -> "Query":
        """The query for these steps alone."""

    def is_too_large(self, reply: "Reply") -> bool:
        """Whether the upstream refused the query in a way that a shorter range may mend."""

    def depends_on_range(self, reply: "Reply") -> bool:
        """Whether the reply shows a server whose value at a step depends on the other steps."""

    def slice_of(self, reply: "Reply", first: int, stop: int) -> Slice | None:
        """None for an error, or a reply that cannot be joined to others."""

    def is_reusable(self, fresh: Slice) -> bool:
        """Whether it is complete, so that it may be cached or joined to cached steps."""

    def join(self, held: Sequence[Stretch], fresh: Sequence[Slice], max_samples: int) -> Slice:
        """The whole range as a direct query gives it. Raises CannotSliceError if parts differ."""

    def can_be_joined_later(self, whole: Slice) -> bool:
        """Whether `join` could give its series in this order again, so that it is worth keeping."""
