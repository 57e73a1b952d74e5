"""Kubernetes dashboards as Grafana asks for them, and a generated cluster with their metrics."""

import json
import re
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tests.support.data import data_file

SCRAPE, HOUR = 30, 3600
_VALUES = {"cluster": "prod", "job": "node-exporter", "resolution": "30s"}
_MODES = ("idle", "iowait", "irq", "nice", "softirq", "steal", "system", "user")
_PHASES = ("Failed", "Pending", "Running", "Succeeded", "Unknown")
_PROD = '{cluster="prod"}'
_TRAFFIC = [
    f"container_network_{direction}_{what}_total"
    for what, direction in product(("bytes", "packets", "packets_dropped"), ("receive", "transmit"))
]


class Target(NamedTuple):
    """A panel's query, or a variable's selector if it has no panel. An instant has no step."""

    panel: str
    query: str
    step: int = 0

    def request(self, now: int) -> tuple[str, dict[str, object]]:
        """The route and the form, for the last hour."""
        if not self.panel:
            return "/api/v1/series", {"match[]": self.query, "start": now - HOUR, "end": now}
        if not self.step:
            return "/api/v1/query", {"query": self.query, "time": now}
        end = now // self.step * self.step
        form = {"query": self.query, "start": end - HOUR, "end": end, "step": self.step}
        return "/api/v1/query_range", form


def views_global() -> Iterator[Target]:
    def filled(text: str, step: int = 15) -> str:
        values = _VALUES | {"__rate_interval": f"{4 * step}s"}
        return re.sub(r"\$\{?(\w+)\}?", lambda match: values[match[1]], text)

    dashboard = json.loads(data_file("dashboards/prom-k8s-views-global.json").read_text())
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            selector = variable["query"]["query"].removeprefix("label_values(").rpartition(",")[0]
            yield Target("", filled(selector))
    for panel in dashboard["panels"]:
        for target in panel.get("targets", []):
            step = 30 if target.get("interval") else 15
            if query := filled(target.get("expr", ""), step):
                yield Target(panel["type"], query, 0 if target.get("instant") else step)


def like_cluster_resources() -> Iterator[Target]:
    """32 instant and 12 range queries."""

    def by_namespace(operand: str, how: str = "sum") -> str:
        return f"{how} by (namespace) ({operand})"

    for resource, usage in (("cpu", "container_cpu_cores"), ("memory", "container_memory_rss")):
        used, own = by_namespace(usage + _PROD), f'{{cluster="prod",resource="{resource}"}}'
        promised = [f"kube_pod_container_resource_{kind}{own}" for kind in ("requests", "limits")]
        for amount in (usage + _PROD, *promised):
            yield Target("stat", f"sum({amount}) / sum(machine_{resource}{_PROD})")
        yield Target("timeseries", used, 60)
        columns = [by_namespace(f"kube_pod_owner{_PROD}", how) for how in ("sum", "count")]
        columns += [used, *map(by_namespace, promised)]
        columns += [f"{used} / {by_namespace(amount)}" for amount in promised]
        yield from (Target("table", column) for column in columns)
    rates = [f"rate({metric}{_PROD}[4m])" for metric in _TRAFFIC]
    yield from (Target("table", by_namespace(rate)) for rate in rates)
    yield from (Target("timeseries", by_namespace(rate), 60) for rate in rates)
    yield from (Target("timeseries", by_namespace(rate, "avg"), 60) for rate in rates[:2])
    for unit in ("", "_bytes"):
        both = [f"rate(container_fs_{kind}{unit}_total{_PROD}[4m])" for kind in ("reads", "writes")]
        yield Target("timeseries", by_namespace(" + ".join(both)), 60)
        yield from (Target("table", by_namespace(one)) for one in (*both, " + ".join(both)))


def like_cluster_networking() -> Iterator[Target]:
    """8 instant and 12 range queries."""
    pods = f"topk by (namespace, pod) (1, max by (namespace, pod) (kube_pod_info{_PROD}))"
    join = f"* on (namespace, pod) group_left () {pods}"
    rates = [f"rate({metric}{_PROD}[2m]) {join}" for metric in _TRAFFIC]
    sums = [f"sum by (namespace) ({rate})" for rate in rates]
    means = [f"avg by (namespace) ({rate})" for rate in rates[:2]]
    yield from (Target("table", query) for query in (*sums, *means))
    yield from (Target("timeseries", query, 15) for query in (*sums[:2], *means, *sums))
    for part, whole in (("resent", "sent"), ("syn_resent", "resent")):
        share = " / ".join(f"rate(node_tcp_{one}_total{_PROD}[2m])" for one in (part, whole))
        yield Target("timeseries", f"sum by (instance) ({share})", 15)


def cluster(
    targets: list[Target], nodes: int, pods: int, start: int, end: int
) -> Iterator[tuple[Any, Any, Any]]:
    random, times = np.random.default_rng(0), np.arange(start, end, SCRAPE)
    for metric in sorted({name for one in targets for name in re.findall(r"(\w+)\{", one.query)}):
        for labels in _label_sets(metric, nodes, pods):
            values = random.gamma(9, random.uniform(0.1, 2), len(times))
            if re.search("oom|restarts|throttles|drop", metric):  # A healthy cluster has none.
                values *= 0
            elif metric.startswith(("kube_", "machine_")):
                values[:] = labels.get("phase", "Running") == "Running"
            yield labels, times, values.cumsum() if metric.endswith("_total") else values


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
