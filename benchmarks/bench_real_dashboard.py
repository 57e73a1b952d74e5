"""A real dashboard's refresh.

Each dashboard is asked for the last hour as Grafana does it, six requests at a time and with one ID
token. It is refreshed every 10 seconds in real time, and a figure is the sum of twelve refreshes
after the first. The sides take turns within each refresh. A real Prometheus holds a generated
cluster with every metric that they use, scraped every 30 seconds. The fast set-up is
`cache_max_age: 30s` with `cache_fresh: 1m`.

*Views / Global* is dotdc's dashboard, with the look-ups of its variables. The other two are not
kube-prometheus's own dashboards of cluster resources and networking, but have the same numbers and
kinds of queries. Their steps are a minute and 15 seconds.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

from benchmarks.kubernetes import (
    HOUR,
    Target,
    cluster,
    like_cluster_networking,
    like_cluster_resources,
    views_global,
)
from benchmarks.measure import Row, figure, spell
from benchmarks.stage import Caller, id_token
from tests.support.process import Server
from tests.support.proxy import Clearline
from tests.support.servers import Prometheus

_AT_ONCE, _EVERY, _REFRESHES = 6, 10, 12
_AHEAD = 900  # seconds of data past the start, as loading it and the refreshes both take time
_CLUSTERS = {"300 pods": (10, 300), "2,000 pods": (50, 2000)}
_MOST_OF_DIRECT = {"Cluster resources": 0.3, "Cluster networking": 0.1}  # with the fast set-up
_MOST_OF_DEFAULT = 0.5


def _refresher(server: Server, pool: ThreadPoolExecutor) -> Callable[[list[Target], int], float]:
    callers, token = SimpleQueue[Caller](), id_token()
    for _ in range(_AT_ONCE):
        callers.put(Caller(server, token))

    def ask(target: Target, now: int) -> None:
        caller = callers.get()
        caller.post(*target.request(now), panel=target.panel)
        callers.put(caller)

    def refresh(targets: list[Target], now: int) -> float:
        started = time.perf_counter()
        list(pool.map(lambda target: ask(target, now), targets))
        return time.perf_counter() - started

    return refresh


def _sums(targets: list[Target], nodes: int, pods: int) -> list[float]:
    """The seconds of asking directly, with the defaults, and with the fast set-up."""
    now = int(time.time())
    with (
        Prometheus(cluster(targets, nodes, pods, now - HOUR - 600, now + _AHEAD)) as prometheus,
        Clearline(prometheus) as default,
        Clearline(prometheus, cache_max_age="30s", cache_fresh="1m") as fast,
        ThreadPoolExecutor(_AT_ONCE) as pool,
    ):
        sides = [_refresher(server, pool) for server in (prometheus, default, fast)]
        seconds, due = [], time.time()
        for _ in range(_REFRESHES + 1):
            time.sleep(max(0.0, due - time.time()))
            due = time.time() + _EVERY
            seconds.append([refresh(targets, int(time.time())) for refresh in sides])
    return [sum(side) for side in zip(*seconds[1:], strict=True)]


def _rows(name: str, targets: list[Target], size: str) -> Iterator[Row]:
    direct, default, fast = _sums(targets, *_CLUSTERS[size])

    def row(side: str, ours: float, own: float, against: str, most: float | None = None) -> Row:
        result = f"{figure(ours / own, most)} of {against} ({spell(ours)} against {spell(own)})"
        work = f"{name}, {size}: {side}"
        if most is None:
            return Row(work, result)
        return Row(work, result, f"at most {most}", ours / own <= most)

    yield row("the defaults", default, direct, "asking directly")
    yield row("the fast set-up", fast, direct, "asking directly", _MOST_OF_DIRECT.get(name))
    if name not in _MOST_OF_DIRECT:
        yield row("one against the other", fast, default, "the defaults", _MOST_OF_DEFAULT)


def run() -> Iterator[Row]:
    for size in _CLUSTERS:
        yield from _rows("Views / Global", list(views_global()), size)
    yield from _rows("Cluster resources", list(like_cluster_resources()), "300 pods")
    yield from _rows("Cluster networking", list(like_cluster_networking()), "300 pods")
