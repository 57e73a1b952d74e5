"""Each limit refuses by name. The proxy runs under a cap on memory, so a late refusal ends it."""

import gzip
import json
import resource
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from clearline.proxy.views.registry import VIEWS
from tests.support.fake_upstream import FakeUpstream, eventually, noisy_lines, scripted
from tests.support.proxy import Clearline, ask, client_for, facts, metric, query_range, send_raw

pytestmark = pytest.mark.timeout(450)

LIMITS = {"max_samples": 1_000_000, "max_decompressed_size": "40MB", "max_grid_cells": 100_000}
SPARE_BYTES = 600 << 20
OPENING = b'{"status":"success","data":{"resultType":"matrix","result":['


@pytest.fixture(scope="module")
def capped():
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux, to cap another process's memory")
    with (
        FakeUpstream() as upstream,
        Clearline(upstream, **LIMITS) as proxy,
        client_for(proxy.url) as client,
    ):
        ask(client, view="smooth")
        cap = proxy.memory("VmData") + SPARE_BYTES
        resource.prlimit(proxy.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield upstream, client
        assert "level=error" not in proxy.log()


def refusal(reply, status):
    assert reply.status_code == status, reply.text[:300]
    return reply.json()["error"]


def endless(first, piece, **headers):
    def script(exchange):
        exchange.start(Transfer_Encoding="chunked", **headers)
        exchange.chunk(first)
        for _ in range(3000):  # gigabytes, if the proxy went on reading
            exchange.chunk(piece)

    return script


def test_a_large_body_is_refused_whether_or_not_it_gives_its_length(capped):
    _, client = capped
    status, _, body = send_raw(client, "/api/v1/query", "POST", {"Content-Length": 11 << 20})
    assert (status, b"10MiB" in body, b"max_request_body" in body) == (413, True, True)
    for kind in ("application/x-www-form-urlencoded", "application/octet-stream"):
        chunks = (b"x" * (1 << 20) for _ in range(11))
        reply = client.post("/api/v1/query", content=chunks, headers={"Content-Type": kind})
        assert "max_request_body" in refusal(reply, 413)


def test_a_small_body_that_inflates_to_a_large_one_is_refused(capped):
    bomb = gzip.compress(bytes(1 << 24)) * 100
    reply = capped[1].post("/query", content=bomb, headers={"Content-Encoding": "gzip"})
    assert "max_request_body" in refusal(reply, 413)


def test_a_reply_with_too_many_samples_is_refused_as_it_arrives(capped):
    upstream, client = capped
    upstream.script = endless(OPENING, b'{"values":[%b]},' % b",".join([b'[1,"1"]'] * 100_000))
    assert "1,000,000; ask for fewer series or steps, or raise max_samples" in refusal(
        ask(client, "a", view="smooth"), 422
    )


def test_few_samples_on_a_huge_grid_are_refused_too(capped):
    upstream, client = capped
    lone = [{"metric": {"n": str(n)}, "values": [[n % 11_000, "1"]]} for n in range(50_000)]
    upstream.script = lambda exchange: exchange.reply(
        OPENING[:-1] + json.dumps(lone).encode() + b"}}"
    )
    assert "max_samples" in refusal(query_range(client, "a", 0, 11_000, 1, view="smooth"), 422)


def test_a_panel_that_named_no_view_gets_raw_data_past_a_limit():
    with scripted(max_samples=10) as (_, client):
        reply = ask(client, headers={"X-Panel-Plugin-Id": "timeseries"})
        assert (reply.content, facts(reply)["reason"]) == (ask(client).content, "over a limit")


def test_a_reply_that_inflates_without_end_is_refused(capped):
    upstream, client = capped
    upstream.script = endless(
        gzip.compress(OPENING), gzip.compress(b" " * (1 << 26)), Content_Encoding="gzip"
    )
    assert "40MiB" in (said := refusal(ask(client, "b", view="smooth"), 422))
    assert "max_decompressed_size" in said


def test_an_untouched_reply_has_no_limit_and_takes_no_memory(capped):
    upstream, client = capped

    def script(exchange):
        exchange.start(Content_Length=1000 << 20)
        for _ in range(1000):
            exchange.wfile.write(bytes(1 << 20))

    upstream.script = script
    with client.stream("GET", "/federate") as reply:
        assert sum(map(len, reply.iter_raw())) == 1000 << 20


@pytest.mark.parametrize(
    ("view", "status", "setting"),
    [
        ("density rows=2000 columns=300", 422, "max_grid_cells"),
        ("density rows=1000000000", 400, "max_rows"),
        ("density columns=1000000000", 400, "max_columns"),
        ("density blur=1e9", 400, "max_blur"),
        ("smooth width=1000000000", 400, "max_width"),
        ("smooth oversample=1000000000", 400, "max_oversample"),
        ("outliers top=1000000000", 400, "max_top"),
    ],
)
def test_an_option_past_its_limit_names_the_setting(capped, view, status, setting):
    upstream, client = capped
    upstream.script = noisy_lines(3)
    assert f"raise {setting}" in refusal(ask(client, view=view), status)


def test_oversampling_cannot_ask_for_more_samples_than_the_limit(capped):
    upstream, client = capped
    before = len(upstream.seen)
    reply = query_range(client, "a", 0, 10**7, 1000, view="smooth oversample=1000")
    assert ("max_samples" in refusal(reply, 422), len(upstream.seen)) == (True, before)


def test_a_full_queue_gives_503_while_alerts_and_untouched_queries_go_on(monkeypatch):
    release, smooth = threading.Event(), VIEWS["smooth"]

    def slow(*arguments):
        release.wait(60)
        return smooth.apply(*arguments)

    with scripted(max_transforms=1, max_queued=1) as (_, client), ThreadPoolExecutor(2) as pool:
        monkeypatch.setitem(VIEWS, "slow", replace(smooth, apply=slow))
        try:
            running = pool.submit(ask, client, "a", view="slow")
            eventually(lambda: metric(client, "transforms_running") == 1)
            queued = pool.submit(ask, client, "b", view="slow")
            eventually(lambda: metric(client, "transforms_queued") == 1)
            refused = ask(client, view="smooth")
            assert "max_queued" in refusal(refused, 503)
            assert int(refused.headers["Retry-After"]) > 0
            assert ask(client).status_code == 200
            assert ask(client, view="smooth", headers={"FromAlert": "true"}).status_code == 200
            assert client.get("/-/ready").status_code == 200
        finally:
            release.set()
        assert [running.result().status_code, queued.result().status_code] == [200, 200]
        assert ask(client, view="smooth").status_code == 200
        assert metric(client, "transforms_queued") == 0
