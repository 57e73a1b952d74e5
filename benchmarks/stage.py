"""The servers and the client that end-to-end benchmarks share."""

import base64
import io
import json
import secrets
import socket
import subprocess
import tarfile
import time
from collections.abc import Iterator
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from tests.support.data import ROOT
from tests.support.fake_upstream import Exchange, FakeUpstream
from tests.support.process import Server, missing
from tests.support.proxy import Clearline, client_for, query_range

STEP = 15
_PACKAGES = ("grafana", "proxy", "transforms")


class Caller:
    """A client that does next to nothing with a reply, so it takes no core from the servers."""

    def __init__(self, server: Server, token: str = "") -> None:
        """Without a `token`, each request has a new one."""
        self._token = token
        self._link = HTTPConnection("127.0.0.1", server.port, timeout=900)
        self._link.connect()
        self._link.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer = bytearray(1 << 20)
        self.result = self.timing = ""

    def query(
        self, query: str, end: int, steps: int, view: str = "", gzip: bool = False, panel: str = ""
    ) -> int:
        """Ask for a range, and give the bytes received. `panel` is a type of Grafana's."""
        form = {"query": query, "start": end - (steps - 1) * STEP, "end": end, "step": STEP}
        return self.post("/api/v1/query_range", form, view, gzip, panel)

    def post(
        self,
        route: str,
        form: dict[str, object],
        view: str = "",
        gzip: bool = False,
        panel: str = "",
    ) -> int:
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        headers |= grafana_headers(panel) if panel else {}
        headers |= {"X-Grafana-Id": self._token} if self._token else {}
        headers |= {"Accept-Encoding": "gzip" if gzip else "identity"}
        headers |= {"X-Clearline-View": view} if view else {}
        self._link.request("POST", route, urlencode(form).encode(), headers)
        reply, size = self._link.getresponse(), 0
        while received := reply.readinto(self._buffer):
            size += received
        self.result = reply.headers.get("X-Clearline-Result", "")
        self.timing = reply.headers.get("Server-Timing", "")
        if reply.status != 200 or not self.result.startswith(
            f"view={view.split()[0]}" if view else ""
        ):
            raise RuntimeError(f"{form} gave {reply.status} {self.result}")
        return size


def id_token(user: str = "user:1") -> str:
    claims = {"iss": "https://grafana.example/", "aud": "org:1", "sub": user, "iat": time.time()}
    payload = base64.urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip("=")
    return f"eyJhbGciOiJFUzI1NiJ9.{payload}.{secrets.token_hex(16)}"


def grafana_headers(panel: str, user: str = "user:1") -> dict[str, str]:
    """As Grafana 12 sends them behind a load balancer, but with a new ID token every time."""
    trace = secrets.token_hex(16)
    return {
        "User-Agent": "Grafana/12.0.0",
        "X-Panel-Plugin-Id": panel,
        "X-Panel-Id": "1",
        "X-Dashboard-Uid": "overview",
        "X-Datasource-Uid": "metrics",
        "X-Grafana-Org-Id": "1",
        "X-Grafana-Id": id_token(user),
        "Traceparent": f"00-{trace}-{trace[:16]}-01",
        "X-Amzn-Trace-Id": f"Root=1-{trace[:8]}-{trace[8:]}",
    }


class Released(Clearline):
    """Clearline as it was at a commit, which is unpacked under build/."""

    def __init__(self, upstream: Server, commit: str) -> None:
        super().__init__(upstream)
        self._folder_of_commit = ROOT / "build" / f"released-{commit}"
        if not self._folder_of_commit.exists():
            command = ["git", "archive", "--prefix=clearline/", commit, *_PACKAGES]
            done = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
            if done.returncode:
                missing(f"the commit {commit}", "run it in a clone with the whole history")
            with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
                archive.extractall(self._folder_of_commit, filter="data")

    def command(self) -> list[str]:
        return ["env", f"PYTHONPATH={self._folder_of_commit}", *super().command()]


def replaying(prometheus: Server, queries: dict[str, str], end: int) -> FakeUpstream:
    """An upstream that answers each name at once, with 1,000 steps of that query."""
    with client_for(prometheus.url) as client:
        replies = {
            name: query_range(client, query, end - 999 * STEP, end, STEP).content
            for name, query in queries.items()
        }

    def replay(exchange: Exchange) -> None:
        name = exchange.parameters.get("query", "").partition("{")[0]
        exchange.reply(replies.get(name, b"{}"))  # The probe for readiness has no query.

    return FakeUpstream(replay)


def forget_the_peak(proxy: Clearline) -> int:
    """Gives the resident size, which is the peak from now on."""
    Path(f"/proc/{proxy.process.pid}/clear_refs").write_text("5")
    return proxy.memory()


def this_step() -> int:
    return int(time.time()) // STEP * STEP


def fleet(
    name: str, count: int, end: int, steps: int, step: int = STEP
) -> Iterator[tuple[dict[str, str], object, object]]:
    """Noisy waves with a few spikes. Values have all their digits, as those of `rate` do."""
    random, times = np.random.default_rng(count), end - step * np.arange(steps)[::-1]
    for host in range(count):
        wave = np.sin(np.arange(steps) / random.uniform(5, 40) + random.uniform(0, 7))
        values = random.uniform(30, 70) + 10 * wave + random.normal(0, 4, steps)
        values[random.integers(steps, size=host % 3)] += 60
        labels = {"__name__": name, "instance": f"host-{host:05}:9100", "job": "node"}
        yield labels, times, values
