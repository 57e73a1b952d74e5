"""What several upstreams share and what they do not, seen from fakes that record every call."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.support.fake_upstream import FakeUpstream, eventually, matrix
from tests.support.process import free_port
from tests.support.proxy import ask, client_for, facts, metric, proxy_for

BROWSER = {"Accept": "text/html"}


def several(top="", settings=None, **upstreams):
    own = {
        name: {"upstream": one} if isinstance(one, str) else one for name, one in upstreams.items()
    }
    return proxy_for(top, upstreams=json.dumps(own), **settings or {})


@contextmanager
def under(client, path):
    with client_for(client.base_url.join(path)) as inner:
        yield inner


def test_credentials_go_only_to_the_upstream_that_they_are_for():
    with FakeUpstream() as top, FakeUpstream() as eu, FakeUpstream() as us:
        guarded = {"upstream": eu.url, "upstream_token": "for-eu"}
        with several(top, {"upstream_token": "for-top"}, eu=guarded, us=us.url) as client:
            for path in ("", "/EU", "/us/smooth"):
                assert client.get(f"{path}/api/v1/labels").status_code == 200
    seen = [[(s.route, s.headers["Authorization"]) for s in one.seen] for one in (top, eu, us)]
    assert seen == [
        [("/api/v1/labels", said)] for said in ("Bearer for-top", "Bearer for-eu", None)
    ]


def test_the_write_guard_holds_under_a_name():
    with FakeUpstream() as eu, several(eu=eu.url, admin=eu.url) as client:
        assert client.post("/eu/api/v1/admin/tsdb/delete_series").status_code == 403
        assert not eu.seen
        assert client.get("/admin/api/v1/labels").status_code == 200


def test_an_upstream_that_hangs_with_a_full_queue_holds_up_no_other():
    release = threading.Event()

    def hang(exchange):
        release.wait(60)
        exchange.reply(matrix(exchange))

    limits = {"max_transforms": 1, "max_queued": 1}
    with (
        FakeUpstream(hang) as slow,
        FakeUpstream() as quick,
        several("", limits, slow=slow.url, quick=quick.url) as client,
        under(client, "/slow") as to_slow,
        under(client, "/quick") as to_quick,
        ThreadPoolExecutor(3) as pool,
    ):
        waiting = [pool.submit(ask, to_slow, f"cpu{n}", view="smooth") for n in range(3)]
        eventually(lambda: len(slow.seen) == 2)
        assert facts(ask(to_quick, headers={"X-Panel-Plugin-Id": "timeseries"}))["view"] == "smooth"
        assert client.get("/-/ready").status_code == 200
        assert not any(one.done() and one.result().is_success for one in waiting)
        release.set()


def test_readiness_needs_one_upstream_and_each_has_a_probe_of_its_own():
    gone = f"127.0.0.1:{free_port()}"
    with FakeUpstream() as up, several(down=gone, up=up.url) as client:
        paths = ("/-/ready", "/up/-/ready", "/down/-/ready", "/down/-/warm", "/down/frames/")
        assert [client.get(path).status_code for path in paths] == [200, 200, 503, 200, 502]
    with several(down=gone, gone=gone) as client:
        assert client.get("/-/ready").status_code == 503


@pytest.mark.parametrize(("status", "ready"), [(404, 503), (503, 503), (401, 200), (302, 200)])
def test_a_refusal_is_an_answer_and_a_404_is_none(status, ready):
    with FakeUpstream(lambda call: call.reply(b"", status)) as fake, proxy_for(fake) as client:
        assert client.get("/-/ready").status_code == ready


def test_a_path_without_a_name_lists_the_names_but_only_to_those_who_may_ask():
    with FakeUpstream() as eu, several("", {"auth_token": "t"}, eu=eu.url, us=eu.url) as client:
        assert client.get("/smooth/eu/api/v1/query").status_code == 401
        reply = client.get("/smooth/eu/api/v1/query", headers={"Authorization": "Bearer t"})
    assert (reply.status_code, eu.seen) == (404, [])
    assert reply.json()["error"].endswith("start it with one of /eu, /us")


@pytest.mark.parametrize("base", ["", "/clearline"])
@pytest.mark.parametrize(
    ("path", "page"),
    [("", "eu"), ("/", "eu"), ("/ui", "eu"), ("/ui/", "eu"), ("/us", "us"), ("/us/", "us")],
)
def test_a_browser_is_led_to_an_explorer(base, path, page):
    with FakeUpstream() as eu, several("", {"base_path": base}, eu=eu.url, us=eu.url) as client:
        url = client.base_url.join(base + path or "/")
        reply = client.get(url, headers=BROWSER, follow_redirects=True)
    assert (reply.status_code, reply.url.path) == (200, f"{base}/{page}/ui/")


def test_metrics_name_the_upstream_only_where_there_are_several():
    with FakeUpstream() as fake:
        with proxy_for(fake) as client:
            ask(client, view="smooth")
            assert 'upstream="' not in client.get("/metrics").text
        with several(fake, eu=fake.url) as client, under(client, "/eu") as eu:
            for one in (client, eu, eu):
                ask(one, view="smooth")
            for name in ("requests_total", "cache_requests_total", "added_seconds_count"):
                assert [metric(client, name, upstream=one) for one in ("", "eu")] == [1, 2]
            assert metric(client, "build_info") == 1
