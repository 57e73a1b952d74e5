"""The servers and the client that end-to-end benchmarks share."""

import socket
import time
from collections.abc import Iterator
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np

from tests.support.process import Server

STEP = 15


class Caller:
    """A client that does next to nothing with a reply, so it takes no core from the servers."""

    def __init__(self, server: Server) -> None:
        self._link = HTTPConnection("127.0.0.1", server.port, timeout=300)
        self._link.connect()
        self._link.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer = bytearray(1 << 20)
        self.result = self.timing = ""

    def query(self, query: str, end: int, steps: int, view: str = "", gzip: bool = False) -> int:
        """Ask for a range, and give the bytes received."""
        form = {"query": query, "start": end - (steps - 1) * STEP, "end": end, "step": STEP}
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        headers |= {"Accept-Encoding": "gzip" if gzip else "identity"}
        headers |= {"X-Clearline-View": view} if view else {}
        self._link.request("POST", "/api/v1/query_range", urlencode(form).encode(), headers)
        reply, size = self._link.getresponse(), 0
        while received := reply.readinto(self._buffer):
            size += received
        self.result = reply.headers.get("X-Clearline-Result", "")
        self.timing = reply.headers.get("Server-Timing", "")
        if reply.status != 200 or not self.result.startswith(
            f"view={view.split()[0]}" if view else ""
        ):
            raise RuntimeError(f"{query} gave {reply.status} {self.result}")
        return size


def this_step() -> int:
    return int(time.time()) // STEP * STEP


def fleet(
    name: str, count: int, end: int, steps: int
) -> Iterator[tuple[dict[str, str], object, object]]:
    """Noisy waves with a few spikes. Values have all their digits, as those of `rate` do."""
    random, times = np.random.default_rng(count), end - STEP * np.arange(steps)[::-1]
    for host in range(count):
        wave = np.sin(np.arange(steps) / random.uniform(5, 40) + random.uniform(0, 7))
        values = random.uniform(30, 70) + 10 * wave + random.normal(0, 4, steps)
        values[random.integers(steps, size=host % 3)] += 60
        labels = {"__name__": name, "instance": f"host-{host:05}:9100", "job": "node"}
        yield labels, times, values
