"""A named view is fetched in slices if size is why it failed, whatever the upstream's words."""

from contextlib import suppress

import httpx
import pytest

from tests.support.fake_clusters import (
    PAST,
    REFUSALS,
    ask,
    assert_same_picture,
    cluster,
    steps_asked,
)
from tests.support.fake_upstream import eventually, scripted
from tests.support.proxy import facts, series_of

HOSTS = 40
# A view, and the settings under which it holds its samples or draws them as they come.
WAYS = [("smooth", {}), ("density", {}), ("density", {"max_samples": 8000})]


@pytest.fixture(scope="module")
def whole():
    with scripted(cluster(count=HOSTS), cache_size=0) as (_, proxy):
        yield proxy


@pytest.mark.parametrize("refusal", REFUSALS)
@pytest.mark.parametrize(("view", "settings"), WAYS)
def test_any_refusal_of_a_long_range_leads_to_slices(whole, refusal, view, settings):
    script = cluster(count=HOSTS, most_samples=HOSTS * 120, refuse=REFUSALS[refusal])
    view += " sticky=off"
    with scripted(script, **settings) as (tap, proxy):
        assert_same_picture(ask(proxy, view=view), ask(whole, view=view))
        assert len(tap.seen) <= 8
        tap.seen.clear()
        assert (facts(ask(proxy, PAST + 1, view=view))["cache"], len(tap.seen)) == ("hit", 1)


@pytest.mark.parametrize("refusal", REFUSALS)
@pytest.mark.parametrize(("view", "settings"), WAYS)
def test_an_upstream_that_fails_for_any_range_is_asked_once_more(refusal, view, settings):
    script = cluster(count=HOSTS, most_samples=0, refuse=REFUSALS[refusal])
    with scripted(script, **settings) as (tap, proxy):
        reply = ask(proxy, view=view)
        assert [len(steps_asked(call)) for call in tap.seen] == [400, 3]
        direct = ask(proxy, view="")
    assert reply.status_code == direct.status_code
    if direct.status_code == 200:
        assert reply.json()["warnings"] == direct.json()["warnings"]
        assert facts(reply)["view"] == view
    else:
        assert reply.content == direct.content


@pytest.mark.parametrize(("view", "settings"), WAYS)
@pytest.mark.parametrize("is_cached", [False, True])
def test_the_caller_gets_the_first_error_and_not_the_probe_s(view, settings, is_cached):
    with scripted(cluster(count=HOSTS), **settings) as (tap, proxy):
        if is_cached:
            ask(proxy, view=view)
        tap.seen.clear()
        tap.script = lambda e: e.reply(b"call %d" % len(tap.seen), 500 + len(tap.seen))
        reply = ask(proxy, PAST + 20, view=view)
    assert (reply.status_code, reply.content, len(tap.seen)) == (501, b"call 1", 2)


@pytest.mark.parametrize("status", [400, 401, 403, 404, 429])
def test_other_errors_are_not_tried_again(status):
    with scripted(lambda exchange: exchange.reply(b"no", status)) as (tap, proxy):
        assert (ask(proxy).status_code, len(tap.seen)) == (status, 1)


def test_a_panel_that_names_no_view_gets_the_refusal():
    with scripted(cluster(most_samples=5000)) as (tap, proxy):
        for plugin in ("timeseries", "heatmap", "stat"):
            assert ask(proxy, view="", headers={"X-Panel-Plugin-Id": plugin}).status_code == 422
    assert len(tap.seen) == 3


def test_an_upstream_that_cannot_be_sliced_is_not_asked_for_the_whole_again():
    script = cluster(most_samples=5000, X_Server_Hostname="victoria")
    with scripted(script) as (tap, proxy):
        assert (ask(proxy).status_code, len(tap.seen)) == (422, 2)


@pytest.mark.parametrize(("view", "settings"), WAYS)
@pytest.mark.parametrize("refusal", ["cortex unset", "thanos partial"])
def test_a_store_of_old_data_that_is_down_is_told_of_after_a_few_calls(refusal, view, settings):
    up, down = cluster(count=HOSTS), cluster(count=HOSTS, most_samples=0, refuse=REFUSALS[refusal])

    def script(exchange):
        (up if steps_asked(exchange)[0] > PAST + 130 else down)(exchange)

    with scripted(script, **settings) as (tap, proxy):
        reply = ask(proxy, view=view)
    assert "ResourceExhausted" in reply.text
    assert (reply.status_code, facts(reply)["cache"]) == (
        200 if "thanos" in refusal else 500,
        "bypass",
    )
    assert len(tap.seen) <= 10


def test_clearline_s_own_timeout_leads_to_slices_too():
    def script(exchange):
        if len(steps_asked(exchange)) > 200:
            return exchange.wait_for_the_proxy_to_leave()
        return cluster(count=2)(exchange)

    with scripted(script, timeout="1500ms") as (_, proxy):
        assert [len(times) for _, times, _ in series_of(ask(proxy, view="smooth"))] == [400] * 2


def test_a_density_that_its_caller_gave_up_on_starts_with_slices_next_time(monkeypatch, whole):
    monkeypatch.setattr("clearline.proxy.fetch.density.fetch._SLOW_SECONDS", 0)

    def script(exchange):
        if len(steps_asked(exchange)) > 100:
            return exchange.wait_for_the_proxy_to_leave()
        return cluster(count=HOSTS)(exchange)

    def answer():
        with suppress(httpx.TimeoutException):
            return ask(proxy)

    with scripted(script) as (tap, proxy):
        proxy.timeout = 0.5
        reply = eventually(answer)
    assert 200 in [len(steps_asked(call)) for call in tap.seen]
    assert_same_picture(reply, ask(whole, view="density sticky=off"))


@pytest.mark.parametrize("view", ["smooth", "density"])
def test_slices_may_be_a_hundredth_of_the_range(view):
    with scripted(cluster(count=2, most_samples=16, refuse=REFUSALS["cortex unset"])) as (_, proxy):
        assert facts(ask(proxy, steps=800, view=view))["view"] == view
