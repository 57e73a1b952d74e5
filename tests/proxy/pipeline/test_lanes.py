"""What one request may cost another: threads, memory, the upstream's clock and long queries."""

import socket
import time
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from random import Random
from urllib.parse import unquote_plus, urlencode

import pytest

from clearline.proxy.dialects.prometheus.decode import MatrixDecoder
from clearline.proxy.views.registry import VIEWS
from clearline.proxy.web.forms import read_pairs
from tests.proxy.pipeline.test_policy import ALERT, PANEL, Hold, by_name, held_in
from tests.support.fake_upstream import eventually, matrix, scripted
from tests.support.influx import influxql
from tests.support.proxy import ask, facts, metric, query_range

TABLE = {"X-Panel-Plugin-Id": "table"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
RANGE = {"start": 1_500_000_000, "end": 1_500_004_485, "step": 15}


def test_a_small_view_has_a_thread_that_large_ones_cannot_take(monkeypatch):
    with held_in("view", monkeypatch, "n800", max_transforms=1) as (_, client, pool, _):
        pool.submit(ask, client, "n800_a", view="smooth")
        eventually(lambda: metric(client, "transforms_queued") == 1)
        assert facts(ask(client, "n3", view="patterns"))["view"] == "patterns"


def test_a_large_panel_that_named_no_view_gets_raw_data_rather_than_wait(monkeypatch):
    monkeypatch.setattr("clearline.proxy.pipeline.run._LATE_SECONDS", 0.05)
    with held_in("view", monkeypatch, "n800", max_transforms=1) as (upstream, client, _, _):
        reply = ask(client, "n800_a", PANEL)
        assert (facts(reply)["reason"], len(upstream.seen)) == ("busy", 2)
        assert reply.content == ask(client, "n800_a").content
        assert metric(client, "transforms_queued") == 0


def test_a_claim_lasts_until_its_thread_ends_though_the_caller_hangs_up(monkeypatch):
    hold = Hold(VIEWS["smooth"].apply)
    with scripted(by_name, max_memory="10MiB") as (_, client):
        monkeypatch.setitem(VIEWS, "abandoned", replace(VIEWS["smooth"], apply=hold))
        with closing(HTTPConnection(client.base_url.host, client.base_url.port)) as link:
            form = urlencode({"query": "n400", "view": "abandoned", **RANGE})
            link.request("POST", "/api/v1/query_range", form, FORM)
            assert hold.reached.wait(60)
        try:
            eventually(lambda: metric(client, "requests_total", outcome="cancelled"))
            assert facts(ask(client, "n300", PANEL))["reason"] == "busy"
        finally:
            hold.go.set()
        eventually(lambda: facts(ask(client, "n300", PANEL))["view"] == "smooth")


def slow_reader(client, query, encoding="identity"):
    """It has taken the headers, and takes nothing more until it is read."""
    link = HTTPConnection(client.base_url.host, client.base_url.port, timeout=60)
    link.sock = socket.socket()
    link.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    link.sock.connect((link.host, link.port))
    form = urlencode({"query": query, "view": "smooth sticky=off", **RANGE})
    link.request("POST", "/api/v1/query_range", form, FORM | {"Accept-Encoding": encoding})
    return link, link.getresponse()


def test_a_slow_reader_holds_neither_memory_nor_a_place_and_still_gets_all(monkeypatch):
    monkeypatch.setattr("clearline.proxy.web.replies._SLOW_SECONDS", 0.05)
    settings = {"max_memory": "64MiB", "max_transforms": 1, "max_queued": 0}
    with scripted(by_name, **settings) as (_, client):
        link, slow = slow_reader(client, "n3000")
        with closing(link):
            other = ask(client, "n3000", view="smooth sticky=off")
            assert metric(client, "requests_in_flight") == 2
            assert (other.status_code, slow.read()) == (200, other.content)


def test_a_slow_reader_is_cut_off_where_no_file_can_be_made(monkeypatch):
    monkeypatch.setattr("clearline.proxy.web.replies._SLOW_SECONDS", 0.05)
    monkeypatch.setattr("tempfile.tempdir", "/no/such/folder")
    with scripted(by_name) as (_, client):
        link, slow = slow_reader(client, "n3000")
        eventually(lambda: metric(client, "requests_total", outcome="cancelled"))
        with closing(link), pytest.raises(ConnectionResetError):
            slow.read()


def test_the_timeout_does_not_count_clearlines_own_work(monkeypatch):
    feed = MatrixDecoder.feed
    with scripted(by_name, timeout="1s") as (upstream, client):
        ask(client, "n40")
        body = ask(client, "n40").content
        upstream.script = lambda exchange: exchange.reply(body)
        monkeypatch.setattr(MatrixDecoder, "feed", lambda *a: time.sleep(1.3) or feed(*a))
        assert facts(ask(client, view="smooth"))["series"] == "40"


def five_steps(client, query, headers=None, **parameters):
    return query_range(client, query, 1_500_000_000, 1_500_000_060, 15, headers, **parameters)


@pytest.mark.parametrize("headers", [TABLE, PANEL])
def test_a_reply_that_is_nearly_all_labels_goes_on_unread_after_one_fetch(monkeypatch, headers):
    with scripted(by_name) as (upstream, client):
        monkeypatch.delattr(MatrixDecoder, "finish")
        reply = five_steps(client, "n9000", headers)
        assert (facts(reply)["bypass"], len(upstream.seen)) == ("size", 1)
        assert reply.content == five_steps(client, "n9000").content


def test_such_a_reply_is_still_read_for_a_heatmap_and_its_labels_count_as_memory():
    with scripted(by_name, max_memory="16MiB") as (_, client):
        heatmap = five_steps(client, "n3000", {"X-Panel-Plugin-Id": "heatmap"})
        assert facts(heatmap)["view"] == "density"
        assert "max_memory" in five_steps(client, "n15000", view="outliers").json()["error"]


def test_a_discarded_attempt_does_not_count_against_max_samples():
    def script(exchange):
        exchange.reply(matrix(exchange, shift=len(upstream.seen) > 1))

    with scripted(script, max_samples=400) as (upstream, client):
        query_range(client, "cpu", 1_500_000_000, 1_500_000_735, 15, view="smooth")
        reply = ask(client, view="smooth")
        assert (reply.status_code, facts(reply)["cache"]) == (200, "stale")


LONG = "(" * 3000


@pytest.fixture
def short(monkeypatch):
    """A proxy that reads queries of up to 1 KiB, and whose lexers are gone."""
    with scripted(lambda e: e.reply(b"{}"), max_query_length="1KiB") as (upstream, client):
        monkeypatch.setattr("clearline.grafana.languages.lexing.Token", None)
        yield upstream, client


def flux(client, text, **options):
    return client.post("/api/v2/query", json={"query": text}, **options)


def test_a_long_query_that_names_a_view_is_refused_unread(short):
    upstream, client = short
    for reply in (
        ask(client, LONG, view="smooth"),
        ask(client, f"{LONG} # view: density"),
        ask(client, f'{LONG}a{{__view__="smooth"}}', ALERT),
        influxql(client, f"SELECT {LONG} -- view: smooth"),
        flux(client, f"{LONG} // view: smooth"),
    ):
        assert (reply.status_code, "raise max_query_length" in reply.text) == (422, True)
    body = {"range": {"from": 0, "to": 9000}, "targets": [{"payload": {"query": LONG}}]}
    assert "max_query_length" in client.post("/frames/query", json=body).text
    assert not upstream.seen


def test_any_other_long_query_streams_through_unread(short):
    upstream, client = short
    hosts = f"{LONG} host =~ /preview:9100|create-job|onto|pinto/"
    replies = [
        ask(client, hosts, PANEL),
        ask(client, hosts, view="raw"),
        ask(client, f"{hosts} # view: smooth", ALERT, view="smooth"),
        influxql(client, f"SELECT {hosts}", headers=PANEL),
        flux(client, hosts, headers=PANEL),
    ]
    assert [reply.content for reply in replies] == [b"{}"] * 5
    assert upstream.seen[0].parameters["query"] == hosts


@pytest.mark.parametrize(
    "text", ["DROP DATABASE a", "SELECT 1;\tdelete", "/* a */Drop", "-- a\n drop", "SELECT *INTO b"]
)
def test_length_hides_no_write(short, text):
    upstream, client = short
    for reply in (influxql(client, f"{text} {LONG}"), flux(client, f"{LONG} |> to(bucket: 1)")):
        assert (reply.status_code, "max_query_length" in reply.text) == (403, True)
    assert not upstream.seen


def test_parameters_are_unescaped_as_the_standard_library_does():
    random, pieces = (
        Random(0),
        ["%", "=", "+", "4", "a", "F", "%0a", "%3D", "\n", "\r", " ", "_", "é"],
    )
    for _ in range(3000):
        text = "".join(random.choices(pieces, k=random.randrange(9)))
        [field] = read_pairs(f"q={text}".encode()).fields
        assert field.value == unquote_plus(text, errors="surrogateescape")


def test_a_connection_to_the_upstream_is_closed_once_it_is_old(monkeypatch):
    served = []
    with scripted(lambda e: served.append(e.served) or e.reply(b"{}")) as (_, client):
        for oldest in (60, 60, 0, 60):
            monkeypatch.setattr("clearline.proxy.web.upstream._OLDEST_SECONDS", oldest)
            assert ask(client).content == b"{}"
    assert served == [0, 1, 2, 0]
