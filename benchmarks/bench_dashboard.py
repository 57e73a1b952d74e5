"""A dashboard's refresh.

A real Prometheus and a real InfluxDB hold generated series up to the present, at a step of 15
seconds, and Clearline has nothing set. Every request has Grafana's headers, with a new ID token and
a new trace each time, and asks for 1,000 steps without compression. A refresh moves the range on by
one step, and fetches the last ten minutes again. The two sides take turns, and each figure is a
median.

The dashboard has 30 panels, which are asked six at a time: six aggregates over 1,000 series each
(two time series, a stat, a histogram's heatmap, a state timeline and a bar gauge) and 24 single
lines in time series panels. The light panel is the first of those that is smoothed.
InfluxQL's ranges are not aligned to their buckets.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, count
from queue import SimpleQueue

import numpy as np

from benchmarks.measure import Row, side_by_side, spell
from benchmarks.stage import STEP, Caller, fleet, this_step
from tests.support.influx import points
from tests.support.process import Server
from tests.support.proxy import Clearline
from tests.support.servers import InfluxDB, Prometheus

_STEPS, _AHEAD, _AT_ONCE = 1000, 60, 6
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
    result = f"{ours / own:.2f} of asking directly ({spell(ours)} against {spell(own)})"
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


def _light_panel(prometheus: Prometheus, proxy: Clearline, panel: str) -> Row:
    direct, proxied = Caller(prometheus), Caller(proxy)
    query = next(query for _, query in _LINES if _is_smoothed(proxied, query))
    # The range moves on at every tenth request, so that it stays within the data.
    ends = [(this_step() + turn // 10 * STEP for turn in count()) for _ in range(2)]
    own, ours = side_by_side(
        lambda: direct.query(query, next(ends[0]), _STEPS, panel=panel),
        lambda: proxied.query(query, next(ends[1]), _STEPS, panel=panel),
        rounds=300,
    )
    _expect(proxied, "cache=hit", "view=smooth" if panel == "timeseries" else "view=raw")
    return _row(f"One light panel, refreshed: `{panel}`", own, ours, 3)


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
    end, steps = this_step() + _AHEAD * STEP, _STEPS + _AHEAD
    series = chain(fleet("crowd", 1000, end, steps), _buckets(end, steps))
    with Prometheus(series) as prometheus, Clearline(prometheus) as proxy:
        yield _dashboard(prometheus, proxy)
        for panel in ("timeseries", "stat"):
            yield _light_panel(prometheus, proxy, panel)
        yield _first_query(prometheus, proxy)
    yield _influxql(this_step())
