"""What a dialect is: it reads a request, decodes the reply, and encodes what views made of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal, NamedTuple, Protocol

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.cache.recent import Timing
from clearline.proxy.dialects.misspellings import Misspelling
from clearline.proxy.dialects.probing import Ask, Finding
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.model.folded import FoldedDensity
from clearline.proxy.model.formula import Formula, InfoTable
from clearline.proxy.model.series import Labels, Result, SeriesSet
from clearline.proxy.runtime.size import Size
from clearline.proxy.web.call import Call
from clearline.proxy.web.replies import Piece
from clearline.transforms.inputs import Floats, Integers

# About this many samples are encoded in one piece.
PIECE_SAMPLES = 100_000


class Statement(NamedTuple):
    """One query's text, and what it says about its view."""

    text: str
    labels: tuple[str, ...] = ()  # the values of its pseudo labels
    comments: tuple[str, ...] = ()  # what follows `view:` in its comments
    problem: str = ""  # what is wrong with a pseudo label
    viewable: bool = True
    even: bool = True  # it asks for steps, rather than for samples as they were stored
    misspellings: tuple[Misspelling, ...] = ()


class Span(NamedTuple):
    """The steps that a query asks for, in milliseconds."""

    start: int
    step: int
    steps: int

    def times(self, unit: int = 1) -> Integers:
        """`unit` is how many of the result's make a millisecond."""
        # Not `arange` with a step, whose length is worked out in floating point.
        return np.arange(self.steps) * (self.step * unit) + self.start * unit


class Query(NamedTuple):
    """A caller's request, as its dialect has read it."""

    dialect: "Dialect"
    call: Call  # without anything that only Clearline understands
    is_read: bool  # repeating it does no harm
    is_query: bool = False
    statements: tuple[Statement, ...] = ()  # empty if no view can work on the reply
    writes: str = ""  # what it would change
    timeout: int | None = None
    width: str | None = None  # maxDataPoints, if the body has such a field
    instant: Statement | None = None  # an instant query's, which may name `raw` but gets no view
    is_too_long: bool = False  # It was not read, and so has no statements.


class Viewed(NamedTuple):
    """What a view was given, and what it made of that."""

    source: SeriesSet | FoldedDensity
    result: Result


class Notice(NamedTuple):
    """What Clearline tells the reader of a changed reply."""

    info: str = ""
    warning: str = ""


class Line(NamedTuple):
    """One series with its own times."""

    labels: Labels
    times: Integers  # nanoseconds
    values: Floats


Severity = Literal["info", "warning", "error"]
Remark = tuple[Severity, str]


class Decoded(Protocol):
    """A whole reply. Several requests may share it, so no method changes it."""

    @property
    def samples(self) -> int: ...

    @property
    def parts(self) -> Sequence[int]:
        """For each result in it, the number of the statement that it answers."""

    def series(self, part: int, width: int) -> SeriesSet | None:
        """A result's numbers, if it has any. Uneven ones are averaged to `width` points."""

    def as_stored(self, part: int) -> Iterator[Line]:
        """A result's numbers with their own times, none of them averaged."""

    def remarks(self) -> Iterator[Remark]:
        """What the upstream said beside the numbers, and what the lines leave out."""

    def encode(self, viewed: Mapping[int, Viewed], notice: Notice) -> list[Piece]:
        """The reply again, with these results' series replaced."""


class Decoder(Protocol):
    """Reads one reply as it arrives, on a thread.

    Raises UnreadableReplyError on a shape that it does not know, and ValueError on broken text.
    """

    @property
    def samples(self) -> int:
        """How many it has read so far."""

    @property
    def size(self) -> Size:
        """What `finish` would make of it so far."""

    def feed(self, chunks: list[bytes]) -> None: ...

    def drain(self, count: int) -> Decoded | None:
        """Take out up to this many whole series, but never the last. None if there are none.

        It is asked only of a query that has a Slicing.
        """

    def finish(self) -> Decoded: ...


class Opening(Protocol):
    """A query as `explain` takes it apart. Each call that it makes has the caller's rights."""

    @property
    def text(self) -> str: ...

    @property
    def formula(self) -> Formula | None: ...

    @property
    def steps(self) -> int: ...

    def query_for(self, text: str, every: int) -> Query:
        """For an operand, at every so many of the query's steps, the last among them."""

    def series_of(self, decoded: Decoded, max_samples: int) -> SeriesSet: ...

    def info_query(self, labels: Sequence[Labels]) -> tuple[Query, str] | None:
        """For more labels of these series; and a key that is the same at the next refresh."""

    def read_info(self, reply: bytes, labels: Sequence[Labels]) -> list[InfoTable]:
        """Raises ValueError if the reply is of another shape."""

    def rules_query(self) -> Query | None: ...

    def expanded(self, reply: bytes) -> "Opening":
        """With the expressions of that reply's rules in the place of their series."""


class WrittenTimes(Protocol):
    """Reads the body of a write on its way to the upstream, and never raises."""

    oldest: int | None  # nanoseconds; None until all is read, or if it cannot be
    is_compressed: bool

    def feed(self, chunk: bytes) -> None: ...

    def finish(self) -> None: ...


@dataclass(frozen=True)
class Reply:
    """What the upstream answered."""

    status: int
    headers: CIMultiDict[str]
    body: list[bytes] | None  # decompressed; None if it was too long, or came in several calls
    decoded: Decoded | None  # None for an error, or a reply that no view can work on
    is_too_wide: bool = False  # It was left unread, as it is nearly all labels.


class Exchange(NamedTuple):
    """A small request and its reply."""

    route: str
    parameters: dict[str, str]
    reply: bytes


class Ping(NamedTuple):
    """A GET that costs the database next to nothing."""

    route: str
    parameters: Mapping[str, str] = MappingProxyType({})
    not_found: bytes = b""  # words with which a server says so under status 400


class PanelQuery(NamedTuple):
    """A target of /frames/, with its variables filled in. Times are milliseconds."""

    text: str
    start: int
    end: int
    step: int
    fields: Mapping[str, str]  # the values of the dialect's `payload_fields`


class Dialect(ABC):
    """All that is known of one database's query API. What is not abstract is optional."""

    name: str  # its label in the metrics
    database: str  # what `check` calls the server
    media_type = "application/json"  # of a reply that can be decoded
    # Decoding it and encoding it again must run every kernel that the dialect uses.
    warm_up_sample: Exchange

    ping: Ping | None = None  # shows that the upstream's URL is right
    signature_header = ""  # one that the database puts on every reply, even on a refusal
    first_segments: tuple[str, ...] = ()  # of its routes, which no upstream can be named after

    # For the write guard: regular expressions for whole segments, anywhere in a lower-case path.
    write_routes: tuple[str, ...] = ()
    # The beginnings of routes where a GET reads, and any other method changes something.
    managed_routes: tuple[str, ...] = ()

    # For /frames/, which offers the dialect if it names its language.
    language = ""
    payload_fields: Mapping[str, str] = MappingProxyType({})  # with their descriptions
    shortest_step = 1  # milliseconds, where a target gives no interval

    @abstractmethod
    def serves(self, route: str) -> bool:
        """Whether this lower-case path, which may have any prefix, is the dialect's."""

    @abstractmethod
    def needs_body(self, route: str) -> bool | None:
        """Whether `read` must see the body. None if only a form matters."""

    @abstractmethod
    def read(self, call: Call, route: str) -> Query:
        """Find the statements and what they say of their views. It may run on a thread."""

    @abstractmethod
    def subject(self, query: Query) -> Call:
        """The call without what moves on from one refresh to the next. It keys the seeds."""

    @abstractmethod
    def loggable(self, query: Query) -> str:
        """The query's text, without any secret."""

    @abstractmethod
    def decoder(self, query: Query, max_samples: int) -> Decoder:
        """A new reader for this query's reply."""

    @abstractmethod
    def error(self, error: ClearlineError) -> bytes:
        """A refusal of Clearline's, as JSON in the shape of the database's own errors."""

    def headers(self, notice: Notice) -> dict[str, str]:
        """Where the reply's body has no place for a notice that Grafana would show."""
        return {}

    def opening(self, query: Query) -> Opening | None:
        """Gives `explain` the series that the query aggregates, and labels from elsewhere."""
        return None

    def without_times(self, query: Query) -> tuple[Call, Timing] | None:
        """For a request that a recent reply may answer: the call apart from its times, and those.

        It may run on a thread.
        """
        return None

    def is_plain_success(self, body: bytearray) -> bool:
        """Whether the reply to an instant query or a look-up is whole, and has no warning."""
        return False

    def might_write(self, call: Call) -> bool:
        """For a query that is too long to read. It errs towards yes, and must be quick."""
        return False

    def written_times(self, call: Call) -> WrittenTimes | None:
        """For a write that it can read. Any other outdates the cache, however new its data."""
        return None

    def without_names(self, route: str) -> str:
        """The route with users' own names blanked, so that none is taken for a write route."""
        return route

    def recognize(self, ask: Ask) -> Finding | None:
        """For `check`: None if the upstream does not speak this dialect."""
        return None

    def variables(self, start: int, end: int, interval: str) -> dict[str, str]:
        """For /frames/: the variables that only this database's data source fills in."""
        return {}

    def panel_call(self, panel: PanelQuery, caller: Call) -> Call:
        """For /frames/: the call that Grafana's own data source would have made."""
        raise NotImplementedError(f"the dialect {self.name} names a language but makes no call")


def meta_headers(notice: Notice) -> dict[str, str]:
    """Grafana's InfluxDB data source copies such headers into a frame's metadata."""
    texts = {"clearline": notice.info, "clearline-warning": notice.warning}
    return {f"x-grafana-meta-add-{name}": text for name, text in texts.items() if text}
