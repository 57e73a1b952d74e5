"""Headers that change at every refresh must not defeat the cache, nor let callers mix."""

import base64
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from clearline.proxy.model.errors import SetupError
from clearline.proxy.server.load_settings import load_settings
from tests.support.fake_upstream import eventually, matrix, scripted
from tests.support.proxy import ask, facts, metric, proxy_for, series_of


def token(issued, signature="good", **changed):
    claims = {"iss": "g", "aud": "org:1", "sub": "user:1", "iat": issued, "exp": issued + 600}
    payload = base64.urlsafe_b64encode(json.dumps(claims | changed).encode()).rstrip(b"=")
    return {"X-Grafana-Id": f"e30.{payload.decode()}.{signature}"}


def panel(client, headers):
    return ask(client, headers={"X-Panel-Plugin-Id": "stat", **headers})


def cache(client, headers):
    return facts(panel(client, headers))["cache"]


def test_a_reissued_id_token_hits_for_the_same_user_and_org_alone():
    with scripted() as (upstream, client):
        assert [cache(client, token(issued)) for issued in (1, 2)] == ["miss", "hit"]
        assert upstream.seen[-1].headers["X-Grafana-Id"] == token(2)["X-Grafana-Id"]
        for other in ({"sub": "user:2"}, {"aud": "org:2"}, {"iss": "h"}, {"role": "Viewer"}):
            assert cache(client, token(2, **other)) == "miss"


def test_what_the_release_kept_under_a_whole_token_still_hits(redis_server, monkeypatch):
    shared = {"redis": redis_server.url, "redis_timeout": "5s"}
    with scripted(**shared) as (upstream, old), redis_server.client() as store:
        with monkeypatch.context() as patch:  # The release's key had the header as it came.
            patch.setattr("clearline.proxy.fetch.plan.cache_key_headers", lambda pairs, _: pairs)
            patch.setattr("clearline.proxy.fetch.plan.id_token_digest", lambda *_: "")
            assert cache(old, token(1)) == "miss"
            eventually(lambda: store.dbsize() == 3)
        with proxy_for(upstream, **shared) as new:
            assert cache(new, token(1)) == "hit"


def test_a_reissued_id_token_keeps_the_seeds():
    with scripted() as (_, client):
        for issued in (1, 2):
            ask(client, headers=token(issued), view="smooth")
        assert metric(client, "seed_hits_total") == 1


@pytest.mark.parametrize("odd", ["{}", "a.b{}.c", "e30.W10.{}", "e30.e30.{}", "..{}", "e30.-_-.{}"])
def test_a_token_that_names_nobody_counts_as_it_is(odd):
    with scripted() as (_, client):
        results = [cache(client, {"X-Grafana-Id": odd.format(n)}) for n in (1, 2, 1)]
    assert results == ["miss", "miss", "hit"]


def test_a_token_that_the_upstream_refuses_gets_nothing_in_turn_or_at_once():
    def verifying(exchange):
        time.sleep(0.02)
        is_good = exchange.headers["X-Grafana-Id"].endswith("good")
        exchange.reply(*((matrix(exchange), 200) if is_good else (b"no", 401)))

    with scripted(verifying) as (_, client), ThreadPoolExecutor(8) as pool:
        tokens = [token(1), token(1, "bad")] * 8
        statuses = pool.map(lambda headers: panel(client, headers).status_code, tokens)
        assert list(statuses) == [200, 401] * 8


def test_a_token_that_the_upstream_takes_for_a_guest_sees_no_series_that_ended_earlier():
    def lenient(exchange):
        reply = matrix(exchange, 2)
        public, private = reply["data"]["result"]
        private["values"] = [pair for pair in private["values"] if pair[0] < 1_500_002_000]
        if not private["values"] or not exchange.headers["X-Grafana-Id"].endswith("good"):
            reply["data"]["result"] = [public]
        exchange.reply(reply)

    with scripted(lenient) as (_, client):
        assert [cache(client, token(1)) for _ in range(2)] == ["miss", "hit"]
        assert len(series_of(panel(client, token(1, "bad")))) == 1


def test_tracing_headers_do_not_split_the_cache_but_other_baggage_does():
    def traced(number):
        names = "X-Amzn-Trace-Id X-Cloud-Trace-Context Sentry-Trace X-Datadog-Trace-Id"
        names += " X-Datadog-Parent-Id X-Datadog-Sampling-Priority X-Datadog-Tags X-Datadog-Origin"
        return dict.fromkeys(names.split(), str(number)) | {"Baggage": f"sentry-trace_id={number}"}

    with scripted() as (_, client):
        assert [cache(client, one) for one in ({}, traced(1), traced(2))] == ["miss", "hit", "hit"]
        baggage = ["tenant=a, sentry-x=1", "tenant=b, sentry-x=1", "tenant=a, sentry-x=2"]
        assert [cache(client, {"Baggage": one}) for one in baggage] == ["miss", "miss", "hit"]


def test_headers_can_be_ignored_and_still_reach_the_upstream():
    with scripted(cache_ignore_headers="X-Span, x-edge") as (upstream, client):
        assert [cache(client, {"X-Span": n, "X-Edge": n}) for n in "12"] == ["miss", "hit"]
        assert upstream.seen[-1].headers["X-Span"] == "2"
        assert cache(client, {"X-Other": "1"}) == "miss"


def test_the_headers_to_ignore_are_a_list_without_credentials(tmp_path):
    def load(text):
        (tmp_path / "c.yaml").write_text(f"upstream: x\ncache_ignore_headers: {text}")
        return load_settings({}, tmp_path / "c.yaml", {}).cache_ignore_headers

    assert load("[X-A, X-B]") == load("X-A, x-b") == ("x-a", "x-b")
    for text, problem in (("[Authorization]", "who asks"), ("[{a: b}]", "no header's name")):
        with pytest.raises(SetupError, match=f"line 2.*{problem}"):
            load(text)
