"""Entries in Redis outlive a release, so a request must look for them under the same keys."""

import pytest

from clearline.proxy.cache.memory import MemoryStore
from clearline.proxy.runtime.settings import Settings
from tests.support.fake_upstream import matrix, scripted
from tests.support.proxy import ask

INFLUXQL = {"results": [{"series": [{"columns": ["time", "v"], "values": [[1, 1], [2, 2]]}]}]}
FLUX = b",result,table,_time,_value\r\n,,0,2020-01-01T00:00:00Z,1\r\n"
REQUESTS = {
    "smooth": lambda client: ask(client, view="smooth"),
    "options": lambda client: ask(client, view="smooth oversample=3 edges=trim width=100"),
    "density": lambda client: ask(client, view="density", headers={"Authorization": "a"}),
    "panel": lambda client: ask(client, headers={"X-Panel-Plugin-Id": "timeseries"}),
    "frames": lambda client: client.post(
        "/frames/query",
        json={
            "range": {"from": 1_500_000_000_000, "to": 1_500_004_485_000},
            "targets": [{"target": "smooth", "payload": {"query": "cpu"}}],
        },
    ),
    "influxql": lambda client: client.get("/smooth/query", params={"q": "SELECT v FROM m"}),
    "flux": lambda client: client.post("/smooth/api/v2/query", content=b"x"),
}
# What version 0.1.0 hashed these requests to.
RELEASED = {
    "smooth": [
        "range:1c8fdad87777491c8bbd21bac117edbaf1ee0e5e",
        "seeds:3a98416f3f08ffcd9922de02f42c9324e62f699c",
    ],
    "options": [
        "range:a43a8313bafa675d6263f21ce026b21b713cd108",
        "seeds:49db305925141b7f0bf3ee99b7f6562860e9229a",
    ],
    "density": [
        "range:ba0dbf5b1a8ba27b878b1549ca2bf9a044f227d9",
        "seeds:57e720c88e6c67adf660e0b594bc6a082ccb3c6d",
    ],
    "panel": [
        "range:1c8fdad87777491c8bbd21bac117edbaf1ee0e5e",
        "seeds:1fd8123610f40cc4391d82510b589de6fb045e28",
    ],
    "frames": [
        "range:1c8fdad87777491c8bbd21bac117edbaf1ee0e5e",
        "seeds:088d8ba1e8680097a3eaab71689561b5d62d3994",
    ],
    "influxql": ["seeds:774290c494324560813a6430cc697964c7795c60"],
    "flux": ["seeds:45997be9fb13e88d0989dcec676cb55ce55653a9"],
}


def script(exchange):
    if exchange.route == "/api/v2/query":
        exchange.reply(FLUX, Content_Type="text/csv")
    else:
        exchange.reply(INFLUXQL if exchange.route == "/query" else matrix(exchange))


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_has_the_keys_that_it_had_in_the_release(monkeypatch, name):
    keys, get = set(), MemoryStore.get
    monkeypatch.setattr(Settings, "upstream_name", "http://database")  # without the fake's port
    monkeypatch.setattr(MemoryStore, "get", lambda store, k: keys.update(k) or get(store, k))
    with scripted(script) as (_, client):
        assert REQUESTS[name](client).status_code == 200
    hashes = sorted({":".join(key.split(":")[:2]) for key in keys if not key.startswith("pace:")})
    assert hashes == RELEASED[name]
