"""The compliance queries and those of the shared dashboards, and series to run them on."""

import itertools
import json
import re

import numpy as np
import yaml

from clearline.grafana.dashboard.document import all_panels
from clearline.grafana.languages.lexing import code_of, tokens
from clearline.grafana.languages.promql import TOKEN
from tests.support.data import data_file

_ARITHMETIC, _COMPARISONS = "+ - * / % ^", "== != < > <= >="
_PLACEHOLDERS = {
    "range": "1s 15s 1m 5m 15m 1h",
    "offset": "1m 5m 10m",
    "quantile": "-0.5 0.1 0.5 0.95 1 1.5",
    "simpleAggrOp": "sum avg max min count stddev stdvar",
    "simpleTimeAggrOp": "sum avg max min count stddev stdvar absent last",
    "topBottomOp": "topk bottomk",
    "arithBinOp": _ARITHMETIC,
    "compBinOp": _COMPARISONS,
    "binOp": f"{_ARITHMETIC} {_COMPARISONS}",
    "simpleMathFunc": "abs ceil floor exp sqrt ln log2 log10 round",
    "extrapolatedRateFunc": "delta rate increase",
    "instantRateFunc": "idelta irate",
    "clampFunc": "clamp_min clamp_max",
    "dateFunc": "day_of_month day_of_week days_in_month hour minute month year",
}
_VARIABLES = {"__rate_interval": "4m", "cluster": "c", "instance": "a", "job": "j", "node": "a"}
_VARIABLES["protocol"] = "udp"
DASHBOARDS = ("prom-node-exporter-full", "prom-k8s-views-global", "prom-k8s-system-coredns")


def compliance_queries():
    cases = yaml.safe_load(data_file("dashboards/promql-test-queries.yml").read_text())
    for case in cases["test_cases"]:
        names = sorted(set(re.findall(r"\{\{\.(\w+)\}\}", case["query"])))
        for values in itertools.product(*(_PLACEHOLDERS[name].split() for name in names)):
            query = case["query"]
            for name, value in zip(names, values, strict=True):
                query = query.replace(f"{{{{.{name}}}}}", value)
            yield query


def dashboard_queries(name):
    """Each query with its panel's type, and its variables filled in."""
    for panel in all_panels(json.loads(data_file(f"dashboards/{name}.json").read_text())):
        for target in panel.get("targets", []):
            if text := target.get("expr"):
                yield panel["type"], re.sub(r"\$\{?(\w+)\}?", lambda m: _VARIABLES[m[1]], text)


def _noisy(labels, times, random):
    values = 100 + 20 * np.sin(times / 900) + random.normal(0, 10, len(times))
    rising = labels["__name__"].endswith(("_total", "_bucket", "_count", "_sum"))
    scale = float(labels.get("le", "1").replace("+Inf", "9"))
    return labels, times, (np.cumsum(np.abs(values)) * scale if rising else values).round(2)


def compliance_series(times):
    random = np.random.default_rng(0)
    kinds = {
        "demo_memory_usage_bytes": [{"type": kind} for kind in ("free", "used", "cached")],
        "demo_cpu_usage_seconds_total": [{"mode": mode} for mode in ("idle", "user")],
        "demo_api_request_duration_seconds_bucket": [{"le": le} for le in ("0.1", "1", "+Inf")],
        "demo_api_request_duration_seconds_count": [{}],
        "demo_batch_last_success_timestamp_seconds": [{}],
        "demo_disk_usage_bytes": [{}],
        "demo_num_cpus": [{}],
        "demo_intermittent_metric": [{}],
    }
    for name, port in itertools.product(kinds, range(10_000, 10_003)):
        for own in kinds[name]:
            labels = {
                "__name__": name,
                "job": "demo",
                "instance": f"demo.promlabs.com:{port}",
                **own,
            }
            present = times[times // 600 % 2 == 0] if "intermittent" in name else times
            yield _noisy(labels, present, random)


def dashboard_series(times):
    """For each selector of the dashboards, series with the labels that it asks for."""
    random, wanted = np.random.default_rng(0), {}
    for _, query in itertools.chain(*map(dashboard_queries, DASHBOARDS)):
        code, labels = code_of(tokens(TOKEN, query)), {}
        for before, token, after in zip(code, code[1:], code[2:], strict=False):
            if token.text == "{" and before.kind == "word":
                labels = {"__name__": before.text}
            elif token.text in ("=", "=~") and re.fullmatch(r"[\w/-]+", after.content):
                labels[before.text] = after.content
            elif token.text == "}" and labels:
                wanted[frozenset(labels.items())] = labels
    for labels in wanted.values():
        bounds = ("1", "+Inf") if labels["__name__"].endswith("_bucket") else (None,)
        for bound in bounds:
            yield _noisy({**labels, **({"le": bound} if bound else {})}, times, random)
