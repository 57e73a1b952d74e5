"""The real proxy, on a thread of the test's process or as a command of its own."""

import os
import re
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from clearline.proxy.server.embedded import embedded
from clearline.proxy.server.load_settings import load_settings
from tests.support.process import Server

COMMAND = [sys.executable, "-m", "clearline.proxy"]
_TRUST = httpx.create_ssl_context(trust_env=False)  # Reading it anew is most of a short test.


def variables(settings):
    return {f"CLEARLINE_{name.upper()}": str(value) for name, value in settings.items()}


def client_for(url, **options):
    """It asks for no compression unless told to, unlike a plain httpx client."""
    headers = {"Accept-Encoding": "identity"}
    options.setdefault("verify", _TRUST)
    return httpx.Client(base_url=str(url), timeout=120, trust_env=False, headers=headers, **options)


@contextmanager
def proxy_for(upstream, **settings):
    """Gives a client of a proxy in this process. `upstream` is a URL, or has one."""
    settings["upstream"] = getattr(upstream, "url", upstream)
    with embedded(load_settings({}, None, variables(settings))) as url, client_for(url) as client:
        yield client


class Clearline(Server):
    """`clearline serve` in front of `upstream`, or `clearline demo` without one."""

    ready_path = "/-/ready"
    patience = 400  # The first start compiles the kernels.

    def __init__(self, upstream=None, flags=(), **settings):
        super().__init__(flags)
        self._upstream, self._settings = getattr(upstream, "url", upstream), settings

    def command(self):
        words = ["serve", "--upstream", self._upstream] if self._upstream else ["demo"]
        assignments = [f"{name}={value}" for name, value in variables(self._settings).items()]
        unset = [f"-u{name}" for name in os.environ if name.startswith("CLEARLINE_")]
        return [
            "env",
            *unset,
            *assignments,
            *COMMAND,
            *words,
            "--listen",
            self.address,
            *self.flags,
        ]

    def memory(self, kind="VmRSS"):
        """Bytes, from Linux's status file of the process."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{kind}:\s*(\d+)", status)[1]) << 10


def metric(client, name, **labels):
    """The sum of the proxy's own series with this name and these labels."""
    families = text_string_to_metric_families(client.get("/metrics").text)
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == f"clearline_{name}" and labels.items() <= sample.labels.items()
    )


def facts(reply):
    """The first statement's X-Clearline-Result, as a dict."""
    text = reply.headers.get("X-Clearline-Result", "").split(", ")[0]
    return {k: v.strip('"') for k, _, v in (part.partition("=") for part in text.split("; ")) if k}


def query_range(client, query, start, end, step, headers=None, **parameters):
    form = {"query": query, "start": start, "end": end, "step": step, **parameters}
    return client.post("/api/v1/query_range", data=form, headers=headers)


def ask(client, query="cpu", headers=None, **parameters):
    """A range query over 300 steps of long ago."""
    return query_range(client, query, 1_500_000_000, 1_500_004_485, 15, headers, **parameters)


def series_of(reply):
    """A Prometheus matrix as (labels, seconds, values) for each series."""
    assert reply.status_code == 200, reply.text
    return [
        (entry["metric"], *np.array(entry.get("values", []), np.float64).reshape(-1, 2).T)
        for entry in reply.json()["data"]["result"]
    ]


def grid_of(rows):
    """Density rows, as `series_of` gives them, as their column stamps and `grid[row, column]`."""
    stamps = np.unique(np.concatenate([times for _, times, _ in rows]))
    grid = np.zeros((len(rows), len(stamps)))
    for cells, (_, times, values) in zip(grid, rows, strict=True):
        cells[np.searchsorted(stamps, times)] = values
    return stamps, grid


def send_raw(client, target, method="GET", headers=None, body=None):
    """Send exactly this request line and these headers. Gives the status, headers and bytes."""
    headers = {"Host": "clearline", **(headers or {})}
    with closing(HTTPConnection(client.base_url.host, client.base_url.port, timeout=60)) as link:
        link.putrequest(method, target, skip_host=True, skip_accept_encoding=True)
        for name, value in (headers | ({"Content-Length": len(body)} if body else {})).items():
            link.putheader(name, value)
        link.endheaders(body)
        reply = link.getresponse()
        return reply.status, reply.headers, reply.read()
