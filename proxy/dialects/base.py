"""What a dialect is: it reads a request, decodes the reply, and encodes what views made of it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.model.series import Labels, Result, SeriesSet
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


class Span(NamedTuple):
    """The steps that a query asks for, in milliseconds."""

    start: int
    step: int
    steps: int


class Query(NamedTuple):
    dialect: "Dialect"
    call: Call  # without anything that only Clearline understands
    is_read: bool  # repeating it does no harm
    is_query: bool = False
    statements: tuple[Statement, ...] = ()  # empty if no view can work on the reply
    writes: str = ""  # what it would change
    timeout: int | None = None
    width: str | None = None  # maxDataPoints, if the body has such a field


class Viewed(NamedTuple):
    source: SeriesSet
    result: Result


class Notice(NamedTuple):
    info: str = ""
    warning: str = ""


class Line(NamedTuple):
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
    """Raises UnreadableReplyError on a shape it does not know, and ValueError on broken text."""

    @property
    def samples(self) -> int: ...

    def feed(self, chunks: list[bytes]) -> None: ...

    def finish(self) -> Decoded: ...


class Dialect(Protocol):
    name: str
    media_type: str  # of a reply that can be decoded

    def serves(self, route: str) -> bool: ...

    def needs_body(self, route: str) -> bool | None:
        """Whether `read` must see the body. None if only a form matters."""

    def read(self, call: Call, route: str) -> Query: ...

    def subject(self, query: Query) -> Call:
        """The call without what moves on from one refresh to the next."""

    def loggable(self, query: Query) -> str: ...

    def decoder(self, query: Query, max_samples: int) -> Decoder: ...

    def headers(self, notice: Notice) -> dict[str, str]:
        """Where the reply's body has no place for a notice that Grafana would show."""

    def error(self, error: ClearlineError) -> bytes: ...


def meta_headers(notice: Notice) -> dict[str, str]:
    """Grafana's InfluxDB data source copies such headers into a frame's metadata."""
    texts = {"clearline": notice.info, "clearline-warning": notice.warning}
    return {f"x-grafana-meta-add-{name}": text for name, text in texts.items() if text}
