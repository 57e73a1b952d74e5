"""An upstream that a test scripts: for faults, for versions that cannot be installed, and to see
exactly what the proxy sends."""

import json
import socket
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import numpy as np

from tests.support.proxy import client_for, proxy_for

NOISE = np.random.default_rng(1).normal(50, 5, 4096).round(3)


class Exchange(BaseHTTPRequestHandler):
    """One request, and the means to answer it."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    served = 0  # requests before this one on the same connection

    def __getattr__(self, name):
        if name.startswith("do_"):
            return self._handle
        raise AttributeError(name)

    def _handle(self):
        self.body = b"".join(self._chunks())
        self.target = self.requestline.split()[1]
        self.route, _, query = self.target.partition("?")
        pairs = parse_qsl(query, True) + parse_qsl(self.body.decode(errors="replace"), True)
        self.parameters = dict(pairs)
        seen = {name: getattr(self, name) for name in Seen.__slots__}
        self.server.seen.append(Seen(**seen))
        with suppress(ConnectionError):
            self.server.script(self)
        self.served += 1

    def _chunks(self):
        yield self.rfile.read(int(self.headers.get("Content-Length", 0)))
        while "Transfer-Encoding" in self.headers:
            size = int(self.rfile.readline().strip() or b"0", 16)
            yield self.rfile.read(size + 2)[:size]
            if not size:
                return

    def start(self, status=200, **headers):
        self.send_response_only(status)
        for name, value in {"Content_Type": "application/json", **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()

    def reply(self, body, status=200, **headers):
        body = body if isinstance(body, bytes) else json.dumps(body, separators=",:").encode()
        self.start(status, Content_Length=len(body), **headers)
        self.wfile.write(body * (self.command != "HEAD"))

    def chunk(self, data):
        self.wfile.write(b"%x\r\n%b\r\n" % (len(data), data))

    def hang_up(self):
        self.close_connection = True
        self.connection.shutdown(socket.SHUT_RDWR)

    def wait_for_the_proxy_to_leave(self):
        self.close_connection = True
        self.connection.settimeout(30)
        return self.connection.recv(1) == b""

    def log_message(self, *_):
        pass


class Seen:
    __slots__ = ("body", "command", "headers", "parameters", "route", "target")

    def __init__(self, **fields):
        for name, value in fields.items():
            setattr(self, name, value)


class FakeUpstream(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, script=None, tls=None):
        super().__init__(("127.0.0.1", 0), Exchange)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.script, self.seen = script or noisy_lines(), []
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        pass


@contextmanager
def scripted(script=None, **settings):
    """Gives the fake, and a client of a proxy in front of it."""
    with FakeUpstream(script) as upstream, proxy_for(upstream, **settings) as client:
        yield upstream, client


def matrix(exchange, count=1, shift=0, **members):
    """Noisy lines on the steps that were asked for. A value depends on its series and time only."""
    start, end, step = (float(exchange.parameters.get(n, 1)) for n in ("start", "end", "step"))
    times = np.arange(start, end + step / 2, step).astype(int)
    result = [
        {
            "metric": {"__name__": "cpu", "host": f"h{host:04}"},
            "values": [
                [time, f"{value:.10g}"]
                for time, value in zip(
                    times.tolist(), NOISE[(times // 15 + 97 * host) % 4096] + shift, strict=True
                )
            ],
        }
        for host in range(count)
    ]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}, **members}


def noisy_lines(count=1, **members):
    return lambda exchange: exchange.reply(matrix(exchange, count, **members))


def forwarding_to(server):
    """A script that makes the fake a tap in front of a real server."""

    def script(exchange):
        headers = {"Content-Type": exchange.headers.get("Content-Type", "")}
        with client_for(server.url, verify=False) as client:
            reply = client.request(
                exchange.command, exchange.target, content=exchange.body, headers=headers
            )
        said = {name: text for name, text in reply.headers.items() if "influxdb" in name}
        exchange.reply(reply.content, reply.status_code, **said)

    return script


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)
    return found
