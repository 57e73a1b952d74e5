"""A generated service mesh with churn, and incidents whose cause is known."""

from typing import NamedTuple

import numpy as np

STEP, BOUNDS = 30, (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, np.inf)
CAUSES = ("canary", "node", "zone", "service", "service in a zone")
HARMLESS = ("nothing", "all alike", "rollout")
START = 1_700_000_010
# Each panel's query, in which FLEET stands for a matcher, and the symptom that shows in it.
PANELS = {
    "an error ratio": (
        'sum(rate(requests_total{FLEET,code=~"5.."}[4m])) / sum(rate(requests_total{FLEET}[4m]))',
        "errors",
    ),
    "a traffic sum": ("sum(rate(requests_total{FLEET}[4m]))", "traffic"),
    "a p99": ("histogram_quantile(0.99, sum by (le) (rate(seconds_bucket{FLEET}[4m])))", "latency"),
    "a per-pod panel": (
        'sum by (pod) (rate(requests_total{FLEET,code=~"5.."}[4m]))'
        " / sum by (pod) (rate(requests_total{FLEET}[4m]))",
        "errors",
    ),
}


class Mesh(NamedTuple):
    """Counts in each step, with NaN while a pod does not exist."""

    labels: list[dict[str, str]]
    requests: np.ndarray
    errors: np.ndarray
    buckets: np.ndarray  # [pod, bound, step], cumulative
    cause: dict[str, str] | None
    onset: int


def mesh(seed, kind, symptom, pods=300, steps=240):
    """`kind` is one of CAUSES or HARMLESS. But for "nothing", a service is rolled out meanwhile."""
    random, time = np.random.default_rng(seed), np.arange(steps)
    services, nodes = int(random.integers(5, 10)), pods // 12
    service, node = random.integers(services, size=pods), random.integers(nodes, size=pods)
    version, born, died = np.full(pods, 7), np.zeros(pods, int), np.full(pods, steps)
    onset = int(random.integers(steps // 3, steps * 9 // 10))
    rolled, broken = random.choice(services, 2, replace=False)

    def add(own, new_version, first):
        nonlocal service, node, version, born, died
        service, born = np.append(service, own), np.append(born, first)
        node = np.append(node, random.integers(nodes, size=len(own)))
        version = np.append(version, np.full(len(own), new_version))
        died = np.append(died, np.full(len(own), steps))

    if kind != "nothing":
        old = np.flatnonzero(service == rolled)
        died[old] = random.integers(20, steps - 40) + random.integers(0, 20, len(old))
        add(service[old], 9, died[old])
    if kind == "canary":
        add(np.full(5, broken), 8, np.full(5, onset))
    labels = [
        {
            "service": f"svc-{service[pod]}",
            "version": f"v{version[pod]}",
            "zone": "abc"[node[pod] % 3],
            "node": f"node-{node[pod]:02}",
            "pod": f"svc-{service[pod]}-{pod:04}",
            "job": "mesh",
        }
        for pod in range(len(service))
    ]
    cause = {
        "canary": {"version": "v8"},
        "node": {"node": labels[0]["node"]},
        "zone": {"zone": "b"},
        "service": {"service": f"svc-{broken}"},
        "service in a zone": {"service": f"svc-{broken}", "zone": "a"},
    }.get(kind)
    is_hit = np.array(
        [kind == "all alike" or bool(cause and cause.items() <= own.items()) for own in labels]
    )
    form = "shift" if kind == "canary" else random.choice(["shift", "ramp", "burst"])
    course = {
        "shift": time >= onset,
        "ramp": np.clip((time - onset) / min(40, steps - onset), 0, 1),
        "burst": (time >= onset) & (time < onset + random.integers(8, 30)),
    }[form]
    hit = is_hit[:, None] * course * random.uniform(0.8, 1.2, (len(service), 1))

    def by_pod(low, high, spread):
        own = np.exp(random.uniform(np.log(low), np.log(high), services))[service]
        return (own * random.lognormal(0, spread, len(service)))[:, None]

    rate = by_pod(10, 60, 0.2) * STEP * (1 + 0.08 * np.sin(time / 70 + random.uniform(0, 7)))
    is_seldom_used = (random.random(len(service)) < 0.08) & (version != 8)
    rate = np.where(is_seldom_used[:, None], 0.7, rate) * random.lognormal(0, 0.05, rate.shape)
    if symptom == "traffic":
        rate *= 1 + hit * (random.choice([-0.7, 2]) if kind != "canary" else 3)
    failing = by_pod(0.0005, 0.004, 0.2) + 0.02 * is_seldom_used[:, None] + 0 * hit
    if symptom == "errors":
        failing += hit * (random.uniform(0.03, 0.1) if seed % 2 else 20 * failing)
    median = by_pod(0.03, 0.08, 0.1) * (1 + 7 * hit * (symptom == "latency"))
    requests = random.poisson(rate)
    below = 1 / (1 + (median[:, None] / np.array(BOUNDS)[:, None]) ** 3.5)
    counts = random.multinomial(requests, np.diff(below, axis=1, prepend=0).transpose(0, 2, 1))
    alive = np.where((born[:, None] <= time) & (time < died[:, None]), 1.0, np.nan)
    buckets = counts.cumsum(axis=2).transpose(0, 2, 1) * alive[:, None]
    return Mesh(
        labels, requests * alive, random.binomial(requests, failing) * alive, buckets, cause, onset
    )


def rate(counts, window=8):
    """As rate() gives it: understated while the window is only partly full."""
    sums = np.nancumsum(counts, axis=-1), np.isfinite(counts).cumsum(axis=-1)
    total, samples = (own[..., window:] - own[..., :-window] for own in sums)
    return np.where(samples > 1, total / window / STEP, np.nan)


def counters(fleet, name, with_buckets=True):
    """The series for a Prometheus, with the label `fleet`. The last is 239 steps after START."""
    times = START + STEP * np.arange(fleet.requests.shape[1])

    def counter(counts, **labels):
        totals = np.where(np.isnan(counts), np.nan, np.nancumsum(counts))
        return {**labels, "fleet": name}, times, totals

    for own, asked, failed, buckets in zip(*fleet[:4], strict=True):
        yield counter(asked - failed, __name__="requests_total", code="200", **own)
        yield counter(failed, __name__="requests_total", code="500", **own)
        for bound, counts in zip(BOUNDS, buckets, strict=True) if with_buckets else ():
            yield counter(
                counts, __name__="seconds_bucket", le=str(bound).replace("inf", "+Inf"), **own
            )
