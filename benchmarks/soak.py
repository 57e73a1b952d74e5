"""Watch the proxy under a long load: `python -m benchmarks.soak [--minutes 10]`.

Fifty viewers of three tenants refresh the panels of the shared Prometheus dashboards, and some in
InfluxQL, through two workers with Redis, while Prometheus, InfluxDB, Redis and a worker are each
restarted. Two tenants differ only in the user of Grafana's ID token, which is new at every request.
Every reply is compared with one that was worked out beforehand, for that tenant, by a proxy with no
cache, so one that gets no view is compared with the upstream's own.

All the while, other callers ask for views of a million samples. Of those, one in three reads its
reply at 200 kB/s for a while and then hangs up, and one in three hangs up before the reply. Each
worker has `max_memory: 256MiB`, and is held to [the sizing table](../scaling.md#sizing).
"""

import argparse
import asyncio
import os
import re
import signal
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, cycle, product
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import aiohttp
import numpy as np
import orjson

from benchmarks.measure import Row, spell
from benchmarks.report import publish
from benchmarks.stage import STEP, fleet, grafana_headers
from benchmarks.tenants import TENANTS, Gateway
from tests.support.influx import points
from tests.support.proxy import Clearline, client_for, metric
from tests.support.real_queries import DASHBOARDS, dashboard_queries, dashboard_series
from tests.support.servers import InfluxDB, Prometheus, Redis

END = 1_700_000_040
_VIEWERS, _SLIDES, _STEPS, _PANELS_A_REFRESH = 50, 4, 240, 8
_HABITS = ("read whole", "read slowly", "abandoned")
_GAP_SECONDS = 4  # that a server stays down
_INFLUXQL = [
    (panel, f"SELECT {fields} FROM cpu WHERE $timeFilter GROUP BY time(1m), {tags} fill({fill})")
    for panel in ("timeseries", "table", "heatmap")
    for fields, tags, fill in (
        ("mean(v)", "tenant, host", "null"),
        ("max(v), min(v)", "tenant, host", "none"),
        ("count(v)", "tenant", "null"),
        ("sum(v) * 8", "tenant", "0"),
    )
]


class Request(NamedTuple):
    tenant: str
    panel: str
    query: str
    slide: int

    async def send(self, session: aiohttp.ClientSession, url: str) -> tuple[int, bytes]:
        end = END + 60 * self.slide
        form = {"query": self.query, "start": end - 60 * _STEPS, "end": end, "step": 60}
        route = "/api/v1/query_range"
        if "$timeFilter" in self.query:
            unaligned = f"time >= {form['start']}000ms and time <= {end + 7 * self.slide}000ms"
            route, form = (
                "/query",
                {"q": self.query.replace("$timeFilter", unaligned), "epoch": "ms"},
            )
        if self.tenant == TENANTS[0]:
            headers = {"X-Scope-OrgID": self.tenant, "X-Panel-Plugin-Id": self.panel}
        else:
            headers = grafana_headers(self.panel, user=self.tenant)
        headers["X-Clearline-View"] = "auto sticky=off"
        async with session.post(url + route, data=form, headers=headers) as reply:
            return reply.status, await reply.read()


def _same(one: bytes, other: bytes) -> bool:
    """Prometheus adds series up in no fixed order, so the last digits may differ."""
    if one == other:
        return True
    if b'"results"' in other[:16]:  # InfluxDB's data is such that its sums are exact.
        return False
    first, second = (orjson.loads(body)["data"]["result"] for body in (one, other))
    return [entry["metric"] for entry in first] == [entry["metric"] for entry in second] and all(
        len(a["values"]) == len(b["values"])
        and np.allclose(
            np.array(a["values"], float), np.array(b["values"], float), 1e-9, 1e-9, True
        )
        for a, b in zip(first, second, strict=True)
    )


class Soak:
    def __init__(self, proxy: Clearline, session: aiohttp.ClientSession) -> None:
        self._proxy, self._session = proxy, session
        self.expected: dict[Request, bytes] = {}
        self.outcomes: Counter[str] = Counter()
        self.usage: list[tuple[int, int]] = []
        self.waits: list[float] = []  # of the viewers' panels, while every server was up
        self.peak = 0  # bytes, of any one worker
        self._disturbed_until = 0.0

    async def learn(self, url: str) -> None:
        panels = sorted(set(chain.from_iterable(map(dashboard_queries, DASHBOARDS))))
        for panel, query in [*panels, ("heatmap", "fleet"), *_INFLUXQL]:
            asked = [Request(t, panel, query, slide) for t in TENANTS for slide in range(_SLIDES)]
            replies = await asyncio.gather(*(one.send(self._session, url) for one in asked))
            if all(status == 200 for status, _ in replies):
                self.expected |= {one: body for one, (_, body) in zip(asked, replies, strict=True)}

    async def view(self, viewer: int, until: float) -> None:
        random, tenant = Random(viewer), TENANTS[viewer % len(TENANTS)]
        own = [request for request in self.expected if request.tenant == tenant]
        while time.monotonic() < until:
            await asyncio.sleep(random.uniform(1, 4))
            await asyncio.gather(*map(self._check, random.sample(own, _PANELS_A_REFRESH)))

    async def _check(self, request: Request) -> None:
        started = time.monotonic()
        try:
            status, body = await request.send(self._session, self._proxy.url)
        except aiohttp.ClientError:
            status, body = 0, b""
        if started > self._disturbed_until:
            self.waits.append(time.monotonic() - started)
        if status != 200:
            excused = time.monotonic() < self._disturbed_until and status in (0, 499, 502, 503)
            self.outcomes["excused" if excused else "failed"] += 1
        elif set(re.findall(rb'"tenant":"(\w+)"', body)) - {request.tenant.encode()}:
            self.outcomes["foreign"] += 1
        else:
            self.outcomes["right" if _same(body, self.expected[request]) else "wrong"] += 1
            self.outcomes["influxql"] += "$timeFilter" in request.query

    async def disturb(self, actions: list[Callable[[], object]], seconds: float) -> None:
        for action in actions:
            await asyncio.sleep(seconds / 2 / (len(actions) + 1))
            self._disturbed_until = float("inf")
            await asyncio.to_thread(action)
            self._disturbed_until = time.monotonic() + 2

    def workers(self) -> list[int]:
        pids = re.findall(r'"Worker started" pid=(\d+)', self._proxy.log())
        return [int(pid) for pid in pids if Path(f"/proc/{pid}/fd").exists()]

    async def watch(self, until: float) -> None:
        while time.monotonic() < until:
            await asyncio.sleep(2)
            folders = [Path(f"/proc/{pid}") for pid in self.workers()]
            try:
                for status in ((f / "status").read_text() for f in folders):
                    self.peak = max(self.peak, int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) << 10)
                pages = sum(int((f / "statm").read_text().split()[1]) for f in folders)
                files = sum(len(list((f / "fd").iterdir())) for f in folders)
            except (OSError, IndexError):  # That worker was just killed.
                continue
            self.usage.append((pages * os.sysconf("SC_PAGE_SIZE"), files))

    async def burden(self, until: float) -> None:
        """Begin a large view every two seconds."""
        async with asyncio.TaskGroup() as group:
            for view, habit in cycle(product(("smooth", "density", "patterns"), _HABITS)):
                if time.monotonic() > until - 10:
                    return
                group.create_task(
                    self._large_view("smooth" if habit == "read slowly" else view, habit)
                )
                await asyncio.sleep(2)

    async def _large_view(self, view: str, habit: str) -> None:
        form = {"query": "crowd", "start": END - 999 * STEP, "end": END, "step": STEP, "view": view}
        url, headers = f"{self._proxy.url}/api/v1/query_range", {"Accept-Encoding": "identity"}
        seconds = {"read whole": 60, "read slowly": 10, "abandoned": 0.4}[habit]
        with suppress(TimeoutError, aiohttp.ClientError):
            async with (
                asyncio.timeout(seconds),
                self._session.post(url, data=form, headers=headers) as reply,
            ):
                async for _ in reply.content.iter_chunked(20_000):
                    await asyncio.sleep(0.1 * (habit == "read slowly"))
        self.outcomes[habit] += 1


def _restart(server: Any) -> Callable[[], None]:
    def restart() -> None:
        server.stop()
        time.sleep(_GAP_SECONDS)
        server.start()

    return restart


def _verdicts(soak: Soak) -> list[Row]:
    seen, eighth = soak.outcomes, max(1, len(soak.usage) // 8)
    rows = [
        Row("Right replies", f"{seen['right']:,}", "some", seen["right"] > 0),
        Row("Replies in InfluxQL", f"{seen['influxql']:,}", "some", seen["influxql"] > 0),
        Row("Cache hits", f"{seen['hits']:,}", "some", seen["hits"] > 0),
        Row("Wrong replies", str(seen["wrong"]), "0", not seen["wrong"]),
        Row("Replies for another tenant", str(seen["foreign"]), "0", not seen["foreign"]),
        Row("Errors while a server was down", str(seen["excused"])),
        Row("Errors at other times", str(seen["failed"]), "0", not seen["failed"]),
    ]
    for column, (name, unit, size) in enumerate(
        (("Memory", " MiB", 2**20), ("Descriptors", "", 1))
    ):
        early, late = (
            statistics.median(use[column] for use in part) / size
            for part in (soak.usage[-3 * eighth : -2 * eighth], soak.usage[-eighth:])
        )
        work, flat = f"{name}, sixth eighth of the run to the last", late <= 1.05 * early + 10
        rows.append(Row(work, f"{early:.0f} to {late:.0f}{unit}", "at most 5% and 10 more", flat))
    large = ", ".join(f"{seen[kind]:,} {kind}" for kind in _HABITS)
    waits = " and ".join(spell(np.percentile(soak.waits, share)) for share in (50, 99))
    bound = 300 + 256 + 4 + 1
    rows += [
        Row("Large views", large, "some of each", all(seen[kind] for kind in _HABITS)),
        Row("The small panels' median and 99th percentile", waits),
        Row(
            "A worker's peak memory",
            f"{soak.peak >> 20} MiB",
            f"at most {bound} MiB",
            soak.peak >> 20 <= bound,
        ),
    ]
    return rows


async def _run(seconds: float, gateway: Gateway, databases: list[Any], redis: Redis) -> list[Row]:
    # The caches are small, so that they are full long before memory is judged.
    settings = {"workers": 2, "redis": redis.url, "cache_size": "4MiB", "seed_cache_size": "1MiB"}
    with Clearline(gateway, max_memory="256MiB", **settings) as proxy:
        async with aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, keepalive_timeout=0.5)
        ) as session:
            soak = Soak(proxy, session)
            with Clearline(gateway, cache_size=0) as plain:
                await soak.learn(plain.url)
            until = time.monotonic() + seconds
            actions = [
                lambda: os.kill(soak.workers()[0], signal.SIGKILL),
                *map(_restart, databases),
                _restart(redis),
            ]
            viewers = (soak.view(viewer, until) for viewer in range(_VIEWERS))
            await asyncio.gather(
                soak.disturb(actions, seconds), soak.watch(until), soak.burden(until), *viewers
            )
            with client_for(proxy.url) as client:
                soak.outcomes["hits"] = int(metric(client, "cache_requests_total", result="hit"))
        faults = proxy.log().count("level=error")
    return [
        *_verdicts(soak),
        Row("Errors in Clearline's log", str(faults), "0", not faults),
    ]


def _points_of(tenant: str) -> Iterator[str]:
    """Forty hosts, of which every tenth ends early."""
    random = np.random.default_rng(TENANTS.index(tenant))
    times = np.arange(END - 60 * (_STEPS + 10), END + 60 * _SLIDES, 20)
    for host in range(40):
        own = times[: None if host % 10 else 30 + 15 * host]
        values = random.integers(160, 240, len(own)) / 4
        yield from points(f"cpu,tenant={tenant},host=h{host}", own, v=values)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--record", action="store_true")
    arguments = parser.parse_args()
    times = np.arange(END - 60 * (_STEPS + 10), END + 60 * _SLIDES, 60)
    series = chain(
        dashboard_series(times), fleet("fleet", 60, END, 1000), fleet("crowd", 1000, END, 1000)
    )
    with (
        Prometheus(series) as prometheus,
        InfluxDB() as influxdb,
        Redis() as redis,
        Gateway(prometheus, influxdb) as gateway,
    ):
        for tenant in TENANTS:
            influxdb.write(tenant, _points_of(tenant), "s")
        rows = asyncio.run(_run(60 * arguments.minutes, gateway, [prometheus, influxdb], redis))
    method = __doc__.partition("\n")[2].strip()
    text = f"Soak\n\n{method}\nThis is `make soak`, run for {arguments.minutes:g} minutes."
    return int(publish("soak", text, rows, arguments.record) > 0)


if __name__ == "__main__":
    sys.exit(main())
