"""The routes to the data: straight to the upstream, and through a real Clearline."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import httpx

from clearline.proxy.client.client import Client
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server.embedded import embedded
from clearline.proxy.web.auth import upstream_authorization
from clearline.proxy.web.call import Call
from clearline.proxy.web.tls import client_context

_PATIENCE = 30  # seconds, as Grafana's own
_SHORTEST_KEY = 8  # A header that is shorter, such as the tenant 1, is no secret.
# What belongs to the user's real listener, and a Redis that a preview must not write to.
_LEFT_OUT = ("auth_username", "auth_password", "tls_cert_file", "redis")


@dataclass(frozen=True)
class Routes:
    """All have the same client, so that their times can be compared.

    A preview plays refreshes with no pause, so no reply would ever grow too old. Therefore
    `through` sends no recent replies, and with `cache_max_age` a second Clearline does.
    """

    direct: Client
    through: Client
    recent: Client | None = None
    max_age: int = 0  # milliseconds
    probe: Call | None = None

    def is_compiling(self) -> bool:
        return any(own.is_compiling() for own in (self.through, self.recent) if own)

    def check_upstream(self) -> None:
        if self.probe:
            self.direct.check(self.probe)

    def take_fault(self) -> str:
        """The last failure since this was last called that was the upstream's and no query's."""
        fault = self.direct.last_fault or self.through.last_fault
        self.direct.last_fault = self.through.last_fault = ""
        return self.direct.without_secrets(fault)

    def silence(self) -> float:
        """For how many seconds the call that is under way has gone unanswered."""
        sent_at = self.direct.sent_at or self.through.sent_at
        return time.perf_counter() - sent_at if sent_at else 0


@contextmanager
def open_routes(settings: Settings, added: Mapping[str, str]) -> Iterator[Routes]:
    """`added` are the custom headers of Grafana's data source."""
    token = f"Bearer {settings.auth_token.get_secret_value()}" if settings.auth_token else None
    changes = {"base_path": "", "allow_writes": False, "drain_timeout": 0}
    inner = settings.model_copy(update=dict.fromkeys(_LEFT_OUT) | changes)
    with ExitStack() as stack:

        def route(url: str, authorization: str | None, name: str) -> Client:
            headers = {"Accept-Encoding": "gzip", "User-Agent": "clearline-preview", **added}
            client = httpx.Client(
                base_url=url,
                headers=headers | ({"Authorization": authorization} if authorization else {}),
                verify=client_context(settings),
                timeout=_PATIENCE,
                trust_env=False,
            )
            return Client(stack.enter_context(client), name, _secrets(settings, added))

        def clearline(max_age: int) -> Client:
            own = inner.model_copy(update={"cache_max_age": max_age})
            return route(stack.enter_context(embedded(own, warm=False)), token, "the upstream")

        name = settings.upstream_name
        direct = route(name, upstream_authorization(settings), f"the upstream {name}")
        max_age = min(settings.cache_max_age, settings.cache_ttl)
        recent = clearline(max_age) if max_age else None
        yield Routes(direct, clearline(0), recent, max_age // MILLISECOND)


def _secrets(settings: Settings, added: Mapping[str, str]) -> tuple[str, ...]:
    proof = (upstream_authorization(settings) or "").partition(" ")[2]
    password = settings.upstream_password.get_secret_value() if settings.upstream_password else ""
    keys = [value for value in added.values() if len(value) >= _SHORTEST_KEY]
    return proof, password, settings.upstream_url.password or "", *keys


def with_headers(call: Call, headers: Mapping[str, str]) -> Call:
    added = call.headers.copy()
    added.update(headers)
    return replace(call, headers=added)
