"""A dashboard's refresh.

A real Prometheus and a real InfluxDB hold generated series up to the present, at a step of 15
seconds, and Clearline has nothing set. Every request has Grafana's headers, with a new ID token and
a new trace each time, and asks for 1,000 steps without compression. A refresh moves the range on by
one step, and fetches the last ten minutes again. The two sides take turns, and each figure is a
median.

The dashboard has 30 panels, which are asked six at a time: six aggregates over 1,000 series each
(two time series, a stat, a histogram's heatmap, a state timeline and a bar gauge) and 24 single
lines in time series panels. The light panel is the first of those that is smoothed. Its range
lies just before the last ten minutes, so that each of its 300 refreshes also writes to the cache.
InfluxQL's ranges are not aligned to their buckets.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, count
from queue import SimpleQueue

import numpy as np

from benchmarks.measure import Row, figure, side_by_side, spell
from benchmarks.stage import STEP, Caller, Released, fleet, this_step
from tests.support.influx import points
from tests.support.process import Server
from tests.support.proxy import Clearline
from tests.support.servers import InfluxDB, Prometheus

_STEPS, _AHEAD, _AT_ONCE = 1000, 60, 6
_LIGHT_ROUNDS, _FRESH_STEPS, _RELEASE = 300, 42, "ceea9f8"
_LINES = [("timeseries", f'crowd{{instance="host-{host:05}:9100"}}') for host in range(24)]
_PANELS = [
    ("timeseries", "avg by (job) (crowd)"),
    ("timeseries", "sum(rate(wait_bucket[1m]))"),
    ("stat", "max(crowd)"),
    ("heatmap", "sum by (le) (rate(wait_bucket[1m]))"),
    ("state-timeline", "max by (job) (crowd) > bool 120"),
    ("bargauge", "count by (job) (crowd > 50)"),
    *_LINES,
]


def _buckets(end: int, steps: int) -> Iterator[tuple[dict[str, str], object, object]]:
    random, times = np.random.default_rng(0), end - STEP * np.arange(steps)[::-1]
    for host in range(100):
        counts = random.poisson(20, (10, steps)).cumsum(axis=0).cumsum(axis=1)
        for bound, values in zip([*map(str, range(1, 10)), "+Inf"], counts, strict=True):
            yield {"__name__": "wait_bucket", "host": str(host), "le": bound}, times, values


def _row(work: str, own: float, ours: float, limit: float) -> Row:
    result = f"{figure(ours / own, limit)} of asking directly"
    result += f" ({spell(ours)} against {spell(own)})"
    return Row(work, result, f"at most {limit}", ours / own <= limit)


def _expect(caller: Caller, *said: str) -> None:
    if not all(words in caller.result for words in said):
        raise RuntimeError(f"expected {said}, but the reply says {caller.result}")


def _refresher(server: Server, pool: ThreadPoolExecutor) -> Callable[[], object]:
    callers, ends = SimpleQueue[Caller](), count(this_step(), STEP)
    for _ in range(_AT_ONCE):
        callers.put(Caller(server))

    def ask(panel: str, query: str, end: int) -> None:
        caller = callers.get()
        caller.query(query, end, _STEPS, panel=panel)
        callers.put(caller)

    def refresh() -> None:
        end = next(ends)
        list(pool.map(lambda entry: ask(*entry, end), _PANELS))

    return refresh


def _dashboard(prometheus: Prometheus, proxy: Clearline) -> Row:
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        own, ours = side_by_side(_refresher(prometheus, pool), _refresher(proxy, pool))
    return _row("A refresh of 30 panels", own, ours, 0.2)


def _is_smoothed(caller: Caller, query: str) -> bool:
    caller.query(query, this_step(), _STEPS, panel="timeseries")
    return "view=smooth" in caller.result


def _light_panel(
    prometheus: Prometheus, proxy: Clearline, old: Server, panel: str
) -> Iterator[Row]:
    direct, proxied, released = Caller(prometheus), Caller(proxy), Caller(old)
    query = next(query for _, query in _LINES if _is_smoothed(proxied, query))
    query = query.replace("}", f',panel!="{panel}"}}')  # so that nothing of it is cached yet

    def refresher(caller: Caller) -> Callable[[], object]:
        ends = count(this_step() - (_LIGHT_ROUNDS + _FRESH_STEPS) * STEP, STEP)
        return lambda: caller.query(query, next(ends), _STEPS, panel=panel)

    own, ours, former = side_by_side(
        *map(refresher, (direct, proxied, released)), rounds=_LIGHT_ROUNDS
    )
    _expect(proxied, "cache=hit", "view=smooth" if panel == "timeseries" else "view=raw")
    yield _row(f"One light panel, refreshed: `{panel}`", own, ours, 3)
    share = (ours - own) / (former - own)
    times = f"{spell(ours - own)} against {spell(former - own)}"
    result = f"{figure(share, 0.5)} of what {_RELEASE} adds ({times})"
    yield Row(f"The time added to it: `{panel}`", result, "at most 0.5", share <= 0.5)


def _first_query(prometheus: Prometheus, proxy: Clearline) -> Row:
    direct, proxied, fresh, end = Caller(prometheus), Caller(proxy), count(), this_step()
    own, ours = side_by_side(
        lambda: direct.query(f'crowd{{job!="{next(fresh)}"}}', end, _STEPS, panel="table"),
        lambda: proxied.query(f'crowd{{job!="{next(fresh)}"}}', end, _STEPS, panel="table"),
    )
    _expect(proxied, "view=raw", "cache=miss")
    return _row("The first query of an untouched panel, 1,000 x 1,000", own, ours, 1.3)


def _influxql(now: int) -> Row:
    def refresh(caller: Caller, end: int) -> None:
        where = f"time >= {(end - _STEPS * STEP) * 1000 + 7123}ms and time <= {end * 1000 + 7123}ms"
        text = f'SELECT mean("v") FROM "cpu" WHERE {where} GROUP BY time(15s), "host" fill(null)'
        caller.post("/query?db=db&epoch=ms", {"q": text}, panel="timeseries")

    hosts = fleet("cpu", 100, now + _AHEAD * STEP, _STEPS + _AHEAD)
    lines = (points(f"cpu,host={labels['instance']}", times, v=v) for labels, times, v in hosts)
    with InfluxDB() as influxdb, Clearline(influxdb) as proxy:
        influxdb.write("db", chain.from_iterable(lines), "s")
        direct, proxied = Caller(influxdb), Caller(proxy)
        ends = [count(now, STEP) for _ in range(2)]
        own, ours = side_by_side(
            lambda: refresh(direct, next(ends[0])),
            lambda: refresh(proxied, next(ends[1])),
            rounds=21,
        )
    _expect(proxied, "view=smooth", "cache=hit")
    return _row("A smoothed InfluxQL refresh, 100 series x 1,000 buckets", own, ours, 0.3)


def run() -> Iterator[Row]:
    # The data reaches a little past now, as loading it and the refreshes both take time.
    end, steps = this_step() + _AHEAD * STEP, _STEPS + _AHEAD + _LIGHT_ROUNDS + _FRESH_STEPS
    series = chain(fleet("crowd", 1000, end, steps), _buckets(end, steps))
    with Prometheus(series) as prometheus, Clearline(prometheus) as proxy:
        yield _dashboard(prometheus, proxy)
        with Released(prometheus, _RELEASE) as old:
            for panel in ("timeseries", "stat"):
                yield from _light_panel(prometheus, proxy, old, panel)
        yield _first_query(prometheus, proxy)
    yield _influxql(this_step())
