"""Outliers, cells and related series.

Planted series hide among 10,000 generated ones of 1,000 points, in five fleets. The strays run
above both modes, between them, and below both for a fifth of the range. The partners follow and
mirror one series for a fifth of the range, among random walks.

Times are for whole requests through `clearline serve` to a real Prometheus, with 1,000 series of
1,000 points and `Cache-Control: no-store`. A view's cost is its time less that of `density`.
"""

from collections.abc import Iterator
from functools import partial

import httpx
import numpy as np

from benchmarks.measure import Row, side_by_side, spell
from clearline.transforms import find_outliers, find_related
from tests.support.planted import fleet_with_partners, fleet_with_strays
from tests.support.proxy import Clearline, client_for, query_range
from tests.support.servers import Prometheus

START, STEP, POINTS, FLEETS = 1_700_000_040, 60, 1000, 5
VIEWS = ("outliers", "outliers by=kurtosis", "cells", "related like=host:h0")


def run() -> Iterator[Row]:
    yield strays()
    yield partners()
    yield from costs()


def strays() -> Row:
    found = 0
    for seed in range(FLEETS):
        matrix, planted = fleet_with_strays(10_000, POINTS, seed)
        found += len({*find_outliers(matrix, top=3).rows.tolist()} & {*planted.values()})
    result = f"{found} of {3 * FLEETS}"
    return Row("Planted strays among the first three outliers", result, "all", found == 3 * FLEETS)


def partners() -> Row:
    found = 0
    for seed in range(FLEETS):
        matrix, (start, stop) = fleet_with_partners(10_000, POINTS, seed)
        ranking = find_related(matrix, 0, start, stop, top=2)
        signs = zip(ranking.rows.tolist(), np.sign(ranking.scores).tolist(), strict=True)
        found += len({*signs} & {(1, 1.0), (2, -1.0)})
    work = "Planted partners among the first two related, with the right sign"
    return Row(work, f"{found} of {2 * FLEETS}", "all", found == 2 * FLEETS)


def fetch(client: httpx.Client, view: str) -> None:
    end, fresh = START + STEP * (POINTS - 1), {"Cache-Control": "no-store"}
    query_range(client, f"cpu # view: {view}", START, end, STEP, fresh).raise_for_status()


def costs() -> Iterator[Row]:
    times = START + STEP * np.arange(POINTS)
    lines = fleet_with_strays(1000, POINTS)[0]
    series = [({"__name__": "cpu", "host": f"h{n}"}, times, line) for n, line in enumerate(lines)]
    with (
        Prometheus(series) as prometheus,
        Clearline(prometheus) as clearline,
        client_for(prometheus.url) as direct,
        client_for(clearline.url) as proxy,
    ):
        upstream, density, *others = side_by_side(
            partial(fetch, direct, "raw"),
            *(partial(fetch, proxy, view) for view in ("density", *VIEWS)),
        )
    yield Row("Prometheus alone", spell(upstream))
    yield Row("`density`", spell(density))
    for view, seconds in zip(VIEWS, others, strict=True):
        share = (seconds - density) / upstream
        result = f"{spell(seconds)}: {share:+.0%} of Prometheus's time"
        yield Row(f"`{view}`", result, "+50%", share <= 0.5)
