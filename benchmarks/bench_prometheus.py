"""End to end, in front of Prometheus.

A real Prometheus holds generated series whose values have all their digits. One client asks it
directly and through a `clearline serve` with default settings, by turns, and each figure is a
median. Every request names its series with a new, harmless matcher, so the range cache and the
seeds are cold each time and are filled each time. Untouched queries are sent by `wrk` over 16
connections for 3 rounds of 3 seconds, through Clearline and through nginx with one worker and
kept-alive upstream connections. That ratio falls as the query gets cheaper, so it is given for one
series of the usual 1,000 points, and for a query so small that the proxy is most of its cost.
"""

import re
import statistics
import subprocess
from collections.abc import Iterator
from itertools import chain, count

from benchmarks.measure import Row, figure, side_by_side, spell
from benchmarks.stage import STEP, Caller, fleet
from tests.support.process import Server, require
from tests.support.proxy import Clearline
from tests.support.servers import Prometheus

END = 1_700_000_010 // STEP * STEP
_FRESH = count()


class Nginx(Server):
    ready_path = "/-/ready"

    def __init__(self, upstream: Server) -> None:
        super().__init__()
        self._upstream = upstream

    def command(self) -> list[str]:
        return [require("nginx", "nginx-light"), "-p", ".", "-c", "nginx.conf", "-e", "stderr"]

    def prepare(self) -> None:
        folders = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (self.folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log off; keepalive_requests 1000000;
                {" ".join(f"{name}_temp_path {name};" for name in folders)}
                upstream database {{
                    server {self._upstream.address}; keepalive 32; keepalive_requests 1000000;
                }}
                server {{
                    listen {self.address};
                    location / {{
                        proxy_pass http://database; proxy_http_version 1.1;
                        proxy_set_header Connection "";
                    }}
                }}
            }}""")


def _cold(
    direct: Caller, proxied: Caller, name: str, view: str, gzip: bool, rounds: int
) -> list[float]:
    def query() -> str:
        return f'{name}{{job!="{next(_FRESH)}"}}'

    return side_by_side(
        lambda: direct.query(query(), END, 1000, gzip=gzip),
        lambda: proxied.query(query(), END, 1000, view, gzip),
        rounds=rounds,
    )


def _requests_a_second(server: Server, steps: int) -> float:
    span = f"start={END - (steps - 1) * STEP}&end={END}&step={STEP}"
    url = f"{server.url}/api/v1/query_range?query=one&{span}"
    printed = subprocess.check_output([require("wrk"), "-t1", "-c16", "-d3s", url], text=True)
    if "Non-2xx" in printed or "Socket errors" in printed:
        raise RuntimeError(printed)
    return float(re.findall(r"Requests/sec:\s*(\S+)", printed)[0])


def run() -> Iterator[Row]:
    sizes = {"crowd": 1000, "panel": 10, "one": 1}
    series = chain.from_iterable(fleet(name, size, END, 1000) for name, size in sizes.items())
    with Prometheus(series) as prometheus, Clearline(prometheus) as proxy:
        direct, proxied = Caller(prometheus), Caller(proxy)
        for view, gzip, limit in (
            ("density", False, 1.75),
            ("smooth", False, 1.8),
            ("density", True, 0.5),
            ("smooth", True, 0.5),
        ):
            own, ours = _cold(direct, proxied, "crowd", view, gzip, rounds=5 if gzip else 21)
            yield Row(
                f"`{view}`, 1,000 series x 1,000 points{', gzip on both routes' * gzip}",
                f"{figure(ours / own, limit)} times Prometheus "
                f"({spell(ours)} against {spell(own)})",
                f"at most {limit}",
                ours / own <= limit,
            )
        for view in ("", "smooth"):
            own, ours = _cold(direct, proxied, "panel", view, False, rounds=301)
            work = f"{f'`{view}`' if view else 'Untouched'}, 10 series x 1,000 points"
            yield Row(work, f"adds {spell(ours - own)} to {spell(own)}")
        with Nginx(prometheus) as nginx:
            for steps, least in ((1000, 0.55), (240, None)):
                rounds = [
                    [_requests_a_second(one, steps) for one in (nginx, proxy)] for _ in range(3)
                ]
                theirs, ours = map(statistics.median, zip(*rounds, strict=True))
                yield Row(
                    f"Untouched queries, 16 connections, 1 series x {steps:,} points",
                    f"{figure(ours / theirs, least)} of nginx "
                    f"({ours:,.0f} against {theirs:,.0f} a second)",
                    f"at least {least}" if least else "",
                    ours / theirs >= least if least else None,
                )
