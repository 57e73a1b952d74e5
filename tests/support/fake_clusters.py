"""A simulated fleet behind Cortex, Mimir, Thanos or a gateway, none of which can be installed here.

Cortex's refusals are those that version 1.21.1 gave. The others follow their projects' sources.
"""

import numpy as np

from tests.support.fake_upstream import NOISE
from tests.support.proxy import grid_of, query_range, series_of

PAST = 28_000_000  # Steps are minutes since 1970.


def _error(status, kind, text):
    body = {"status": "error", "errorType": kind, "error": text}
    return lambda exchange, _: exchange.reply(body, status)


def _partial(exchange, reply):
    del reply["data"]["result"][::2]
    warning = "rpc error: code = ResourceExhausted desc = exceeded chunks limit: limit 9 violated"
    exchange.reply(reply | {"warnings": [warning]})


_GRPC = "rpc error: code = ResourceExhausted desc = grpc: received message larger than max"
_HIT = "expanding series: the query hit the"
_SAMPLES = "query processing would load too many samples into memory in query execution"
REFUSALS = {
    "cortex unset": _error(500, "server_error", f"{_GRPC} (10090364 vs. 4194304)"),
    "cortex message": _error(413, "bad_data", "response larger than the max (10090240 vs 8000000)"),
    "cortex chunks": _error(
        422, "execution", f"{_HIT} max number of chunks limit (limit: 4000 chunks)"
    ),
    "cortex bytes": _error(
        422, "execution", f"{_HIT} aggregated data size limit (limit: 3000000 bytes)"
    ),
    "cortex samples": _error(422, "execution", _SAMPLES),
    "mimir message": _error(413, "bad_data", "response larger than the max message size"),
    "mimir memory": _error(
        422, "execution", "the query exceeded the maximum allowed estimated amount of memory"
    ),
    "thanos partial": _partial,
    "prometheus timeout": _error(503, "timeout", "query timed out in expression evaluation"),
    "gateway": lambda exchange, _: exchange.reply(b"<h1>504</h1>", 504, Content_Type="text/html"),
    "unknown words": _error(422, "execution", "zu gross"),
}


def steps_asked(call):
    first, last = (int(float(call.parameters[name])) // 60 for name in ("start", "end"))
    return np.arange(first, last + 1)


def cluster(
    is_there=lambda steps, hosts: True,
    count=200,
    most_samples=10**9,
    refuse=REFUSALS["cortex samples"],
    labels=lambda host: {},
    may_see=lambda exchange, hosts: True,
    **headers,
):
    """A script. `is_there` says which hosts have a sample at which steps."""
    hosts, texts = np.arange(count)[:, None], [f"{value:g}" for value in NOISE]

    def script(exchange):
        steps = steps_asked(exchange)
        there = np.broadcast_to(is_there(steps, hosts), (count, len(steps)))
        there = there & may_see(exchange, hosts)
        is_refused = there.sum() > most_samples
        result = [
            {
                "metric": {"host": f"h{host:04}", **labels(host)},
                "values": [[60 * n, texts[(n + 97 * host) % 4096]] for n in steps[own].tolist()],
            }
            for host, own in enumerate(there if refuse is _partial or not is_refused else ())
            if own.any()
        ]
        reply = {"status": "success", "data": {"resultType": "matrix", "result": result}}
        return refuse(exchange, reply) if is_refused else exchange.reply(reply, **headers)

    return script


def ask(client, first=PAST, steps=400, view="density", headers=None):
    start, end = 60 * first, 60 * (first + steps - 1)
    return query_range(client, f"x # view: {view}" if view else "x", start, end, 60, headers)


def sums(reply):
    """The series in each column of a density."""
    return grid_of(series_of(reply))[1].sum(axis=0).round().tolist()


def assert_same_picture(reply, truth, first_column=0):
    rows, true_rows = series_of(reply), series_of(truth)
    assert [labels for labels, _, _ in rows] == [labels for labels, _, _ in true_rows]
    (stamps, grid), (true_stamps, true_grid) = grid_of(rows), grid_of(true_rows)
    assert stamps.tolist() == true_stamps.tolist()
    np.testing.assert_allclose(grid[:, first_column:], true_grid[:, first_column:], atol=1e-6)
    assert reply.json().get("warnings") == truth.json().get("warnings")
