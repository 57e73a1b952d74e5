"""InfluxDB.

A client fetches 1,000 series of 1,000 points from a real InfluxDB 1 on the same machine, straight
and through `clearline serve` by turns, with `epoch=ms` as Grafana asks and no compression.
Each figure is the median of three times until the whole reply is in. Requests say `Cache-Control:
no-cache`, so all of the range is fetched and cached anew each time.

Flux has no real server here, so its rows time only the proxy's decoding and encoding of the same
data as annotated CSV, on one thread.
"""

from collections.abc import Iterator
from functools import partial

import httpx
import numpy as np

from benchmarks.measure import Row, figure, side_by_side, spell
from tests.support.fake_flux import annotated_csv, series
from tests.support.influx import START, decoded, encoded, influxql, points, read, wavy_fleet
from tests.support.proxy import Clearline, client_for, facts
from tests.support.servers import InfluxDB

SIZE, TARGET, CHUNK = 1000, 1.5, 1 << 20
TIMES = START + 60 * np.arange(SIZE)
VIEWS = ("smooth", "density")
RANGE = f"FROM cpu WHERE time >= {START}s AND time <= {TIMES[-1]}s"
QUERIES = {
    "raw select": f"SELECT v {RANGE} GROUP BY host",
    "`GROUP BY time`": f"SELECT mean(v) {RANGE} GROUP BY time(1m), host",
}


def run() -> Iterator[Row]:
    yield from flux_alone()
    hosts = (points(f"cpu,host={host}", TIMES, v=v) for host, v in wavy_fleet(SIZE, SIZE).items())
    with InfluxDB() as influxdb, Clearline(influxdb) as clearline:
        influxdb.write("db", (point for host in hosts for point in host), "s")
        with client_for(influxdb.url) as direct, client_for(clearline.url) as proxy:
            for kind in QUERIES:
                yield from compared(direct, proxy, kind)


def compared(direct: httpx.Client, proxy: httpx.Client, kind: str) -> Iterator[Row]:
    rivals = [partial(with_view, proxy, QUERIES[kind], view) for view in VIEWS]
    own, *through = side_by_side(partial(influxql, direct, QUERIES[kind]), *rivals, rounds=3)
    for view, seconds in zip(VIEWS, through, strict=True):
        times = figure(seconds / own, TARGET)
        result = f"{spell(seconds)}, {times} times InfluxDB's own {spell(own)}"
        work = f"InfluxQL, 1,000 x 1,000, {kind}: `{view}`"
        yield Row(work, result, f"at most {TARGET} times", seconds <= TARGET * own)


def with_view(proxy: httpx.Client, text: str, view: str) -> None:
    said = facts(influxql(proxy, text, view, {"Cache-Control": "no-cache"}))
    if (said.get("view"), said.get("series")) != (view, str(SIZE)) or said.get("cache") == "hit":
        raise RuntimeError(f"the reply is not a fresh {view} of all series: {said}")


def flux_alone() -> Iterator[Row]:
    tables = [series(TIMES * 10**9, v, host=host) for host, v in wavy_fleet(SIZE, SIZE).items()]
    body, query = annotated_csv({"_result": tables}), read("/api/v2/query", b"aggregateWindow()")
    chunks = [body[start : start + CHUNK] for start in range(0, len(body), CHUNK)]
    decode = partial(decoded, query, *chunks)
    reading, writing = side_by_side(decode, partial(encoded, decode(), True), rounds=5)
    yield Row(f"Flux, 1,000 x 1,000: decode {len(body) / 1e6:.0f} MB", spell(reading))
    yield Row("Flux, 1,000 x 1,000: encode", spell(writing))
