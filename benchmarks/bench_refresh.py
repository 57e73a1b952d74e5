"""Refreshes, crowds and long replies.

A real Prometheus holds generated series up to the present, at a step of 15 seconds, and Clearline
has default settings. A refresh moves the range on by one step, and fetches the last ten minutes
again. The fifty requests are released together from fifty open connections. Times at 10,000
series are with cold caches. Extra memory is the peak resident size of a fresh process during its
first such request, less its size before, and so includes what the range cache keeps.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, count
from pathlib import Path

from benchmarks.measure import Row, side_by_side, spell
from benchmarks.stage import STEP, Caller, fleet, this_step
from tests.support.proxy import Clearline, client_for, metric
from tests.support.servers import Prometheus

_ROUNDS = 21


def _refresh(prometheus: Prometheus, proxy: Clearline) -> Iterator[Row]:
    direct, proxied = Caller(prometheus), Caller(proxy)
    for view, limit in (("density", 0.25), ("smooth", None)):
        ends = [count(this_step(), STEP) for _ in range(2)]
        own, ours = side_by_side(
            lambda ends=ends: direct.query("crowd", next(ends[0]), 1000),
            lambda ends=ends, view=view: proxied.query("crowd", next(ends[1]), 1000, view),
            rounds=_ROUNDS // 2,
        )
        yield Row(
            f"A `{view}` refresh, 1,000 series x 1,000 points",
            f"{ours / own:.2f} of asking Prometheus ({spell(ours)} against {spell(own)})",
            f"at most {limit}" if limit else "",
            ours / own <= limit if limit else None,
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
        caller, fresh = Caller(proxy), count()
        caller.query('huge{instance="host-00001:9100"}', end, 1000, view)
        Path(f"/proc/{proxy.process.pid}/clear_refs").write_text("5")  # Forgets the peak so far.
        before = proxy.memory()
        caller.query("huge", end, 1000, view)
        extra = (proxy.memory("VmHWM") - before) / 10**7
        small, large = side_by_side(
            lambda: caller.query(f'crowd{{job!="{next(fresh)}"}}', end, 1000, view),
            lambda: caller.query(f'huge{{job!="{next(fresh)}"}}', end, 1000, view),
            rounds=5,
        )
    work = f"`{view}`, 10,000 series x 1,000 points"
    times = f"{large / small:.1f} times 1,000 series ({spell(large)} against {spell(small)})"
    yield Row(work, times, "at most 13", large / small <= 13)
    yield Row(f"{work}: extra memory", f"{extra:.1f} bytes a sample", "at most 32", extra <= 32)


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
