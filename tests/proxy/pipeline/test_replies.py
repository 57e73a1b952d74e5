"""What a changed reply holds, with replies that Debian's Prometheus is too old to send."""

import gzip
import zlib
from dataclasses import replace

import numpy as np
import pytest

from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.views.registry import VIEWS
from tests.support.fake_upstream import matrix, noisy_lines, scripted
from tests.support.proxy import ask, facts, grid_of, metric, query_range, series_of

HISTOGRAMS = [[1_500_000_000, {"count": "3", "sum": "1.50", "buckets": [[0, "1", "2", "3"]]}]]


def test_a_changed_reply_says_so_three_times():
    with scripted() as (_, client):
        reply = ask(client, view="smooth window=2m")
    assert reply.json()["infos"] == ["Smoothed over 2m"]
    assert reply.headers["X-Clearline-Result"].startswith(
        "view=smooth; series=1; smoothed=1; window=2m"
    )
    stages = {part.split(";dur=")[0] for part in reply.headers["Server-Timing"].split(", ")}
    assert {"upstream", "decode", "transform", "encode"} <= stages
    assert reply.text.index("resultType") < reply.text.index('"result"')


@pytest.mark.parametrize("view", ["smooth", "density"])
def test_warnings_and_unknown_members_arrive_intact(view):
    def script(exchange):
        reply = matrix(
            exchange, warnings=["w"], infos=["i"], isPartial=True, future={"values": [1]}
        )
        reply["data"]["stats"] = {"samples": {"perStep": [[1, 2]]}, "big": 2**70}
        exchange.reply(reply, X_Upstream="kept")

    with scripted(script) as (_, client):
        reply = ask(client, view=view)
    body = reply.json()
    assert (body["warnings"], body["infos"][0], len(body["infos"])) == (["w"], "i", 2)
    assert (body["isPartial"], body["future"]) == (True, {"values": [1]})
    assert body["data"]["stats"] == {"samples": {"perStep": [[1, 2]]}, "big": 2**70}
    assert reply.headers["X-Upstream"] == "kept"


@pytest.mark.parametrize("view", ["smooth window=2m", "density"])
def test_native_histograms_are_never_lost(view):
    def script(exchange):
        reply = matrix(exchange, 3)
        only, both, _ = reply["data"]["result"]
        only["histograms"] = both["histograms"] = HISTOGRAMS
        del only["values"]
        exchange.reply(reply)

    with scripted(script) as (_, client):
        result = ask(client, view=view).json()["data"]["result"]
    kept = {e["metric"]["host"]: e for e in result if e.get("histograms") == HISTOGRAMS}
    assert list(kept) == ["h0000", "h0001"]
    assert "values" not in kept["h0000"]
    assert ("values" in kept["h0001"]) == view.startswith("smooth")


@pytest.mark.parametrize("sent", ["gzip", "deflate", "identity"])
@pytest.mark.parametrize("accepted", ["gzip", "identity", "br", "br, gzip;q=0.5", "gzip;q=0"])
def test_every_encoding_of_the_upstream_meets_every_one_of_the_caller(sent, accepted):
    with scripted() as (upstream, client):
        expected, plain = ask(client, view="smooth sticky=off"), ask(client).content
        pack = {"gzip": gzip.compress, "deflate": zlib.compress, "identity": bytes}[sent]
        upstream.script = lambda exchange: exchange.reply(pack(plain), Content_Encoding=sent)
        headers = {"Accept-Encoding": accepted, "Cache-Control": "no-cache"}
        reply = ask(client, view="smooth sticky=off", headers=headers)
    assert reply.content == expected.content
    takes_gzip = accepted in ("gzip", "br, gzip;q=0.5")
    assert reply.headers.get("Content-Encoding") == ("gzip" if takes_gzip else None)
    assert upstream.seen[-1].headers["Accept-Encoding"] == "identity"


def test_a_long_reply_streams_as_one_valid_gzip_member():
    with scripted(noisy_lines(50), cache_size=0) as (_, client):
        form = {"query": "cpu", "start": 0, "end": 150_000, "step": 15, "view": "smooth window=1h"}
        plain = client.post("/api/v1/query_range", data=form)
        headers = {"Accept-Encoding": "gzip"}
        with client.stream("POST", "/api/v1/query_range", data=form, headers=headers) as reply:
            packed = b"".join(reply.iter_raw())
    assert "Content-Length" not in reply.headers
    assert zlib.decompress(packed, 31) == plain.content
    assert [len(times) for _, times, _ in series_of(plain)] == [10_001] * 50


@pytest.mark.parametrize(
    "body",
    [
        b'{"status":"success","data":{"resultType":"matrix","result":[]}}',
        b'{"status":"success","data":{"resultType":"vector","result":[]}}',
        b'{"status":"error","error":"under status 200"}',
        b'{"status":"success","data":{"resultType":"matrix","result":[{"values":[[1,"x"]]}]}}',
        b'{"status":"success","data":{"resultType":"matrix","result":[{"values":[[2,"1"],[2,"1"]]}]}}',
        b"[1, 2]\n",
    ],
)
def test_a_reply_that_no_view_can_work_on_passes_as_it_is(body):
    with scripted(lambda exchange: exchange.reply(body)) as (upstream, client):
        reply = ask(client, view="density")
    assert (reply.status_code, reply.content, facts(reply)["view"]) == (200, body, "raw")
    assert len(upstream.seen) == 1


@pytest.mark.parametrize("stage", ["view", "encoding"])
def test_if_a_view_fails_the_caller_gets_raw_data_and_a_warning(monkeypatch, stage):
    def broken(*_):
        raise ZeroDivisionError

    with scripted() as (_, client):
        if stage == "view":
            monkeypatch.setattr(
                "clearline.proxy.pipeline.choose_view._parse", lambda _: (view, options)
            )
            view, options = replace(VIEWS["smooth"], apply=broken), VIEWS["smooth"].options()
        else:
            encode = Matrix.encode
            monkeypatch.setattr(
                Matrix, "encode", lambda m, v, n: [broken] if v else encode(m, v, n)
            )
        body = ask(client, view="smooth").json()
        monkeypatch.undo()
        assert body["data"] == ask(client).json()["data"]
        assert "raw data" in body["warnings"][0]
        assert "infos" not in body
        assert metric(client, "fallbacks_total") == 1
        assert metric(client, "requests_total", outcome="fallback") == 1


@pytest.mark.parametrize("view", ["smooth", "auto", "raw cache=on"])
@pytest.mark.parametrize(
    "part",
    [
        "clearline.proxy.dialects.prometheus.decode.MatrixDecoder.feed",
        "clearline.proxy.fetch.ranged.RangeFetch.run",
    ],
)
def test_if_decoding_or_the_cache_fails_the_reply_streams_through(monkeypatch, caplog, part, view):
    def broken(*_):
        raise ZeroDivisionError

    with scripted() as (_, client):
        direct = ask(client)
        monkeypatch.setattr(part, broken)
        reply = ask(client, view=view)
        assert (reply.status_code, reply.content) == (200, direct.content)
        assert facts(reply) == {"view": "raw", "reason": "failed"}
        assert metric(client, "requests_total", outcome="fallback") == 1
    assert "could not be read or cached" in caplog.text


def test_overlays_are_extra_series_with_one_more_label():
    with scripted() as (_, client):
        [(labels, _, raw)] = series_of(ask(client))
        line, overlay = series_of(ask(client, view="smooth overlay=raw"))
        _, low, high = series_of(ask(client, view="smooth overlay=envelope width=100"))
    assert (line[0], overlay[0]) == (labels, {**labels, "overlay": "raw"})
    assert np.array_equal(overlay[2], raw)
    assert (low[0]["overlay"], high[0]["overlay"]) == ("min", "max")
    assert np.array_equal(high[2], np.repeat(raw.reshape(-1, 3).max(axis=1), 3))


def test_a_shared_window_keeps_a_stack_adding_up():
    with scripted(noisy_lines(5)) as (_, client):
        reply = ask(client, view="smooth window=shared spikes=off")
        fixed = ask(client, view=f"smooth window={facts(reply)['window']} spikes=off")
    assert reply.json()["data"] == fixed.json()["data"]


def test_density_rows_are_round_ascending_and_have_one_label():
    with scripted(noisy_lines(40)) as (_, client):
        rows = series_of(ask(client, view="density"))
        exact = series_of(ask(client, view="density rows=7 min=0 max=0.7"))
        cumulative = series_of(ask(client, view="density buckets=le"))
    assert {tuple(labels) for labels, _, _ in rows} == {("bucket",)}
    assert np.allclose(np.diff([float(labels["bucket"]) for labels, _, _ in rows]), 0.5)
    assert [labels["bucket"] for labels, _, _ in exact] == ["0", *(f"0.{n}" for n in range(1, 7))]
    assert [len(times) for _, times, _ in exact] == [1] * 6 + [300]
    assert [labels["le"] for labels, _, _ in cumulative[:-1]] == [r[0]["bucket"] for r in rows[1:]]
    assert np.allclose([values for _, _, values in cumulative], grid_of(rows)[1].cumsum(axis=0))


def test_density_columns_and_edges_stay_put_as_the_range_slides():
    with scripted(noisy_lines(40)) as (_, client):
        starts = range(1_500_000_000, 1_500_000_105, 15)
        replies = [query_range(client, "cpu", s, s + 14_985, 15, view="density") for s in starts]
    first_stamps, first_grid = grid_of(series_of(replies[0]))
    for reply in replies[1:]:
        stamps, grid = grid_of(series_of(reply))
        assert set(np.diff(stamps)) == {45}
        inner, ours, theirs = np.intersect1d(stamps[1:-2], first_stamps[1:-2], return_indices=True)
        assert len(inner) > 320
        assert np.array_equal(grid[:, ours + 1], first_grid[:, theirs + 1])


def test_data_that_is_sparser_than_the_step_is_still_smoothed_and_counted():
    def script(exchange):
        reply = matrix(exchange, 30)
        for host, entry in enumerate(reply["data"]["result"]):
            entry["values"] = entry["values"][host % 3 :: 3]
        exchange.reply(reply)

    with scripted(script) as (_, client):
        assert int(facts(ask(client, view="smooth"))["smoothed"]) > 20
        assert np.allclose(grid_of(series_of(ask(client, view="density")))[1].sum(axis=0)[1:-1], 30)
