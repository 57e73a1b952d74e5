"""Whether a database answers at the upstream's URL, and if not, the likely fix."""

import asyncio
import math
import time
from typing import NamedTuple

from multidict import CIMultiDict

from clearline.proxy.dialects.base import Ping
from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of
from clearline.proxy.web.upstream import FAULTS, Upstream

_PATIENCE = 2  # seconds
_REST = 1  # second. Probes need no credentials, so they must not be able to load the upstream.
_ADVICE = "give the URL that Grafana's data source had before"


class Health(NamedTuple):
    """A redirect or a web page is a problem but still an answer, as it may be a sign-in."""

    answers: bool
    problem: str = ""


class HealthCheck:
    """Sends each dialect's ping to one upstream, until one is understood."""

    def __init__(self, upstream: Upstream) -> None:
        self._upstream = upstream
        self._pings = [dialect.ping for dialect in DIALECTS if dialect.ping]
        self._latest: asyncio.Task[Health] | None = None
        self._expires = -math.inf

    async def __call__(self) -> Health:
        if self._latest is None or (self._latest.done() and time.monotonic() > self._expires):
            self._latest = asyncio.create_task(self._check())
            self._expires = time.monotonic() + _REST
        return await asyncio.shield(self._latest)

    def cancel(self) -> None:
        if self._latest:
            self._latest.cancel()

    async def _check(self) -> Health:
        found = []
        try:
            for ping in list(self._pings):
                found.append(await self._ask(ping))
                if not found[-1].problem:
                    self._pings.remove(ping)
                    self._pings.insert(0, ping)  # The next check needs only this one.
                    return found[-1]
        except FAULTS as fault:
            found.insert(0, Health(False, str(self._upstream.explain(fault))))
        except TimeoutError:
            problem = f"does not answer within {_PATIENCE}s; check its host, port and firewall"
            found.insert(0, Health(False, f"the upstream {self._upstream.name} {problem}"))
        return max(found, key=lambda health: health.answers)

    async def _ask(self, ping: Ping) -> Health:
        call = Call("GET", ping.route, CIMultiDict(), form_of(**ping.parameters))
        async with asyncio.timeout(_PATIENCE), await self._upstream.send(call, True) as reply:
            status, is_page = reply.status, reply.content_type == "text/html"
            words = await reply.content.read(4096) if status == 400 else b""
        said = f"the upstream {self._upstream.name} answers {ping.route} with"
        if status >= 500:
            return Health(False, f"{said} {status}; it may still be starting, so check its log")
        if status == 404 or any(one.not_found in words for one in self._pings if one.not_found):
            return Health(False, f"{said} {status}; {self._likely_fix()}")
        if 300 <= status < 400:
            return Health(True, f"{said} a redirect, which is not followed; {self._likely_fix()}")
        if status < 300 and is_page:
            return Health(True, f"{said} a web page; {self._likely_fix()}")
        return Health(True)  # A refusal too, as callers may bring the credentials.

    def _likely_fix(self) -> str:
        if path := self._upstream.base_path:
            return f"{_ADVICE}, probably {self._upstream.name.removesuffix(path)}"
        return f"{_ADVICE}: check the port, and whether it needs a path such as /prometheus"
