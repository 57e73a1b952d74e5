"""Identical requests share one fetch, which lives as long as someone waits for it."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.fake_upstream import eventually, matrix, scripted
from tests.support.proxy import ask, facts, metric, query_range

INFLUXQL = {"results": [{"series": [{"columns": ["time", "v"], "values": [[1, 1], [2, 2]]}]}]}
FLUX = b",result,table,_time,_value\r\n,,0,2020-01-01T00:00:00Z,1\r\n"
DIALECTS = {
    "prometheus": (
        lambda client: ask(client, view="smooth"),
        lambda e: e.reply(matrix(e), Set_Cookie="a"),
    ),
    "influxql": (
        lambda client: client.get("/smooth/query", params={"q": "SELECT v FROM m"}),
        lambda exchange: exchange.reply(INFLUXQL, Set_Cookie="a"),
    ),
    "flux": (
        lambda client: client.post("/smooth/api/v2/query", json={"query": "x"}),
        lambda exchange: exchange.reply(FLUX, Content_Type="text/csv", Set_Cookie="a"),
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_fifty_identical_requests_cost_one_fetch(dialect):
    (send, answer), release = DIALECTS[dialect], threading.Event()
    with (
        scripted(lambda exchange: release.wait(60) and answer(exchange)) as (upstream, client),
        ThreadPoolExecutor(50) as pool,
    ):
        waiting = [pool.submit(send, client) for _ in range(50)]
        eventually(lambda: metric(client, "shared_fetches_total") == 49)
        release.set()
        replies = [future.result() for future in waiting]
    assert len(upstream.seen) == len({reply.content for reply in replies}) == 1
    assert {facts(reply)["view"] for reply in replies} == {"smooth"}
    assert sum("Set-Cookie" in reply.headers for reply in replies) == 1


def call(client, view):
    link = socket.create_connection((client.base_url.host, client.base_url.port))
    target = f"/{view}/api/v1/query_range?query=cpu&start=0&end=1500&step=15"
    link.sendall(f"GET {target} HTTP/1.1\r\nHost: x\r\n\r\n".encode())
    return link


@pytest.mark.parametrize("view", ["raw", "smooth"])
def test_a_caller_who_hangs_up_cancels_the_upstream_call(view):
    left = []
    with scripted(lambda e: left.append(e.wait_for_the_proxy_to_leave())) as (upstream, client):
        with call(client, view):
            eventually(lambda: upstream.seen)
        assert eventually(lambda: left) == [True]
        eventually(lambda: metric(client, "requests_total", outcome="cancelled") == 1)


def test_unless_another_is_waiting_for_it():
    release = threading.Event()
    with scripted(lambda e: release.wait(60) and e.reply(matrix(e))) as (upstream, client):
        first = call(client, "smooth")
        eventually(lambda: upstream.seen)
        with call(client, "smooth") as second:
            eventually(lambda: metric(client, "shared_fetches_total") == 1)
            first.close()
            eventually(lambda: metric(client, "requests_total", outcome="cancelled") == 1)
            release.set()
            assert second.recv(15) == b"HTTP/1.1 200 OK"
    assert len(upstream.seen) == 1


def test_only_so_many_slices_are_fetched_at_once_and_their_warnings_all_arrive():
    running, most = [], []

    def script(exchange):
        running.append(1)
        most.append(len(running))
        threading.Event().wait(0.1)
        reply = matrix(exchange, warnings=["all", f"from {exchange.parameters['start']}"])
        running.pop()
        exchange.reply(reply)

    with scripted(script, slices_at_once=2) as (upstream, client):
        reply = query_range(client, "cpu", 6000, 4_200_000, 6000, view="smooth oversample=100")
    assert len(upstream.seen) == 7 + 1  # A probe shows that the warnings are not about size.
    assert (max(most), len(reply.json()["warnings"])) == (2, 8)


def test_one_failed_slice_fails_the_reply_with_the_upstreams_error():
    def script(exchange):
        late = float(exchange.parameters["start"]) > 2_000_000
        exchange.reply(b"gone", 503) if late else exchange.reply(matrix(exchange))

    with scripted(script) as (_, client):
        reply = query_range(client, "cpu", 6000, 4_200_000, 6000, view="smooth oversample=100")
    assert (reply.status_code, reply.content) == (503, b"gone")


def test_a_call_that_hangs_does_not_hold_up_those_who_come_much_later(monkeypatch):
    monkeypatch.setattr("clearline.proxy.fetch.fetcher._JOINABLE_SECONDS", 0)
    with (
        scripted(lambda e: e.wait_for_the_proxy_to_leave()) as (upstream, client),
        call(client, "smooth"),
    ):
        eventually(lambda: upstream.seen)
        upstream.script = lambda exchange: exchange.reply(matrix(exchange))
        with call(client, "smooth") as second:
            assert second.recv(15) == b"HTTP/1.1 200 OK"


def test_a_caller_who_stops_reading_is_let_go(monkeypatch):
    monkeypatch.setattr("clearline.proxy.web.replies._STALLED_SECONDS", 0.2)
    with scripted(lambda e: e.reply(matrix(e, 4000))) as (_, client), call(client, "smooth"):
        eventually(lambda: metric(client, "requests_total", outcome="cancelled") == 1)


def test_a_body_that_is_no_form_goes_with_every_slice():
    with scripted() as (upstream, client):
        url = "/api/v1/query_range?query=cpu&start=6000&end=1200000&step=6000"
        assert client.post(f"/smooth+oversample=100{url}", json={}).status_code == 200
    assert [seen.body for seen in upstream.seen] == [b"{}"] * 2
