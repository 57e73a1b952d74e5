"""What a dialect must know for its queries to be cached and fetched in time slices.

Steps are numbered from 1970, so the same time has the same number at every refresh. `first` and
`stop` are such numbers, and `stop` is one past the last.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import Block
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Dialect, Query, Reply
from clearline.proxy.web.callers import HeaderPairs
from clearline.transforms.inputs import Flags


class Slice(NamedTuple):
    """The upstream's reply for some of a query's steps."""

    reply: Reply
    stretch: Stretch  # its samples on the caller's steps, in the form that the cache stores
    notes: frozenset[str] = frozenset()  # stored with them


class CannotSliceError(Exception):
    """Slices would not give what the whole query gives, so it must be asked as it came."""

    def __init__(self, reason: Bypass = "shape") -> None:
        self.reason = reason


class Slicing(Protocol):
    """One query over a range of steps: how it is cut, what can be reused, and how it is joined.

    Any method may run on a thread.
    """

    first: int
    stop: int
    oversample: int  # samples that are fetched for each step; at most as many as were wanted
    most_steps: int  # of the caller's, in one call
    bypass: Bypass | None  # why it may not be cached, though it can be sliced
    can_fold: bool  # Its slices can be drawn into a density one by one.
    padding: float | None  # the number that a listed series has in place of no data

    def cache_key(self, upstream: object, headers: HeaderPairs) -> str:
        """Equal for all refreshes of the query, and different for whatever changes its answer."""

    def step_at(self, time: int) -> int:
        """The last step that starts at or before this time in milliseconds."""

    def time_of(self, step: int) -> int:
        """When a step starts, in milliseconds."""

    def settled_steps(self, before: int) -> range:
        """The steps that may be cached: whole ones, no newer than this time in milliseconds."""

    def query_for(self, first: int, stop: int) -> Query:
        """The query for these steps alone."""

    def names_in(self, reply: Reply) -> set[str]:
        """Of its series, if the dialect names a density's rows after them."""

    def depends_on_range(self, reply: Reply) -> bool:
        """Whether the reply shows a server whose value at a step depends on the other steps."""

    def slice_of(self, reply: Reply, first: int, stop: int) -> Slice | None:
        """None for an error, or a reply that cannot be joined to others."""

    def refusal(self, reply: Reply) -> Bypass | None:
        """Why a slice may be neither cached nor joined to cached steps."""

    def measured(self, stretch: Stretch) -> Flags:
        """Which samples rest on stored data, as what a query puts in place of none does not."""

    def without_padding(self, stretch: Stretch) -> Stretch:
        """Without the samples that are there only as their series has data at other steps."""

    def notes_on(self, whole: Slice) -> frozenset[str]:
        """What `join` will need to know of it. Raises CannotSliceError if it could never join."""

    def join(self, held: Sequence[Block], fresh: Sequence[Slice], max_samples: int) -> Slice:
        """The whole range as a direct query gives it, with its notes. Raises CannotSliceError."""


class SlicingDialect(Dialect):
    """A dialect whose queries get the range cache, time slices and oversampling."""

    @abstractmethod
    def slicing(self, query: Query, oversample: int) -> Slicing | None:
        """None if it asks for no range of steps.

        Raises CannotSliceError if it does, but must be asked whole: that is a bypass of the cache.
        """
