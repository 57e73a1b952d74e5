"""The connections to a database. Clearline calls no server that its settings do not name."""

import ipaddress
import os
import ssl
import time
from collections.abc import AsyncIterable
from contextvars import ContextVar
from typing import Any
from weakref import WeakKeyDictionary

import aiohttp
from aiohttp.connector import Connection
from aiohttp.http import HttpProcessingError
from yarl import URL

from clearline.proxy.model.errors import ClearlineError, UpstreamError, UpstreamTimeoutError
from clearline.proxy.model.units import SECOND, format_duration
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.web.auth import upstream_authorization
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.tls import client_context

# What a broken exchange raises. `Upstream.explain` turns each into an error for the caller.
FAULTS = (aiohttp.ClientError, HttpProcessingError)
# The upstream gets this much longer than a query's timeout, to say itself that time is up.
_GRACE = SECOND
_OLDEST_SECONDS = 60
_reused = ContextVar("reused", default=False)


class _Pool(aiohttp.TCPConnector):
    """Tells the calling task whether its connection has been used before."""

    def __init__(self, **options: Any) -> None:
        super().__init__(limit=0, **options)  # With a limit, an alert could wait behind panels.
        self._opened: WeakKeyDictionary[Any, float] = WeakKeyDictionary()

    async def connect(self, *arguments: Any, **options: Any) -> Connection:
        _reused.set(False)
        connection = await super().connect(*arguments, **options)
        protocol, now = connection.protocol, time.monotonic()
        _reused.set(protocol in self._opened)
        # Connections take turns, so under a steady load none would ever idle out after a burst.
        if protocol is not None and now - self._opened.setdefault(protocol, now) > _OLDEST_SECONDS:
            protocol.force_close()  # once this reply is read
        return connection


class _ConnectionLostError(aiohttp.ClientConnectionError):
    """The connection broke before a reply came."""


async def _without_own_retry(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp repeats a GET after these two faults, but a write can be made with GET too."""
    try:
        return await send(request)
    except aiohttp.ClientConnectorError:
        raise
    except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError) as fault:
        raise _ConnectionLostError from fault.__cause__ or fault


class Upstream:
    """The connections to one database, and the credentials that Clearline shows it."""

    def __init__(self, settings: Settings, metrics: Metrics, served_as: str = "") -> None:
        url = settings.upstream_url.with_user(None)
        self.name = settings.upstream_name
        self.base_path = url.raw_path.rstrip("/")
        self._scheme, self._authority = url.scheme, url.raw_authority
        self._settings, self._metrics = settings, metrics
        self._authorization = upstream_authorization(settings)
        certificate = settings.upstream_cert_file
        secure = client_context(settings) if url.scheme == "https" else True
        # Replicas that share a Redis must not share data unless this is equal too.
        shown = certificate and certificate.read_bytes()
        self.identity: tuple[object, ...] = (self.name, self._authorization, shown)
        if served_as:  # Two names for one server share nothing either.
            self.identity += (served_as,)
        choice = settings.upstream_gzip
        self.compresses = choice == "on" or (choice == "auto" and not _is_nearby(url.host or ""))
        self._session = self._open(_Pool(ssl=secure, keepalive_timeout=60))
        self._fresh_session = self._open(_Pool(ssl=secure, force_close=True))

    def _open(self, pool: _Pool) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=pool,
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            skip_auto_headers=("Accept", "Accept-Encoding", "Content-Type", "User-Agent"),
            timeout=aiohttp.ClientTimeout(connect=self._settings.connect_timeout / SECOND),
            read_bufsize=1 << 20,
            max_line_size=1 << 16,
            max_field_size=1 << 16,
            middlewares=(_without_own_retry,),
        )

    async def close(self) -> None:
        await self._session.close()
        await self._fresh_session.close()

    async def send(self, call: Call, is_read: bool) -> aiohttp.ClientResponse:
        """Send a call and wait for the reply's headers. The caller releases the reply."""
        url = URL.build(
            scheme=self._scheme,
            authority=self._authority,
            path=self.base_path + call.path,
            query_string=call.url.encode().decode(),
            encoded=True,
        )
        headers = call.headers
        if self._authorization and "Authorization" not in headers:
            headers = headers.copy()
            headers["Authorization"] = self._authorization
        body = call.body.encode() if isinstance(call.body, Form) else call.body
        options: Any = {"headers": headers, "data": body or None, "allow_redirects": False}
        try:
            return await self._session.request(call.method, url, **options)
        except aiohttp.ClientConnectionError:
            if not (is_read and _reused.get()) or isinstance(body, AsyncIterable):
                raise
        self._metrics.retries.inc()
        return await self._fresh_session.request(call.method, url, **options)

    def patience(self, timeout: int | None) -> float:
        """Seconds to wait for a query that gives this timeout."""
        return min(self._settings.timeout, (timeout or self._settings.timeout) + _GRACE) / SECOND

    def explain(self, fault: BaseException, timeout: int | None = None) -> ClearlineError:
        """Foreign messages are never repeated, as they may hold a URL with a password."""
        upstream = f"the upstream {self.name}"
        if isinstance(fault.__cause__, ClearlineError):  # The caller's own body was at fault.
            return fault.__cause__
        if isinstance(fault, aiohttp.ConnectionTimeoutError):
            return UpstreamError(f"cannot reach {upstream}: no connection within connect_timeout")
        if isinstance(fault, TimeoutError):
            own = timeout is not None and 0 < timeout + _GRACE < self._settings.timeout
            limit = format_duration(timeout if own and timeout else self._settings.timeout)
            advice = "the query's timeout" if own else "the setting timeout"
            return UpstreamTimeoutError(
                f"{upstream} timed out after {limit}; ask for less, or raise {advice}"
            )
        if isinstance(fault, aiohttp.ClientConnectorError):
            return UpstreamError(f"cannot reach {upstream}: {_reason(fault)}")
        if isinstance(fault, aiohttp.ClientResponseError):
            return UpstreamError(f"{upstream} did not answer in HTTP; check its scheme and port")
        return UpstreamError(f"the reply of {upstream} broke off; try again, and check its log")


def _reason(fault: aiohttp.ClientConnectorError) -> str:
    if isinstance(fault, aiohttp.ClientConnectorCertificateError):
        problem = getattr(fault.certificate_error, "verify_message", "")
        return f"its certificate is not trusted ({problem}); set upstream_ca_file"
    if isinstance(fault.os_error, ssl.SSLError):
        return "TLS failed; check that it speaks https, and whether it needs upstream_cert_file"
    if isinstance(fault, aiohttp.ClientConnectorDNSError):
        return "its name is not known; check the spelling"
    problem = os.strerror(fault.errno).lower() if fault.errno else "no connection"
    return f"{problem}; check that it is running and that the port is right"


def _is_nearby(host: str) -> bool:
    """Nearby, compressing takes the upstream far longer than sending the plain bytes does."""
    try:
        return not ipaddress.ip_address(host).is_global
    except ValueError:
        return "." not in host or host.endswith((".local", ".svc", ".internal", ".localhost"))
