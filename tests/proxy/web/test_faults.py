"""Whatever the upstream does, the caller gets its error or a clear one, and never half a reply."""

import gzip
import json
import socket
import time

import httpx
import pytest

from tests.support.fake_upstream import eventually, matrix, noisy_lines, scripted
from tests.support.process import free_port
from tests.support.proxy import ask, facts, metric, proxy_for

VIEWS = pytest.mark.parametrize("view", ["raw", "smooth"])


def whole(exchange, count=1):
    return json.dumps(matrix(exchange, count)).encode()


def error_of(reply, status):
    assert (reply.status_code, reply.json()["status"]) == (status, "error")
    return reply.json()["error"]


@VIEWS
def test_a_refused_connection_is_a_502_that_says_so(view):
    with proxy_for(f"user:hunter2@127.0.0.1:{free_port()}") as client:
        said = error_of(ask(client, view=view), 502)
        assert "cannot reach the upstream http://127.0.0.1" in said
        assert "connection refused" in said
        assert (client.get("/-/healthy").status_code, client.get("/-/ready").status_code) == (
            200,
            503,
        )


def test_each_dialect_has_its_own_shape_of_error():
    with proxy_for(f"127.0.0.1:{free_port()}") as client:
        assert list(client.get("/query", params={"q": "SELECT 1"}).json()) == ["error"]
        assert client.post("/api/v2/query", json={"query": "x"}).json()["code"] == "unavailable"
        assert ask(client).json()["errorType"] == "unavailable"


@VIEWS
def test_a_hanging_upstream_is_a_504_that_names_the_setting(view):
    with scripted(lambda e: e.wait_for_the_proxy_to_leave(), timeout="200ms") as (_, client):
        assert "after 200ms; ask for less, or raise the setting timeout" in error_of(
            ask(client, view=view), 504
        )


@VIEWS
def test_the_querys_own_timeout_is_honoured_and_passed_on(view):
    with scripted(lambda exchange: exchange.wait_for_the_proxy_to_leave()) as (upstream, client):
        assert "after 100ms" in error_of(ask(client, view=view, timeout="100ms"), 504)
        assert eventually(lambda: upstream.seen)[0].parameters["timeout"] == "100ms"


def drip(exchange):
    exchange.start(Transfer_Encoding="chunked")
    for byte in whole(exchange):
        exchange.chunk(bytes([byte]))
        time.sleep(0.02)


def test_a_dripping_upstream_cannot_outlast_the_timeout():
    with scripted(drip, timeout="500ms") as (_, client):
        assert "timed out" in error_of(ask(client, view="smooth"), 504)
        with pytest.raises(httpx.TransportError):
            ask(client)


def cut_short(exchange):
    exchange.start(Content_Length=len(whole(exchange)))
    exchange.wfile.write(whole(exchange)[:999])
    exchange.hang_up()


def cut_between_chunks(exchange):
    exchange.start(Transfer_Encoding="chunked")
    exchange.chunk(whole(exchange)[:999])
    exchange.hang_up()


def cut_with_no_length(exchange):
    exchange.start(Connection="close")
    exchange.wfile.write(whole(exchange)[:-30])
    exchange.hang_up()


def gzip_cut_short(exchange):
    exchange.reply(gzip.compress(whole(exchange))[:-6], Content_Encoding="gzip")


def gzip_with_a_wrong_checksum(exchange):
    exchange.reply(gzip.compress(whole(exchange))[:-8] + bytes(8), Content_Encoding="gzip")


def not_gzip(exchange):
    exchange.reply(whole(exchange), Content_Encoding="gzip")


def not_http(exchange):
    exchange.wfile.write(b"-ERR unknown command\r\n\r\n")
    exchange.hang_up()


def html_called_json(exchange):
    exchange.reply(b"<html>Please sign in</html>")


@pytest.mark.parametrize(
    "fault",
    [
        cut_short,
        cut_between_chunks,
        cut_with_no_length,
        gzip_cut_short,
        gzip_with_a_wrong_checksum,
        not_gzip,
        not_http,
        html_called_json,
    ],
)
def test_half_a_reply_is_never_drawn_or_cached(fault):
    with scripted(fault) as (upstream, client):
        assert "upstream" in error_of(ask(client, view="smooth"), 502)
        assert len(upstream.seen) == 1
        upstream.script = noisy_lines()
        assert facts(ask(client, view="smooth"))["cache"] == "miss"


@pytest.mark.parametrize("fault", [cut_short, cut_between_chunks, not_http])
def test_an_untouched_reply_that_is_cut_early_is_a_502(fault, monkeypatch):
    monkeypatch.setattr("clearline.proxy.web.relay._HELD_SECONDS", 30)
    with scripted(fault) as (_, client):
        assert "upstream" in error_of(ask(client), 502)


def test_an_untouched_reply_that_is_cut_late_breaks_the_callers_connection_too():
    def script(exchange):
        exchange.start(Transfer_Encoding="chunked")
        exchange.chunk(whole(exchange, 600))
        time.sleep(0.2)
        exchange.hang_up()

    with scripted(script) as (_, client):
        with pytest.raises(httpx.TransportError):
            ask(client)
        assert metric(client, "requests_total", outcome="upstream_error") == 1


@VIEWS
@pytest.mark.parametrize("status", [200, 401, 429, 502, 503])
def test_a_gateways_own_page_arrives_as_it_is(view, status):
    def script(exchange):
        exchange.reply(b"<h1>Not now</h1>", status, Content_Type="text/html", Retry_After=7)

    with scripted(script) as (upstream, client):
        reply = ask(client, view=view)
    assert (reply.status_code, reply.content) == (status, b"<h1>Not now</h1>")
    assert (reply.headers["Content-Type"], reply.headers["Retry-After"]) == ("text/html", "7")
    assert len(upstream.seen) == 1 + (view == "smooth" and status >= 500)  # a probe


def stale_after_one(exchange):
    exchange.hang_up() if exchange.served else exchange.reply(matrix(exchange))


@VIEWS
def test_a_read_on_a_stale_connection_is_repeated(view):
    with scripted(stale_after_one, cache_size=0) as (upstream, client):
        assert [ask(client, view=view).status_code for _ in range(2)] == [200, 200]
        assert (len(upstream.seen), metric(client, "upstream_retries_total")) == (3, 1)


def test_it_is_repeated_only_once_and_never_on_a_fresh_connection():
    with scripted() as (upstream, client):
        ask(client)
        upstream.script = lambda exchange: exchange.hang_up()
        assert (ask(client).status_code, len(upstream.seen)) == (502, 3)
        assert (ask(client).status_code, len(upstream.seen)) == (502, 4)


@pytest.mark.parametrize(
    ("method", "target"),
    [("POST", "/api/v1/write"), ("GET", "/query?q=DROP+DATABASE+a"), ("GET", "/snapshot/create")],
)
def test_a_write_is_never_repeated(method, target):
    with scripted(stale_after_one, allow_writes=True) as (upstream, client):
        ask(client)
        assert (client.request(method, target).status_code, len(upstream.seen)) == (502, 2)


def test_a_caller_of_http_1_0_can_tell_a_cut_reply_from_a_whole_one(monkeypatch):
    monkeypatch.setattr("clearline.proxy.web.relay._HELD_BYTES", 1)

    def script(exchange):
        exchange.start(Transfer_Encoding="chunked")
        exchange.chunk(b"a,b\n")
        time.sleep(0.3)
        exchange.hang_up()

    with (
        scripted(script) as (_, client),
        socket.create_connection((client.base_url.host, client.base_url.port)) as link,
    ):
        link.sendall(b"GET /export HTTP/1.0\r\n\r\n")
        with pytest.raises(ConnectionResetError):
            list(iter(lambda: link.recv(999), b""))


def test_a_querys_timeout_does_not_cut_a_reply_that_is_on_its_way():
    def script(exchange):
        exchange.start(Transfer_Encoding="chunked")
        exchange.chunk(b"first")
        time.sleep(1.5)
        exchange.chunk(b" second")
        exchange.chunk(b"")

    with scripted(script) as (_, client):
        assert ask(client, timeout="1ms").text == "first second"
