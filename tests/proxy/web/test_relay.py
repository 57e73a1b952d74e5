"""What nobody asked to change is not changed."""

import gzip
import threading

import pytest

from tests.support.fake_upstream import FakeUpstream, scripted
from tests.support.proxy import proxy_for, send_raw


def echo(exchange):
    exchange.reply(b"\x00\xff" + exchange.body, 207, Content_Type="x/y", Set_Cookie="session=1")


@pytest.fixture(scope="module")
def pair():
    with scripted(echo) as pair:
        yield pair


@pytest.mark.parametrize("method", ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"])
def test_every_method_and_path_passes_with_its_bytes(pair, method):
    upstream, client = pair
    target, body = "/new/a%2Fb%20c/?x=%7e&&y=a+b&x&bad=%zz;1", bytes(range(256)) * 999
    status, _, reply = send_raw(client, target, method, body=body)
    assert (status, reply) == (207, b"\x00\xff" + body)
    assert (upstream.seen[-1].command, upstream.seen[-1].target) == (method, target)


def test_a_form_that_was_read_goes_on_byte_for_byte(pair):
    upstream, client = pair
    body, form = (
        b"query=up%7b%7D+%2b+1&&x=%FF",
        {"Content-Type": "application/x-www-form-urlencoded"},
    )
    client.post("/api/v1/query", content=body, headers=form)
    assert upstream.seen[-1].body == body


def test_a_body_of_unknown_length_streams_through(pair):
    assert pair[1].post("/x", content=iter([b"one", b"two"])).content == b"\x00\xffonetwo"


def test_head_keeps_its_length(pair):
    assert pair[1].head("/x").headers["Content-Length"] == "2"


def test_hop_by_hop_headers_are_dropped_and_none_are_added(pair):
    upstream, client = pair
    sent = {"Connection": "x-private", "X-Private": "1", "Keep-Alive": "1", "TE": "trailers"}
    sent |= {"Proxy-Authorization": "x", "X-Title": "Caf\xc3\xa9", "X-Scope-OrgID": "a"}
    send_raw(client, "/x", headers=sent)
    assert dict(upstream.seen[-1].headers) == {
        "Host": upstream.url.removeprefix("http://"),
        "X-Title": "Caf\xc3\xa9",
        "X-Scope-OrgID": "a",
    }


def test_a_title_that_is_not_utf_8_does_not_fail_the_query(pair):
    assert send_raw(pair[1], "/x", headers={"X-Dashboard-Title": "Caf\xe9"})[0] == 207


def test_a_name_that_is_not_utf_8_is_refused_rather_than_changed(pair):
    assert send_raw(pair[1], "/x", headers={"X-Grafana-User": "Caf\xe9"})[0] == 400


@pytest.mark.parametrize(
    "target", ["/" + "a" * 9000, "/x?" + "a&" * 20_000], ids=["path", "fields"]
)
def test_a_url_that_would_take_long_to_read_is_refused(pair, target):
    assert send_raw(pair[1], target)[0] == 400


def test_one_callers_cookie_never_goes_with_anothers_request(pair):
    upstream, client = pair
    assert send_raw(client, "/x")[1]["Set-Cookie"] == "session=1"
    send_raw(client, "/x")
    assert "Cookie" not in upstream.seen[-1].headers


def test_a_long_query_may_come_by_get(pair):
    upstream, client = pair
    send_raw(client, f"/api/v1/query?query={'a' * 60_000}")
    assert len(upstream.seen[-1].parameters["query"]) == 60_000


def test_compressed_bytes_are_not_touched():
    packed = gzip.compress(b"{}", mtime=1)
    with scripted(lambda exchange: exchange.reply(packed, Content_Encoding="gzip")) as (_, client):
        assert send_raw(client, "/api/v1/query", headers={"Accept-Encoding": "gzip"})[2] == packed


def test_an_event_stream_is_passed_on_as_it_comes_and_outlasts_the_timeout():
    received = threading.Event()

    def script(exchange):
        exchange.start(Content_Type="text/event-stream", Transfer_Encoding="chunked")
        exchange.chunk(b"first\n")
        received.wait(30)
        threading.Event().wait(0.7)
        exchange.chunk(b"second\n")
        exchange.chunk(b"")

    with (
        scripted(script, timeout="500ms") as (_, client),
        client.stream("GET", "/api/v1/notifications/live") as reply,
    ):
        lines = reply.iter_lines()
        assert next(lines) == "first"
        received.set()
        assert list(lines) == ["second"]


def test_only_the_configured_upstream_is_called_and_redirects_are_not_followed():
    with FakeUpstream(echo) as other:
        host = other.url.removeprefix("http://")
        with scripted(lambda e: e.reply(b"", 302, Location=other.url)) as (upstream, client):
            for target in (f"//{host}/x", f"http://{host}/x", f"/@{host}/x", f"/\\{host}/x"):
                status, headers, _ = send_raw(client, target, headers={"Host": host})
                assert (status, headers["Location"]) == (302, other.url)
            assert send_raw(client, host, "CONNECT")[0] == 400
        assert (len(upstream.seen), other.seen) == (4, [])


@pytest.mark.parametrize(
    "path", ["/../x", "/a/%2e%2e/x", "/a/..%2fx", "/a/..;/x", "/a/%252e%252e/x"]
)
def test_a_path_cannot_climb_out_of_the_upstreams_prefix(path):
    with FakeUpstream(echo) as upstream, proxy_for(f"{upstream.url}/tenant") as client:
        assert send_raw(client, path)[0] == 400
    assert not upstream.seen


def test_it_runs_under_a_sub_path():
    with scripted(echo, base_path="tools/clearline/") as (upstream, client):
        assert client.get("/smooth/api/v1/labels").status_code == 207
        assert upstream.seen[-1].route == "/api/v1/labels"
        assert "clearline_" in client.get("/metrics").text
        assert send_raw(client, "/-/healthy")[0] == 200
        status, _, body = send_raw(client, "/api/v1/labels")
    assert (status, b"/tools/clearline" in body) == (404, True)
