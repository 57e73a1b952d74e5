"""Small panels beside large ones.

The upstream replays replies that a real Prometheus gave, so that all their data arrives at once,
except for the table panels, which ask Prometheus itself. Each row starts a fresh process, and
memory is its peak resident size above that at the start. The mixed views come eight at a time, and
are every view over 200 to 2,000 series of 1,000 points. Their bound is that of
[the sizing table](../scaling.md#sizing).
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from itertools import chain, count, cycle, islice, product

import numpy as np

from benchmarks.measure import Row, figure, side_by_side, spell
from benchmarks.stage import STEP, Caller, fleet, forget_the_peak, replaying
from tests.support.fake_upstream import FakeUpstream
from tests.support.proxy import Clearline
from tests.support.servers import Prometheus

END = 1_700_000_010 // STEP * STEP
_MIB = 2**20
_FRESH = count()
_FLEETS = {"panel": 3, "some": 200, "many": 700, "crowd": 2000}
_VIEWS = ("smooth", "density", "outliers", "cells", "patterns", "smooth window=shared")


def _cold(server: Prometheus | Clearline, name: str, steps: int, **how: str) -> None:
    Caller(server).query(f'{name}{{job!="{next(_FRESH)}"}}', END, steps, **how)


def _at_once(jobs: list[Callable[[], None]], threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda job: job(), jobs))


def _beside(upstream: FakeUpstream, title: str, views: tuple[str, ...]) -> Row:
    with Clearline(upstream) as proxy, ThreadPoolExecutor(12) as pool:
        started, waits = time.perf_counter(), []
        large = [pool.submit(_cold, proxy, "crowd", 1000, view=v) for v in islice(cycle(views), 12)]
        while wait(large, timeout=0.1).not_done:
            asked = time.perf_counter()
            _cold(proxy, "panel", 1000, view="smooth")
            waits.append(time.perf_counter() - asked)
        whole = time.perf_counter() - started
        for request in large:
            request.result()
    result = f"{spell(np.median(waits))}, and {spell(max(waits))} at worst: "
    result += f"{figure(max(waits) / whole, 0.05, 3)} of their {spell(whole)}"
    work = f"A panel of 3 series beside twelve {title} of 2,000 x 1,000"
    return Row(work, result, "at most 0.05", max(waits) <= whole / 20)


def _mixed(upstream: FakeUpstream) -> Row:
    with Clearline(upstream, max_memory="200MiB", cache_size="64MiB") as proxy:
        forget_the_peak(proxy)
        kinds = islice(cycle(product(_VIEWS, ("some", "many", "some", "crowd"))), 300)
        _at_once([partial(_cold, proxy, name, 1000, view=view) for view, name in kinds], 8)
        peak = proxy.memory("VmHWM") / _MIB
        time.sleep(6)
        after = proxy.memory() / _MIB
        result = f"{figure(peak, 564, 0)} MiB resident at the peak, and {after:.0f} MiB after"
    work = "300 mixed views, `max_memory: 200MiB`, `cache_size: 64MiB`"
    return Row(work, result, "at most 564 MiB", peak <= 300 + 200 + 64)


def _tables(prometheus: Prometheus) -> Iterator[Row]:
    def panels(server: Prometheus | Clearline, name: str, number: int) -> None:
        _at_once([partial(_cold, server, name, 5, panel="table")] * number, number)

    with Clearline(prometheus, timeout="4s") as proxy:
        rivals = (partial(panels, server, "wide", 6) for server in (prometheus, proxy))
        own, ours = side_by_side(*rivals, rounds=5)
    result = f"{figure(ours / own, 2)} of asking directly ({spell(ours)} against {spell(own)})"
    yield Row("Six table panels of 60,000 series x 5 steps", result, "at most 2", ours <= 2 * own)
    with Clearline(prometheus, max_memory="128MiB", cache_size="16MiB") as proxy:
        before = forget_the_peak(proxy)
        panels(proxy, "less_wide", 8)
        extra = (proxy.memory("VmHWM") - before) / _MIB
    work = "Eight of 40,000 series, `max_memory: 128MiB`, `cache_size: 16MiB`"
    yield Row(
        work, f"{figure(extra, 180, 0)} MiB above idle", "at most 180 MiB", extra <= 1.25 * 144
    )


def _parentheses(upstream: FakeUpstream) -> Iterator[Row]:
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    for language, route, form in (
        ("PromQL", "/api/v1/query_range", b"query=%b %%23 view: smooth"),
        ("InfluxQL", "/query", b"q=SELECT %b -- view: smooth"),
    ):
        with Clearline(upstream) as proxy, closing(HTTPConnection(proxy.address)) as link:
            before, started = forget_the_peak(proxy), time.perf_counter()
            link.request("POST", route, form % (b"(" * 9_000_000), headers)
            is_refused = b"max_query_length" in link.getresponse().read()
            seconds, extra = time.perf_counter() - started, proxy.memory("VmHWM") - before
        result = f"refused in {spell(seconds)}, with {extra / _MIB:.0f} MiB"
        yield Row(f"9 MB of parentheses with a view, in {language}", result, "refused", is_refused)


def _wide(name: str, number: int) -> Iterator[tuple[dict[str, str], object, object]]:
    times = END - STEP * np.arange(5)[::-1]
    for pod, values in enumerate(np.random.default_rng(0).random((number, 5))):
        labels = {"namespace": f"team-{pod % 50}", "pod": f"worker-5d4f8c7b9-{pod:06}"}
        yield (
            {"__name__": name, "job": "kubelet", "node": f"node-{pod % 500}", **labels},
            times,
            values,
        )


def run() -> Iterator[Row]:
    fleets = (fleet(name, number, END, 1000) for name, number in _FLEETS.items())
    series = chain(*fleets, _wide("wide", 60_000), _wide("less_wide", 40_000))
    with Prometheus(series) as prometheus:
        with replaying(prometheus, {name: name for name in _FLEETS}, END) as upstream:
            yield _beside(upstream, "`patterns` views", ("patterns",))
            yield _beside(upstream, "mixed views", _VIEWS)
            yield _mixed(upstream)
            yield from _parentheses(upstream)
        yield from _tables(prometheus)
