"""Sends calls as Grafana would, to a database or to a Clearline of the command's own."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import httpx

from clearline.proxy.dialects.base import Query
from clearline.proxy.dialects.probing import Ask, Finding
from clearline.proxy.dialects.registry import DIALECTS, dialect_for
from clearline.proxy.model.errors import ForbiddenError, UpstreamError, UpstreamTimeoutError
from clearline.proxy.server.own_routes import COMPILING
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form

PROBE_PATIENCE = 10  # seconds, for a question that costs the database nothing
# These speak of the upstream or of the way to it, and not of the query.
_FAULTS = (401, 429, 502, 503, 504)
_LARGEST_REPLY = 1 << 30


class OutageError(Exception):
    """The upstream answers nothing now. It is no ClearlineError, which would fail one query."""


class Received(NamedTuple):
    """A whole reply, and what it took to get."""

    query: Query
    status: int
    headers: Mapping[str, str]
    chunks: list[bytes]
    seconds: float
    size: int  # as it was sent, which may be compressed


class Client:
    """`name` is what errors call the server. A call that gets no reply raises UpstreamError."""

    def __init__(self, http: httpx.Client, name: str, secrets: tuple[str, ...] = ()) -> None:
        self.http, self.name, self._secrets = http, name, secrets
        self.sent_at: float | None = None  # of the call that is under way
        self.last_fault = ""

    def send(self, call: Call, patience: float | None = None) -> Received:
        """A dashboard can hold any statement, so one that writes is refused."""
        query = read_query(call)
        if query.writes or not query.is_read:
            raise ForbiddenError(f"{query.writes} changes data, so it was not sent")
        body = call.body.encode() if isinstance(call.body, Form) else call.body
        parameters = call.url.encode().decode()
        url = f"{call.path}?{parameters}" if parameters else call.path
        headers = [(name.encode(), value.encode()) for name, value in call.headers.items()]
        started = time.perf_counter()
        with self._reply(call.method, url, patience, content=body, headers=headers) as reply:
            chunks = list(_bounded(reply.iter_bytes()))
        seconds, size = time.perf_counter() - started, reply.num_bytes_downloaded
        return Received(query, reply.status_code, reply.headers, chunks, seconds, size)

    def request(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        """For Clearline's own small questions."""
        with self._reply(method, path, None, **arguments) as reply:
            reply.read()
        return reply

    def get(self, path: str, /, **parameters: str) -> httpx.Response:
        return self.request("GET", path, params=parameters)

    def check(self, probe: Call) -> None:
        """Raises OutageError. This tells a query that fails from a server that does."""
        try:
            status = self.send(probe, PROBE_PATIENCE).status
        except UpstreamError as error:
            raise OutageError(self.without_secrets(str(error))) from None
        if status >= 300:
            raise OutageError(f"{self.name} answers {status} even to a trivial query")

    def is_compiling(self) -> bool:
        """Of a Clearline. Until it is done, a panel that names no view comes back raw."""
        return self.get("/-/warm").text.startswith(COMPILING)

    def without_secrets(self, text: str) -> str:
        """An upstream's error may repeat the credentials that it was shown."""
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        return text

    @contextmanager
    def _reply(
        self, method: str, url: str, patience: float | None, **arguments: Any
    ) -> Iterator[httpx.Response]:
        if self.http.is_closed:
            raise UpstreamError("the command has ended")
        patience = patience or self.http.timeout.read
        self.sent_at = time.perf_counter()
        try:
            with self.http.stream(method, url, timeout=patience, **arguments) as reply:
                yield reply
        except httpx.TimeoutException:
            self.last_fault = f"{self.name} gave no answer in {patience:g}s"
            raise UpstreamTimeoutError(self.last_fault) from None
        except httpx.HTTPError as error:
            # Only a connection error is quoted: others may repeat a header, and so the token.
            cause = error if isinstance(error, httpx.ConnectError) else type(error).__name__
            self.last_fault = f"{self.name} cannot be reached ({cause})"
            raise UpstreamError(self.last_fault) from None
        finally:
            self.sent_at = None
        if reply.status_code in _FAULTS:
            self.last_fault = f"{self.name} answered {reply.status_code}"


def read_query(call: Call) -> Query:
    return dialect_for(call.path).read(call, call.path)


def recognize(ask: Ask) -> tuple[str, list[Finding]]:
    """The kind of database, if it is a known one, and a finding for each of its languages."""
    database, findings = "", list[Finding]()
    for dialect in DIALECTS:
        # A server may imitate another's ping, so the first database that is recognized holds.
        if database in ("", dialect.database) and (finding := dialect.recognize(ask)):
            database = dialect.database
            findings.append(finding)
    return database, findings


def _bounded(chunks: Iterator[bytes]) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > _LARGEST_REPLY:
            raise UpstreamError("the reply is over 1 GiB; choose a shorter range or fewer series")
        yield chunk
