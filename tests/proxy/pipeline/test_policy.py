"""What becomes of a request under load, on a dialect's route and on /frames/."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pytest

from clearline.proxy.dialects.influxql import InfluxQL
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.pipeline.kernels import Kernels
from clearline.proxy.pipeline.warm_up import warm_up_parts
from clearline.proxy.server.embedded import embedded
from clearline.proxy.server.load_settings import load_settings
from clearline.proxy.views import patterns
from clearline.proxy.views.registry import VIEWS
from tests.support.fake_upstream import FakeUpstream, eventually, matrix, noisy_lines, scripted
from tests.support.influx import influxql
from tests.support.proxy import ask, client_for, facts, metric, query_range

PANEL = {"X-Panel-Plugin-Id": "timeseries"}
ALERT = {"FromAlert": "true"}
ONE_PLACE = {"max_transforms": 1, "max_queued": 0}


def frames(client, *views, headers=None):
    targets = [{"target": view, "payload": {"query": "cpu"}} for view in views]
    body = {"range": {"from": 1_500_000_000_000, "to": 1_500_004_485_000}, "targets": targets}
    return client.post("/frames/query", json=body, headers=headers)


def by_name(exchange):
    """The query `n40` has forty series."""
    count = exchange.parameters["query"].partition("_")[0].removeprefix("n")
    exchange.reply(matrix(exchange, int(count) if count.isdecimal() else 1))


class Hold:
    """Stops a function until it is let go."""

    def __init__(self, function):
        self.reached, self.go = threading.Event(), threading.Event()
        self._function = function

    def __call__(self, *arguments):
        self.reached.set()
        assert self.go.wait(60)
        return self._function(*arguments)


@contextmanager
def held_in(stage, monkeypatch, query="held", **settings):
    """A proxy with one named view that stands still in this stage."""
    with scripted(by_name, **settings) as (upstream, client), ThreadPoolExecutor(4) as pool:
        smooth, encode = VIEWS["smooth"], Matrix.encode
        hold = Hold({"fetch": by_name, "view": smooth.apply, "reply": encode}[stage])
        view = f"held-in-{stage}-{id(hold)}"  # Parsed views are remembered by their text.
        monkeypatch.setitem(VIEWS, view, replace(smooth, apply=hold) if stage == "view" else smooth)
        if stage == "fetch":
            upstream.script = lambda e: hold(e) if e.parameters["query"] == query else by_name(e)
        if stage == "reply":
            query = "n200"  # A small reply is encoded on the event loop, which must not be held.
            monkeypatch.setattr(Matrix, "encode", lambda *a: (hold if a[1] else encode)(*a))
        first = pool.submit(ask, client, query, view=view)
        try:
            assert hold.reached.wait(60)
            yield upstream, client, pool, hold
        finally:
            hold.go.set()
        assert facts(first.result())["view"] == "smooth"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("clearline.proxy.pipeline.policy._PLACE_SECONDS", 0.05)


@pytest.mark.parametrize(("crowd", "steps"), [("n20", 300), ("n100", 25)])
def test_a_small_panel_s_refresh_waits_for_no_thread_and_a_large_one_does(
    monkeypatch, crowd, steps
):
    panel, start = {"X-Panel-Plugin-Id": "timeseries"}, 1_500_000_000
    with scripted(by_name, max_transforms=1) as (_, client), ThreadPoolExecutor(2) as pool:
        ask_large = partial(query_range, client, crowd, start, start + 15 * (steps - 1), 15, panel)
        first = {"n1": ask(client, "n1", panel), crowd: ask_large()}
        hold = Hold(VIEWS["smooth"].apply)
        view = f"held-beside-{crowd}"  # Parsed views are remembered by their text.
        monkeypatch.setitem(VIEWS, view, replace(VIEWS["smooth"], apply=hold))
        pool.submit(ask, client, "held", view=view)
        try:
            assert hold.reached.wait(60)
            large = pool.submit(ask_large)
            while not metric(client, "transforms_queued"):
                assert not large.done()
            assert ask(client, "n1", panel).content == first["n1"].content
        finally:
            hold.go.set()
        assert large.result().content == first[crowd].content


def test_with_the_queue_full_a_panel_that_named_no_view_streams_through(monkeypatch):
    with held_in("view", monkeypatch, **ONE_PLACE) as (_, client, _, _):
        reply = ask(client, headers=PANEL)
        assert (reply.status_code, reply.content) == (200, ask(client).content)
        assert facts(reply) == {
            "view": "raw",
            "reason": "busy",
            "cache": "bypass",
            "bypass": "load",
        }


@pytest.mark.parametrize("stage", ["fetch", "view", "reply"])
def test_a_request_keeps_its_place_and_others_are_refused_before_any_fetch(
    monkeypatch, impatient, stage
):
    # Thirty series, as a short reply is written without a thread that could be held.
    with held_in(stage, monkeypatch, "n30", **ONE_PLACE) as (upstream, client, _, _):
        for refused in (
            ask(client, view="smooth"),
            frames(client, "smooth"),
            frames(client, "raw"),
        ):
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")
            assert "max_queued" in refused.json()["error"]
        assert len(upstream.seen) == 1
        assert frames(client, "smooth", headers=ALERT).status_code == 200


def test_a_named_view_waits_for_a_place(monkeypatch):
    monkeypatch.setattr("clearline.proxy.pipeline.policy._PLACE_SECONDS", 60)
    with held_in("view", monkeypatch, **ONE_PLACE) as (upstream, client, pool, hold):
        second = pool.submit(ask, client, view="smooth")
        eventually(lambda: metric(client, "requests_in_flight") == 3)
        assert len(upstream.seen) == 1
        hold.go.set()
        assert facts(second.result())["view"] == "smooth"


def test_all_targets_of_a_request_share_its_one_place():
    with scripted(**ONE_PLACE) as (_, client):
        replies = frames(client, "smooth", "density", "raw").json()
    assert [frame["meta"]["custom"]["view"] for frame in replies] == ["smooth", "density", "raw"]


def test_with_the_memory_spent_large_views_wait_or_stream_and_small_ones_go_on(monkeypatch):
    # 400 series of 300 steps claim about 7 MiB.
    settings = {"max_memory": "10MiB", "max_transforms": 2}
    with held_in("view", monkeypatch, "n400", **settings) as (_, client, pool, hold):
        assert facts(ask(client, view="smooth"))["view"] == "smooth"
        unnamed = ask(client, "n300", headers=PANEL)
        assert (facts(unnamed)["reason"], unnamed.content) == ("busy", ask(client, "n300").content)
        waiting = pool.submit(ask, client, "n300_a", view="smooth")
        refused = ask(client, "n300_b", view="smooth", timeout="2")
        assert (refused.status_code, "max_memory" in refused.json()["error"]) == (503, True)
        assert not waiting.done()
        hold.go.set()
        assert facts(waiting.result())["series"] == "300"


def test_many_views_that_cannot_fit_together_all_finish():
    with scripted(by_name, max_memory="10MiB") as (_, client), ThreadPoolExecutor(8) as pool:
        queries = [f"n400_{number % 6}" for number in range(8)]
        replies = list(pool.map(lambda query: ask(client, query, view="density"), queries))
    assert [facts(reply).get("series") for reply in replies] == ["400"] * 8


def test_a_view_that_could_never_fit_the_memory_is_past_a_limit():
    with scripted(noisy_lines(100), max_memory="1MiB") as (_, client):
        named = ask(client, view="smooth")
        assert (named.status_code, "raise max_memory" in named.json()["error"]) == (422, True)
        assert facts(ask(client, headers=PANEL))["reason"] == "over a limit"
        assert frames(client, "smooth").json()[0]["meta"]["custom"]["status"] == 422
        assert len(frames(client, "smooth", headers=ALERT).json()) == 100


def test_steps_without_a_sample_count_against_the_memory():
    def script(exchange):
        reply = matrix(exchange, 400)
        for entry in reply["data"]["result"]:
            del entry["values"][1:]
        exchange.reply(reply)

    with scripted(script, max_memory="2MiB") as (_, client):
        assert "max_memory" in ask(client, view="smooth").json()["error"]


def test_samples_that_oversampling_has_averaged_take_no_memory():
    # Each of the nine slices fits, and all of them together would not.
    with scripted(noisy_lines(3), max_memory="6MiB", slices_at_once=1) as (_, client):
        form = {"query": "cpu", "start": 3000, "end": 3_000_000, "step": 3000}
        reply = client.post("/api/v1/query_range", data=form | {"view": "smooth oversample=100"})
    assert facts(reply)["oversample"] == "100"


def test_while_kernels_compile_a_named_view_waits_and_a_panel_streams_through(monkeypatch):
    hold = Hold(lambda: None)
    parts = warm_up_parts() | {"prometheus": hold}
    monkeypatch.setattr("clearline.proxy.pipeline.kernels.warm_up_parts", lambda: parts)
    with (
        FakeUpstream() as upstream,
        embedded(load_settings({"upstream": upstream.url}, None, {}), warm=False) as url,
        client_for(url) as client,
        ThreadPoolExecutor(2) as pool,
    ):
        try:
            assert facts(ask(client, headers=PANEL))["reason"] == "warming up"
            waiting = [pool.submit(ask, client, view="smooth"), pool.submit(frames, client, "raw")]
            assert "compiling" in ask(client, view="smooth", timeout="0.2").json()["error"]
            assert len(upstream.seen) == 1
        finally:
            hold.go.set()
        assert facts(waiting[0].result())["view"] == "smooth"
        assert waiting[1].result().status_code == 200


@pytest.mark.parametrize("is_slow", [False, True])
def test_the_log_speaks_of_compiling_only_if_that_takes_long(monkeypatch, caplog, is_slow):
    parts = {"only": lambda: time.sleep(0.1)}
    monkeypatch.setattr("clearline.proxy.pipeline.kernels.warm_up_parts", lambda: parts)
    monkeypatch.setattr("clearline.proxy.pipeline.kernels.LOADING_SECONDS", 0 if is_slow else 60)
    with caplog.at_level("INFO", "clearline"):
        asyncio.run(Kernels().compile())
    assert ("Compiling the kernels" in caplog.text) == is_slow


def test_a_view_is_served_once_its_own_kernels_are_compiled_and_those_come_first(monkeypatch):
    first, last = Hold(lambda: None), Hold(lambda: None)
    parts = warm_up_parts() | {"prometheus": first, "density": last}
    monkeypatch.setattr("clearline.proxy.pipeline.kernels.warm_up_parts", lambda: parts)
    with (
        FakeUpstream() as upstream,
        embedded(load_settings({"upstream": upstream.url}, None, {}), warm=False) as url,
        client_for(url) as client,
    ):
        try:
            assert ask(client, view="cells", timeout="0.2").status_code == 503
            first.go.set()
            assert facts(ask(client, view="cells"))["view"] == "cells"
            assert frames(client, "cells").status_code == 200
            assert client.get("/-/warm").status_code == 503
        finally:
            first.go.set()
            last.go.set()


def test_a_long_query_is_read_for_its_seeds_key_off_the_event_loop(monkeypatch):
    hold = Hold(InfluxQL.subject)
    monkeypatch.setattr(InfluxQL, "subject", lambda *arguments: hold(*arguments))
    result = {"series": [{"columns": ["time", "v"], "values": [[1, 1], [2, 2]]}]}
    text = f"SELECT v FROM m WHERE a = '{'x' * 40_000}'"
    with (
        scripted(lambda exchange: exchange.reply({"results": [result]})) as (_, client),
        ThreadPoolExecutor(1) as pool,
    ):
        long = pool.submit(influxql, client, text, "smooth")
        try:
            assert hold.reached.wait(60)
            assert client.get("/-/healthy", timeout=20).status_code == 200
        finally:
            hold.go.set()
        assert facts(long.result())["view"] == "smooth"


@pytest.mark.parametrize("views", [("smoth", "smooth"), ("smooth", "smoth")])
def test_a_targets_failure_is_counted_whatever_the_others_do(views):
    with scripted() as (_, client):
        frames(client, *views, "smooth window=5m")
        assert metric(client, "requests_total", dialect="frames") == 1
        assert metric(client, "requests_total", outcome="bad_request") == 1
        assert metric(client, "samples_total", direction="in") == 600


def test_a_reply_that_cannot_be_encoded_at_all_is_logged_and_counted_once(monkeypatch, caplog):
    def broken():
        raise ZeroDivisionError

    with scripted() as (_, client):
        monkeypatch.setattr(Matrix, "encode", lambda *_: [broken])
        reply = ask(client, view="smooth")
        assert (reply.content, facts(reply)["reason"]) == (ask(client).content, "failed")
        assert metric(client, "samples_total", direction="out") == 300
        assert metric(client, "requests_total", outcome="fallback") == 1
    assert ["A view failed" in line for line in caplog.messages] == [True, False]
    assert "could not be encoded" in caplog.messages[1]


def test_patterns_are_searched_once_for_a_request(monkeypatch):
    searches, search = [], patterns.find_patterns
    payload = {"query": "cpu", "split": "host", "densities": True, "min_support": 1}
    body = {
        "range": {"from": 1_500_000_000_000, "to": 1_500_004_485_000},
        "targets": [{"target": "patterns", "payload": payload}],
    }
    with scripted(noisy_lines(6)) as (_, client):
        monkeypatch.setattr(
            patterns, "find_patterns", lambda *a, **k: searches.append(1) or search(*a, **k)
        )
        last = client.post("/frames/query", json=body).json()[-1]
    assert (last["meta"]["custom"]["part"], len(searches)) == ("density", 1)
