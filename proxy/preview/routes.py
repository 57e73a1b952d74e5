"""The two routes to the data: straight to the upstream, and through a real Clearline."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import httpx

from clearline.proxy.dialects.base import Query
from clearline.proxy.dialects.registry import dialect_for
from clearline.proxy.model.errors import ForbiddenError, UpstreamError, UpstreamTimeoutError
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server.embedded import embedded
from clearline.proxy.web.auth import upstream_authorization
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.tls import client_context

_PATIENCE = 30  # seconds, as Grafana's own
PROBE_PATIENCE = 10  # seconds, for a question that costs the database nothing
# These speak of the upstream or of the way to it, and not of the query.
_FAULTS = (401, 429, 502, 503, 504)
_LARGEST_REPLY = 1 << 30
_SHORTEST_KEY = 8  # A header that is shorter, such as the tenant 1, is no secret.
# What belongs to the user's real listener, and a Redis that a preview must not write to.
_LEFT_OUT = ("auth_username", "auth_password", "tls_cert_file", "redis")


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


class Route:
    """Sends calls as Grafana would, and never one that writes."""

    def __init__(self, client: httpx.Client, name: str) -> None:
        self._client, self.name = client, name
        self.sent_at: float | None = None  # of the call that is under way
        self.last_fault = ""

    def send(self, call: Call, patience: int = _PATIENCE) -> Received:
        if self._client.is_closed:
            raise UpstreamError("the preview has ended")
        query = read_query(call)
        if query.writes or not query.is_read:
            raise ForbiddenError(f"{query.writes} changes data, so the preview has not sent it")
        body = call.body.encode() if isinstance(call.body, Form) else call.body
        assert isinstance(body, bytes)
        parameters = call.url.encode().decode()
        url = f"{call.path}?{parameters}" if parameters else call.path
        headers = [(name.encode(), value.encode()) for name, value in call.headers.items()]
        self.sent_at = started = time.perf_counter()
        try:
            with self._client.stream(
                call.method, url, content=body, headers=headers, timeout=patience
            ) as reply:
                chunks = list(_bounded(reply.iter_bytes()))
        except httpx.TimeoutException:
            self.last_fault = f"{self.name} gave no answer in {patience}s"
            raise UpstreamTimeoutError(self.last_fault) from None
        except httpx.HTTPError as error:
            # Only a connection error is quoted: others may repeat a header, and so the token.
            cause = error if isinstance(error, httpx.ConnectError) else type(error).__name__
            self.last_fault = f"{self.name} cannot be reached ({cause})"
            raise UpstreamError(self.last_fault) from None
        finally:
            self.sent_at = None
        seconds = time.perf_counter() - started
        if reply.status_code in _FAULTS:
            self.last_fault = f"{self.name} answered {reply.status_code}"
        size = reply.num_bytes_downloaded
        return Received(query, reply.status_code, reply.headers, chunks, seconds, size)


def read_query(call: Call) -> Query:
    return dialect_for(call.path).read(call, call.path)


def _bounded(chunks: Iterator[bytes]) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > _LARGEST_REPLY:
            raise UpstreamError("the reply is over 1 GiB; choose a shorter range or fewer series")
        yield chunk


@dataclass(frozen=True)
class Routes:
    """Both have the same client, so that their times can be compared."""

    direct: Route
    through: Route
    secrets: tuple[str, ...]
    probe: Call | None = None  # a question that the upstream answers whenever it is well

    def check_upstream(self) -> None:
        """Raises OutageError. This tells a query that fails from an upstream that does."""
        if self.probe is None:
            return
        try:
            status = self.direct.send(self.probe, PROBE_PATIENCE).status
        except UpstreamError as error:
            raise OutageError(self.without_secrets(str(error))) from None
        if status >= 400:
            raise OutageError(f"{self.direct.name} answers {status} even to a trivial query")

    def take_fault(self) -> str:
        """The last failure since this was last called that was the upstream's and no query's."""
        fault = self.direct.last_fault or self.through.last_fault
        self.direct.last_fault = self.through.last_fault = ""
        return self.without_secrets(fault)

    def silence(self) -> float:
        """For how many seconds the call that is under way has gone unanswered."""
        sent_at = self.direct.sent_at or self.through.sent_at
        return time.perf_counter() - sent_at if sent_at else 0

    def without_secrets(self, text: str) -> str:
        """An upstream's error may repeat the credentials that it was shown."""
        for secret in self.secrets:
            text = text.replace(secret, "***")
        return text


@contextmanager
def open_routes(settings: Settings, added: Mapping[str, str]) -> Iterator[Routes]:
    """`added` are the custom headers of Grafana's data source."""
    token = f"Bearer {settings.auth_token.get_secret_value()}" if settings.auth_token else None
    changes = {"base_path": "", "allow_writes": False, "drain_timeout": 0}
    inner = settings.model_copy(update=dict.fromkeys(_LEFT_OUT) | changes)
    with ExitStack() as stack:

        def route(url: str, authorization: str | None, name: str) -> Route:
            headers = {"Accept-Encoding": "gzip", "User-Agent": "clearline-preview", **added}
            client = httpx.Client(
                base_url=url,
                headers=headers | ({"Authorization": authorization} if authorization else {}),
                verify=client_context(settings),
                trust_env=False,
            )
            return Route(stack.enter_context(client), name)

        name = settings.upstream_name
        direct = route(name, upstream_authorization(settings), f"the upstream {name}")
        url = stack.enter_context(embedded(inner, warm=False))
        yield Routes(direct, route(url, token, "the upstream"), _secrets(settings, added))


def _secrets(settings: Settings, added: Mapping[str, str]) -> tuple[str, ...]:
    proof = (upstream_authorization(settings) or "").partition(" ")[2]
    password = settings.upstream_password.get_secret_value() if settings.upstream_password else ""
    keys = [value for value in added.values() if len(value) >= _SHORTEST_KEY]
    return tuple(filter(None, (proof, password, settings.upstream_url.password, *keys)))


def with_headers(call: Call, headers: Mapping[str, str]) -> Call:
    added = call.headers.copy()
    added.update(headers)
    return replace(call, headers=added)
