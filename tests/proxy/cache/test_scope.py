"""Whose queries use the cache, and what those that do not are told."""

import pytest

from tests.support.fake_upstream import matrix, noisy_lines, scripted
from tests.support.proxy import ask, facts, metric

STAT, LINES = {"X-Panel-Plugin-Id": "stat"}, {"X-Panel-Plugin-Id": "timeseries"}
REQUESTS = {
    "script": {},
    "stat": {"headers": STAT},
    "old panel": {"headers": {"X-Panel-Id": "4"}},
    "lines": {"headers": LINES},
    "raw": {"headers": LINES, "view": "raw"},
    "raw, cached": {"view": "raw cache=on"},
    "alert": {"headers": {**STAT, "FromAlert": "true"}, "view": "raw cache=on"},
    "expression": {"headers": {**LINES, "X-Grafana-From-Expr": "true"}},
    "rule": {"headers": {"X-Rule-Uid": "r"}},
}


@pytest.mark.parametrize(
    ("settings", "cached"),
    [
        ({}, ["stat", "old panel", "lines", "raw, cached"]),
        ({"cache_scope": "views"}, ["lines", "raw, cached"]),
        ({"cache_scope": "all"}, ["script", "stat", "old panel", "lines", "raw, cached"]),
        ({"cache_scope": "views", "panel_views": False}, ["raw, cached"]),
    ],
)
def test_the_scope_says_who_is_cached_and_all_others_are_asked_as_they_came(settings, cached):
    hits = []
    with scripted(**settings) as (upstream, client):
        for number, (name, request) in enumerate(REQUESTS.items()):
            _, again = (ask(client, f"cpu{number}", **request) for _ in range(2))
            if facts(again).get("cache") == "hit":
                hits.append(name)
            else:
                assert "X-Clearline-Result" not in again.headers
                assert upstream.seen[-1].body == upstream.seen[-2].body
    assert hits == cached


def test_without_panel_views_a_panel_is_cached_and_changed_only_if_it_names_a_view():
    with scripted(panel_views=False) as (_, client):
        direct, first, second = (ask(client, headers=one) for one in ({}, LINES, LINES))
        assert direct.content == first.content == second.content
        assert facts(second) == {"view": "raw", "cache": "hit"}
        assert facts(ask(client, "cpu # view: smooth", LINES))["view"] == "smooth"


@pytest.mark.parametrize(
    ("reason", "script", "request_", "settings"),
    [
        ("off", None, {}, {"cache_size": 0}),
        ("asked", None, {"nocache": 1}, {}),
        ("query", None, {"query": "cpu @ end()"}, {}),
        ("parameter", None, {"max_source_resolution": "auto"}, {}),
        ("remark", noisy_lines(warnings=["w"]), {}, {}),
        ("error", lambda exchange: exchange.reply(b"overloaded", 503), {}, {}),
        ("error", lambda exchange: exchange.reply(b'{"status":"succ'), {}, {}),
        ("upstream", lambda e: e.reply(matrix(e), X_Server_Hostname="v"), {}, {}),
        ("size", noisy_lines(3), {}, {"max_samples": 500}),
    ],
)
def test_a_bypass_is_told_and_counted_and_the_bytes_are_the_upstreams(
    reason, script, request_, settings
):
    with scripted(script, **settings) as (_, client):
        direct = ask(client, **request_)
        for _ in range(2):
            reply = ask(client, headers=STAT, **request_)
            assert (reply.status_code, reply.content) == (direct.status_code, direct.content)
            assert (facts(reply)["cache"], facts(reply)["bypass"]) == ("bypass", reason)
        assert metric(client, "cache_bypasses_total", reason=reason) == 2
        assert metric(client, "cache_requests_total") == 2


def test_the_steps_that_the_upstream_was_spared_are_counted():
    with scripted() as (_, client):
        for _ in range(3):
            ask(client, headers=STAT)
        assert metric(client, "cache_steps_asked_total") == 900
        assert metric(client, "cache_steps_reused_total") == 600


@pytest.mark.parametrize(("status", "result"), [(204, "miss"), (400, "miss"), (401, "hit")])
def test_a_write_that_cannot_be_read_outdates_the_cache_unless_it_was_refused(status, result):
    def script(exchange):
        exchange.reply(*((b"", status) if "write" in exchange.route else (matrix(exchange),)))

    with scripted(script, allow_writes=True) as (_, client):
        ask(client, headers=STAT)
        client.post("/api/v1/write", content=b"\x01\x02")
        assert facts(ask(client, headers=STAT))["cache"] == result
