"""A real dashboard's refresh.

This replays dotdc's *Kubernetes / Views / Global* at its saved range, the last hour, as Grafana
asks for it at a width of 1,920 pixels: the look-ups of its variables, and then every target as a
range or an instant query, six at a time. A real Prometheus holds a generated cluster with every
metric that it uses, scraped every 30 seconds. Each refresh is 30 seconds later, and the two sides
take turns. The last ten minutes are always fetched again, and they are a sixth of this range.
"""

import json
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count, product
from queue import SimpleQueue
from typing import Any

import numpy as np

from benchmarks.measure import Row, side_by_side, spell
from benchmarks.stage import Caller, this_step
from tests.support.data import data_file
from tests.support.process import Server
from tests.support.proxy import Clearline
from tests.support.servers import Prometheus

_SCRAPE, _HOUR, _AT_ONCE, _ROUNDS = 30, 3600, 6, 15
_CLUSTERS = {"10 nodes and 300 pods": (10, 300), "50 nodes and 2,000 pods": (50, 2000)}
_VALUES = {"cluster": "prod", "job": "node-exporter", "resolution": "30s"}
_MODES = ("idle", "iowait", "irq", "nice", "softirq", "steal", "system", "user")
_PHASES = ("Failed", "Pending", "Running", "Succeeded", "Unknown")
_DASHBOARD = "dashboards/prom-k8s-views-global.json"


def _label_sets(metric: str, nodes: int, pods: int) -> list[dict[str, str]]:
    """As node-exporter, cAdvisor and kube-state-metrics label it."""
    each_node = [{"instance": f"node-{n}:9100", "node": f"node-{n}"} for n in range(nodes)]
    each_pod = [{"namespace": f"team-{n % 20}", "pod": f"app-{n:05}"} for n in range(pods)]
    more: dict[str, Any] = {}
    if metric.startswith(("node_", "machine_", "kube_node_")):
        owners, more = each_node, {"job": [_VALUES["job"]]}
        more |= {"cpu": map(str, range(8)), "mode": _MODES} if "cpu_seconds" in metric else {}
        more |= {"device": ("eth0", "lo", "veth1", "veth2")} if "network" in metric else {}
    elif metric.startswith(("container_", "kube_pod_")):
        owners, more = each_pod, {"image": ["app"]} if metric.startswith("container_") else {}
        more |= {"resource": ("cpu", "memory")} if "resource" in metric else {}
        more |= {"phase": _PHASES} if "phase" in metric else {}
        more |= {"qos_class": ("BestEffort", "Burstable", "Guaranteed")} if "qos" in metric else {}
        more |= {"reason": ("Evicted", "NodeLost", "Shutdown")} if "reason" in metric else {}
    else:
        owners = each_pod[:: 1 if pods < 20 else 10]
    kinds = [dict(zip(more, values, strict=True)) for values in product(*more.values())]
    return [{"__name__": metric, "cluster": "prod", **a, **b} for a, b in product(owners, kinds)]


def _cluster(dashboard: Any, nodes: int, pods: int, now: int) -> Iterator[tuple[Any, Any, Any]]:
    random = np.random.default_rng(0)
    times = np.arange(now - _HOUR - 600, now + (_ROUNDS + 2) * _SCRAPE, _SCRAPE)
    for metric in sorted(set(re.findall(r"(\w+)\{", json.dumps(dashboard)))):
        for labels in _label_sets(metric, nodes, pods):
            values = random.gamma(9, random.uniform(0.1, 2), len(times))
            if re.search("oom|restarts|throttles|drop", metric):  # A healthy cluster has none.
                values *= 0
            elif metric.startswith(("kube_", "machine_")):
                values[:] = labels.get("phase", "Running") == "Running"
            yield labels, times, values.cumsum() if metric.endswith("_total") else values


def _calls(dashboard: Any, end: int) -> Iterator[tuple[str, dict[str, object], str]]:
    """The route, the form and the panel's type of each request."""

    def filled(text: str, step: int = 15) -> str:
        values = _VALUES | {"__rate_interval": f"{4 * step}s"}
        return re.sub(r"\$\{?(\w+)\}?", lambda match: values[match[1]], text)

    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            selector = variable["query"]["query"].removeprefix("label_values(").rpartition(",")[0]
            yield (
                "/api/v1/series",
                {"match[]": filled(selector), "start": end - _HOUR, "end": end},
                "",
            )
    for panel in dashboard["panels"]:
        for target in panel.get("targets", []):
            step = 30 if target.get("interval") else 15
            form: dict[str, object] = {"query": filled(target.get("expr", ""), step)}
            if target.get("instant"):
                yield "/api/v1/query", form | {"time": end}, panel["type"]
            elif form["query"]:
                form |= {"start": end - _HOUR, "end": end, "step": step}
                yield "/api/v1/query_range", form, panel["type"]


def _refresher(
    dashboard: Any, server: Server, now: int, pool: ThreadPoolExecutor
) -> Callable[[], object]:
    callers, ends = SimpleQueue[Caller](), count(now, _SCRAPE)
    for _ in range(_AT_ONCE):
        callers.put(Caller(server))

    def ask(route: str, form: dict[str, object], panel: str) -> None:
        caller = callers.get()
        caller.post(route, form, panel=panel)
        callers.put(caller)

    return lambda: list(pool.map(lambda call: ask(*call), _calls(dashboard, next(ends))))


def run() -> Iterator[Row]:
    dashboard = json.loads(data_file(_DASHBOARD).read_text())
    for title, (nodes, pods) in _CLUSTERS.items():
        now = this_step() // _SCRAPE * _SCRAPE
        with (
            Prometheus(_cluster(dashboard, nodes, pods, now)) as prometheus,
            Clearline(prometheus) as proxy,
            ThreadPoolExecutor(_AT_ONCE) as pool,
        ):
            rivals = (_refresher(dashboard, server, now, pool) for server in (prometheus, proxy))
            own, ours = side_by_side(*rivals, rounds=_ROUNDS)
        result = f"{ours / own:.2f} of asking directly ({spell(ours)} against {spell(own)})"
        yield Row(f"{len(list(_calls(dashboard, now)))} requests, {title}", result)
