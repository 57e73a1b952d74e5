"""`clearline preview` as a command of its own, and a generated service with a dashboard for it."""

import json
import os
import re
import subprocess

import httpx
import numpy as np

from tests.support.dashboards import dashboard, panel
from tests.support.process import Server
from tests.support.proxy import COMMAND

START, END = 1_710_914_400, 1_710_936_000  # 20 March 2024, from 06:00 to 12:00 UTC
TIMES = {"from": "2024-03-20T06:00", "to": "2024-03-20T12:00"}
HOSTS = 120


def environment(**variables):
    own = ("CLEARLINE_", "UPSTREAM_TOKEN", "GRAFANA_TOKEN")
    return {k: v for k, v in os.environ.items() if not k.startswith(own)} | variables


def run_preview(*words, **variables):
    command = [*COMMAND, "preview", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=environment(**variables))


class Preview(Server):
    """`board` is a dashboard, or the name of one. `upstream` is a URL, or has one.

    Either may be None, as for `--demo`.
    """

    def __init__(self, board, upstream, *flags, command=COMMAND):
        super().__init__(flags)
        self._board, self._upstream = board, getattr(upstream, "url", upstream)
        self._command = command

    def command(self):
        name = self._board
        if isinstance(self._board, dict):
            name = self.folder / "board.json"
            name.write_text(json.dumps(self._board))
        unset = [f"-u{name}" for name in os.environ.keys() - environment().keys()]
        words = [*([name] if name else []), "--listen", self.address, "--no-browser"]
        words += ["--upstream", self._upstream] if self._upstream else []
        return ["env", *unset, *self._command, "preview", *words, *self.flags]

    def is_ready(self):
        return "It only reads" in self.log()

    @property
    def page_url(self):
        return re.search(r"The preview is at (\S+)", self.log())[1]

    def call(self, route, **message):
        return httpx.post(self.page_url + route, json=message, trust_env=False, timeout=60)


def service_series(start=START):
    """Six hours of a shop in two regions. A bad release runs for 50 minutes in the fourth."""
    random = np.random.default_rng(7)
    seconds = np.arange(start - 600, start + END - START + 601, 15)
    hours = (seconds - start) / 3600
    release = (hours > 19 / 6) & (hours < 4)

    def noise(size):
        return random.normal(0, size, len(seconds))

    for region, scale in (("eu", 1), ("us", 3)):

        def named(name, region=region, **labels):
            return {"__name__": name, "region": region, **labels}

        for route, level in (("/cart", 420), ("/search", 260)):
            rate = level * (1 + 0.005 * hours - 0.14 * release) + noise(level / 12)
            yield named("shop_requests", route=route), seconds, (scale * rate).round(1)
        latency = 0.18 + 0.03 * release + noise(0.018)
        latency[[400, 1130]] += [0.2, 0.26]
        yield named("shop_latency_seconds"), seconds, latency.round(4)
        yield named("shop_restarts"), seconds, 1.0 * (release & (random.random(len(hours)) < 0.05))
        yield named("shop_replicas"), seconds, 12.0 + 4 * (hours > 3.5)
        for mode, level in (("user", 34), ("system", 12), ("iowait", 5)):
            share = level * (1 + 0.5 * release * (mode == "iowait")) + noise(level / 7)
            yield named("shop_cpu_mode", mode=mode), seconds, share.round(2)
        for host in range(HOSTS if region == "eu" else 4):
            level = 22 + 2 * hours + 24 * (host % 3 == 0) + random.normal(0, 2.5)
            level += 30 * release * (host % 20 == 1)
            yield named("shop_cpu", host=f"web-{host:03}"), seconds, (level + noise(3)).round(1)


def service_panel(title, metric, place, unit="", legend="", **fields):
    query = {"expr": f'{metric}{{region="$region"}}', "legendFormat": legend}
    position = dict(zip("xywh", place, strict=True))
    made = panel(query, title=title, gridPos=position, **fields)
    made["fieldConfig"]["defaults"]["unit"] = unit
    return made


def service_dashboard(*more):
    stack, bars = {"stacking": {"mode": "normal"}, "fillOpacity": 25}, {"drawStyle": "bars"}
    region = {"name": "region", "type": "query", "query": "label_values(shop_replicas, region)"}
    return dashboard(
        service_panel("Requests", "shop_requests", (0, 0, 12, 8), "reqps", "{{route}}"),
        service_panel("Latency, p99", "shop_latency_seconds", (12, 0, 12, 8), "s", "p99"),
        service_panel("CPU by host", "shop_cpu", (0, 8, 12, 8), "percent", "{{host}}"),
        service_panel(
            "CPU by mode", "shop_cpu_mode", (12, 8, 12, 8), "percent", "{{mode}}", custom=stack
        ),
        service_panel("Restarts", "shop_restarts", (0, 16, 12, 8), custom=bars),
        service_panel("Replicas", "shop_replicas", (12, 16, 12, 8), kind="stat"),
        *more,
        variables=[region],
        title="Shop",
        uid="shop",
        time=TIMES,
    )
