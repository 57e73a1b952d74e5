"""A gateway that gives one real Prometheus several tenants, each with data of its own."""

import sys

import aiohttp
from aiohttp import web

from tests.support.data import ROOT
from tests.support.process import Server

TENANTS = ("red", "green", "blue")


class Gateway(Server):
    """A tenant's series carry its name in a label, and their values are scaled by its number."""

    ready_path = "/-/ready"

    def __init__(self, upstream: Server) -> None:
        super().__init__()
        self._upstream = upstream

    def command(self) -> list[str]:
        module = [sys.executable, "-m", "benchmarks.tenants"]
        return ["env", f"PYTHONPATH={ROOT}", *module, str(self.port), self._upstream.url]


async def _gateway(upstream: str) -> web.Application:
    session = aiohttp.ClientSession(upstream, headers={"Accept-Encoding": "identity"})

    async def forward(request: web.Request) -> web.Response:
        form, tenant = dict(await request.post()), request.headers.get("X-Scope-OrgID")
        if tenant:
            scaled = f"({form['query']}\n) * {TENANTS.index(tenant) + 1}"
            form["query"] = f'label_replace({scaled}, "tenant", "{tenant}", "", "")'
        try:
            async with session.request(request.method, request.path, data=form) as reply:
                body, kind = await reply.read(), reply.content_type
                return web.Response(status=reply.status, body=body, content_type=kind)
        except aiohttp.ClientError:
            return web.Response(status=502, text="Prometheus is down")

    application = web.Application()
    application.router.add_route("*", "/{path:.*}", forward)
    application.on_cleanup.append(lambda _: session.close())
    return application


if __name__ == "__main__":
    web.run_app(_gateway(sys.argv[2]), host="127.0.0.1", port=int(sys.argv[1]), access_log=None)
