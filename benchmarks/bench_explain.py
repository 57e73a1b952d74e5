"""Explain.

The incidents are 68 real ones of a video service, which the authors of RobustSpot published with
their causes. `find_causes` is given the minute of each, and a cause counts if its labels are all
right. Its constants were chosen with these incidents in view, so others may score lower.

Each generated fleet has 180 pods with six labels, of which 8% are seldom used. In all but those
where nothing changes, one service is also rolled out. The cause is a canary, a node, a zone, a
service, or a service in one zone, and it comes as a shift, a ramp or a burst. The panel's query
goes through `clearline serve` to a real Prometheus with no option, for five fleets of each kind.

The times are for a sum over 10,000 series of 1,000 steps, with eight labels. A refresh moves the
range on by one step. They are measured with `join=off`, and again with the labels of a
`kube_pod_info` of 50,000 series, which has a sample every five minutes.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count, product

import numpy as np

from benchmarks.measure import Row, figure, side_by_side, spell
from benchmarks.stage import STEP, Caller, fleet, this_step
from clearline.transforms import find_causes
from tests.support import fleets
from tests.support.data import incidents
from tests.support.proxy import Clearline, client_for, query_range, series_of
from tests.support.servers import Prometheus

_SEEDS, _SERIES = range(100, 105), 10_000


def run() -> Iterator[Row]:
    yield _incidents()
    yield from _generated()
    yield from _costs()


def _incidents() -> Row:
    right = answers_and_truths = silent = 0
    for one in incidents():
        found = find_causes(one.bad, one.labels, one.all, start=one.step, stop=one.step + 1)
        right += sum(cause.labels in one.causes for cause in found.causes)
        answers_and_truths += len(found.causes) + len(one.causes)
        silent += not found.causes
    score = 2 * right / answers_and_truths
    result = f"F1 of {figure(score, 0.6)}; no cause named for {silent}"
    return Row("The real incidents", result, "at least 0.6", score >= 0.6)


def _generated() -> Iterator[Row]:
    kinds, symptoms = fleets.CAUSES + fleets.HARMLESS, ("errors", "traffic", "latency")
    meshes = {case: fleets.mesh(*case, pods=180) for case in product(_SEEDS, kinds, symptoms)}
    series = (
        one
        for case, mesh in meshes.items()
        for one in fleets.counters(mesh, _name(*case), "latency" in case)
    )
    span = fleets.START + 10 * fleets.STEP, fleets.START + 239 * fleets.STEP, fleets.STEP
    blamed = []
    with Prometheus(series) as server, Clearline(server) as proxy, client_for(proxy.url) as client:
        for panel, (query, symptom) in fleets.PANELS.items():
            right = []
            for seed, kind in product(_SEEDS, kinds):
                text = query.replace("FLEET", f'fleet="{_name(seed, kind, symptom)}"')
                # A per-pod panel knows only the labels that it keeps.
                text = text.replace("by (pod)", "by (pod, node, zone, service, version)")
                lines = series_of(query_range(client, f"{text} # view: explain", *span))
                named = [own for own, _, _ in lines if own.pop("explain").startswith("cause")]
                if kind in fleets.CAUSES:
                    right.append(named == [meshes[seed, kind, symptom].cause])
                else:
                    blamed.append(bool(named))
            work = f"The right group and no other, under {panel}"
            result = f"{sum(right)} of {len(right)}"
            yield Row(work, result, "95%", sum(right) >= 0.95 * len(right))
    work = "A cause named with no change, a change in all alike, or only a rollout"
    result = f"{sum(blamed)} of {len(blamed)}"
    yield Row(work, result, "at most 5%", sum(blamed) <= 0.05 * len(blamed))


def _name(seed: int, kind: str, symptom: str) -> str:
    return f"{seed} {kind} {symptom}"


def _labelled(end: int) -> Iterator[tuple[dict[str, str], object, object]]:
    for host, (labels, times, values) in enumerate(fleet("load", _SERIES, end, 1000)):
        node, service = host % 400, host // 250
        labels |= {"node": f"node-{node}", "zone": "abcd"[node % 4], "service": f"svc-{service}"}
        labels |= {"version": f"v{host % 7}", "namespace": "shop", "pod": f"pod-{host}"}
        values[800:] += 40 * (service == 3)
        yield labels, times, values
    times = end - 300 * np.arange(51)[::-1]
    for pod in range(5 * _SERIES):
        labels = {"__name__": "kube_pod_info", "namespace": "shop", "pod": f"pod-{pod}"}
        labels |= {"node": f"node-{pod % 400}", "created_by_name": f"set-{pod // 50}"}
        labels |= {"job": "kube-state-metrics", "uid": f"{pod:036}", "pod_ip": f"10.{pod}"}
        yield labels, times, np.ones(len(times))


def _costs() -> Iterator[Row]:
    end = this_step()
    with Prometheus(_labelled(end)) as prometheus, Clearline(prometheus) as proxy:
        direct, caller = Caller(prometheus), Caller(proxy)
        fresh, ends = count(), count(end, STEP)

        def cold(view: str) -> None:
            # A parameter that Prometheus ignores makes it new to every cache.
            form = {"query": "sum(load)", "start": end - 999 * STEP, "end": end, "step": STEP}
            caller.post("/api/v1/query_range", {**form, "first": next(fresh)}, view)

        def refreshed(view: str) -> None:
            caller.query("sum(load)", next(ends), 1000, view)

        # One after the other, or else the first queries would push the refreshed one out.
        first, later = (
            side_by_side(
                lambda: direct.query("load", end, 1000),
                partial(ask, "explain join=off"),
                partial(ask, "explain"),
                rounds=5,
            )
            for ask in (cold, refreshed)
        )
        if "causes=1" not in caller.result or "cache=hit" not in caller.result:
            raise RuntimeError(f"the refresh gave {caller.result}")
    for work, (own, alone, joined), limit in (("at first", first, 1.5), ("refreshed", later, 0.3)):
        result = f"{figure(alone / own, limit)} of Prometheus's time for the operand"
        result += f" ({spell(alone)} against {spell(own)})"
        work = f"10,000 series x 1,000 steps, {work}"
        yield Row(work, result, f"at most {limit}", alone / own <= limit)
        result = f"{figure(joined / alone, 2)} times as long ({spell(joined)})"
        yield Row("The same with `kube_pod_info`", result, "under 2", joined < 2 * alone)
