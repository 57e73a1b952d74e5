"""A gateway that gives a real Prometheus and InfluxDB several tenants, each with its own data."""

import base64
import json
import sys

import aiohttp
from aiohttp import web

from tests.support.data import ROOT
from tests.support.process import Server

TENANTS = ("red", "green", "blue")


class Gateway(Server):
    """A tenant's series carry its name in a label, and their values are scaled by its number.

    In InfluxDB each has a database of its own. The tenant is `X-Scope-OrgID`, or else the user in
    Grafana's ID token.
    """

    ready_path = "/-/ready"

    def __init__(self, prometheus: Server, influxdb: Server) -> None:
        super().__init__()
        self._urls = prometheus.url, influxdb.url

    def command(self) -> list[str]:
        module = [sys.executable, "-m", "benchmarks.tenants"]
        return ["env", f"PYTHONPATH={ROOT}", *module, str(self.port), *self._urls]


def _tenant_of(request: web.Request) -> str | None:
    if "X-Scope-OrgID" in request.headers or "X-Grafana-Id" not in request.headers:
        return request.headers.get("X-Scope-OrgID")
    payload = request.headers["X-Grafana-Id"].split(".")[1]
    return json.loads(base64.urlsafe_b64decode(payload + "=="))["sub"]


async def _gateway(prometheus: str, influxdb: str) -> web.Application:
    session = aiohttp.ClientSession(headers={"Accept-Encoding": "identity"})

    async def forward(request: web.Request) -> web.Response:
        form, tenant, url = dict(await request.post()), _tenant_of(request), prometheus
        if request.path == "/query":
            url = influxdb
            form["db"] = tenant or ""
        elif tenant:
            scaled = f"({form['query']}\n) * {TENANTS.index(tenant) + 1}"
            form["query"] = f'label_replace({scaled}, "tenant", "{tenant}", "", "")'
        try:
            async with session.request(request.method, url + request.path, data=form) as reply:
                body, kind = await reply.read(), reply.content_type
                said = {k: v for k, v in reply.headers.items() if k.startswith("X-Influxdb")}
                return web.Response(status=reply.status, body=body, content_type=kind, headers=said)
        except aiohttp.ClientError:
            return web.Response(status=502, text="the database is down")

    application = web.Application()
    application.router.add_route("*", "/{path:.*}", forward)
    application.on_cleanup.append(lambda _: session.close())
    return application


if __name__ == "__main__":
    web.run_app(_gateway(*sys.argv[2:]), host="127.0.0.1", port=int(sys.argv[1]), access_log=None)
