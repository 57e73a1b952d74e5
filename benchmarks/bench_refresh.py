"""Refreshes, crowds and long replies.

A real Prometheus holds generated series up to the present, at a step of 15 seconds, and Clearline
has default settings. A refresh moves the range on by one step, and fetches the last ten minutes
again. The fifty requests are released together from fifty open connections. Extra memory is the
peak resident size of a fresh process during its first such request, less its size before, and so
includes what the range cache keeps. The twelve views get a recorded reply of Prometheus, so that
all their data arrives at once.

Times at 10,000 series are with cold caches. A run sets one such request against the median of three
of 1,000 series, and the figure is the median of seven runs, with their lowest and highest. Single
runs vary because most of the time is Prometheus's: for the same large query it uses up to twice the
processor time, most when its heap has to grow, while Clearline's own time stays nearly level. The
small request, which is the divisor, varies as much.
"""

import statistics
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import chain, count

from benchmarks.measure import Row, figure, side_by_side, spell
from benchmarks.stage import STEP, Caller, fleet, forget_the_peak, replaying, this_step
from tests.support.proxy import Clearline, client_for, metric
from tests.support.servers import Prometheus

_ROUNDS = 21
_RUNS = 7


def _refresh(prometheus: Prometheus, proxy: Clearline) -> Iterator[Row]:
    direct, proxied = Caller(prometheus), Caller(proxy)
    for view, limit in (("density", 0.25), ("smooth", 0.45)):
        ends = [count(this_step(), STEP) for _ in range(2)]
        own, ours = side_by_side(
            lambda ends=ends: direct.query("crowd", next(ends[0]), 1000),
            lambda ends=ends, view=view: proxied.query("crowd", next(ends[1]), 1000, view),
            rounds=_ROUNDS // 2,
        )
        yield Row(
            f"A `{view}` refresh, 1,000 series x 1,000 points",
            f"{figure(ours / own, limit)} of asking Prometheus "
            f"({spell(ours)} against {spell(own)})",
            f"at most {limit}",
            ours / own <= limit,
        )


def _crowd(proxy: Clearline) -> Row:
    together, end = threading.Barrier(50), this_step()

    def view(caller: Caller) -> None:
        together.wait()
        caller.query('crowd{job!="fifty"}', end, 1000, "density")

    with client_for(proxy.url) as client, ThreadPoolExecutor(50) as pool:
        before = metric(client, "upstream_fetches_total")
        list(pool.map(view, [Caller(proxy) for _ in range(50)]))
        fetches = metric(client, "upstream_fetches_total") - before
    return Row("50 identical requests at once", f"{fetches:.0f} upstream fetch", "1", fetches == 1)


def _scale(prometheus: Prometheus, view: str, end: int) -> Iterator[Row]:
    with Clearline(prometheus) as proxy:
        caller, direct, fresh = Caller(proxy), Caller(prometheus), count()
        caller.query('huge{instance="host-00001:9100"}', end, 1000, view)
        before = forget_the_peak(proxy)
        caller.query("huge", end, 1000, view)
        extra = (proxy.memory("VmHWM") - before) / 10**7

        def seconds(asker: Caller, name: str) -> float:
            started = time.perf_counter()
            asker.query(
                f'{name}{{job!="{next(fresh)}"}}', end, 1000, view if asker is caller else ""
            )
            return time.perf_counter() - started

        def one_run(asker: Caller) -> float:
            small = statistics.median(seconds(asker, "crowd") for _ in range(3))
            return seconds(asker, "huge") / small

        runs = [(one_run(caller), one_run(direct)) for _ in range(_RUNS)]
    ours, own = zip(*runs, strict=True)
    work = f"`{view}`, 10,000 series x 1,000 points"
    times = f"{_spread(ours)} times 1,000 series; Prometheus alone {_spread(own)}"
    yield Row(work, times, "at most 13", statistics.median(ours) <= 13)
    yield Row(
        f"{work}: extra memory", f"{figure(extra, 32, 1)} bytes a sample", "at most 32", extra <= 32
    )


def _spread(ratios: Sequence[float]) -> str:
    return f"{figure(statistics.median(ratios), 13, 1)} ({min(ratios):.1f} to {max(ratios):.1f})"


def _twelve_at_once(prometheus: Prometheus, end: int) -> Row:
    queries = {"huge": "huge", "panel": 'huge{instance=~"host-0000.:9100"}'}
    with (
        replaying(prometheus, queries, end) as upstream,
        Clearline(upstream, max_memory="1GiB") as proxy,
        ThreadPoolExecutor(12) as pool,
    ):
        before, panel, waits = forget_the_peak(proxy), Caller(proxy), []
        large = [
            pool.submit(Caller(proxy).query, f'huge{{job!="{number}"}}', end, 1000, "smooth")
            for number in range(12)
        ]
        while wait(large, timeout=0.5).not_done:
            started = time.perf_counter()
            panel.query(f'panel{{job!="{len(waits)}"}}', end, 1000, "smooth")
            waits.append(time.perf_counter() - started)
        for request in large:
            request.result()
        extra = (proxy.memory("VmHWM") - before) / 2**30
    meanwhile = f"{spell(statistics.median(waits))}, and {spell(max(waits))} at worst"
    return Row(
        "Twelve `smooth` views of 10,000 series at once, `max_memory: 1GiB`",
        f"{figure(extra, 1.25)} GiB above idle; a panel of 10 series meanwhile takes {meanwhile}",
        "at most 1.25 GiB",
        extra <= 1.25,
    )


def run() -> Iterator[Row]:
    # The data reaches a little past now, as loading it and the refreshes both take time.
    now = this_step()
    series = chain(fleet("crowd", 1000, now + 60 * STEP, 1060), fleet("huge", 10_000, now, 1000))
    with Prometheus(series) as prometheus:
        with Clearline(prometheus) as proxy:
            yield from _refresh(prometheus, proxy)
            yield _crowd(proxy)
        for view in ("density", "smooth"):
            yield from _scale(prometheus, view, now)
        yield _twelve_at_once(prometheus, now)
