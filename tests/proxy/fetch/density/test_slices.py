"""Slices of a density, from an upstream whose data and limit a test can change."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from clearline.proxy.fetch.density.accumulator import DensityAccumulator
from clearline.proxy.runtime.memory import MemoryBudget
from tests.support.fake_clusters import (
    PAST,
    REFUSALS,
    ask,
    assert_same_picture,
    cluster,
    steps_asked,
    sums,
)
from tests.support.fake_upstream import eventually, scripted
from tests.support.proxy import facts, metric

FETCH = "clearline.proxy.fetch.density.fetch"


def whole(script, *arguments, **options):
    with scripted(script, cache_size=0) as (_, proxy):
        return ask(proxy, *arguments, **options)


@pytest.mark.parametrize("every", [3, 15, 30])
@pytest.mark.parametrize("view", ["density", "density columns=10"])
@pytest.mark.parametrize("most", [{"max_samples": 79_000}, {"max_samples": 30_000}, {}])
def test_sparse_series_have_no_false_dips_however_short_the_first_slices_are(every, view, most):
    def is_there(steps, hosts):
        return (steps + hosts) % every == 0

    truth = whole(cluster(is_there), view=view)
    limit = 80_000 // every * 9 // 10 if most else 80_000 // every // 9
    with scripted(cluster(is_there, most_samples=limit), **most) as (tap, proxy):
        reply = ask(proxy, view=view)
        assert len(tap.seen) < 30
    assert (facts(reply)["column"], sums(reply)) == (facts(truth)["column"], sums(truth))


def test_where_that_cannot_be_done_the_reply_warns():
    script = cluster(lambda steps, hosts: (steps + hosts) % 30 == 0, most_samples=700)
    with scripted(script, max_samples=20_000) as (_, proxy):
        assert "misses some of them" in ask(proxy).json()["warnings"][0]


def test_sparse_series_that_come_first_do_not_widen_the_columns():
    script = cluster(lambda steps, hosts: (hosts >= 20) | (steps % 10 == 0))
    with scripted(script, max_samples=8000) as (_, proxy):
        reply = ask(proxy)
    assert (facts(reply)["column"], set(sums(reply)[:-10])) == ("1m", {200})


def test_series_that_are_behind_are_not_cached_as_absent():
    now, lag = int(time.time()) // 60, [30]
    script = cluster(lambda steps, hosts: (hosts < 100) | (steps <= now - lag[0]))
    with scripted(script, max_samples=3000) as (_, proxy):
        for lag[0] in (25, 25, 20, 15):
            assert sums(ask(proxy, now - 399)).count(200) == 400 - lag[0]


def test_a_fleet_that_has_ended_stays_cached():
    with scripted(cluster(lambda steps, hosts: steps < PAST + 350), max_samples=20_000) as (
        _,
        proxy,
    ):
        said = [facts(ask(proxy, PAST + later))["cache"] for later in range(5)]
    assert said == ["miss", *["hit"] * 4]


def test_a_count_that_may_be_too_high_says_so():
    script = cluster(lambda steps, hosts: (hosts < 100) | (abs(steps - PAST - 300) > 250))
    with scripted(script, max_samples=20_000) as (_, proxy):
        notes = [ask(proxy, PAST + later).json()["infos"][0] for later in (0, 400, 100)]
    assert notes == ["Density of 200 series"] * 2 + ["Density of up to 200 series"]


def test_an_upstream_that_cannot_be_sliced_is_asked_whole_each_time():
    script = cluster(X_Server_Hostname="victoria")
    with scripted(script, max_samples=20_000) as (tap, proxy):
        assert [set(sums(ask(proxy, PAST + later))) for later in range(3)] == [{200}] * 3
        assert len(tap.seen) == 3


def test_auto_leaves_a_histogram_alone_whose_buckets_come_last():
    script = cluster(labels=lambda host: {"le": "1"} if host > 190 else {})
    with scripted(script, cache_size="600kB") as (_, proxy):
        assert facts(ask(proxy, view="auto"))["reason"] == "histogram"


@pytest.mark.parametrize(
    "is_there",
    [
        lambda steps, _: (steps < PAST + 200) | (steps > PAST + 240),
        lambda steps, _: steps >= PAST + 397,
    ],
)
@pytest.mark.parametrize("most_steps", [15, 25, 50, 400])
def test_dense_series_with_an_outage_or_that_just_began_are_not_sparse(is_there, most_steps):
    def calls(is_there):
        def script(exchange):
            is_too_long = len(steps_asked(exchange)) > most_steps
            cluster(is_there, 100, -1 if is_too_long else 10**9)(exchange)

        with scripted(script, max_samples=4500) as (tap, proxy):
            replies = [ask(proxy, PAST + later, view="density sticky=off") for later in (0, 1)]
        return len(tap.seen), replies

    (count, replies), (without_a_gap, _) = calls(is_there), calls(lambda *_: True)
    assert count <= without_a_gap
    for later, reply in enumerate(replies):
        assert_same_picture(reply, whole(cluster(is_there, 100), PAST + later), later)


def test_series_that_live_for_one_step_are_not_sparse():
    def is_there(steps, hosts):
        return (hosts < 3) | ((steps - PAST) == hosts // 2)

    with scripted(cluster(is_there, 800, 200), max_samples=20_000) as (_, proxy):
        assert_same_picture(ask(proxy), whole(cluster(is_there, 800)))


@pytest.mark.parametrize("seed", [*range(11), 34])
def test_with_any_limit_gaps_and_churn_the_picture_is_the_whole_one(seed):
    random = np.random.default_rng(seed)
    count, steps = int(random.integers(30, 80)), int(random.integers(100, 500))
    born, died = np.sort(random.integers(-steps, 2 * steps, (2, count, 1)), axis=0)
    born[:5], died[:5] = -steps, 2 * steps
    outage = random.integers(steps) + np.arange(random.integers(60))
    refuse, fitting = random.choice(list(REFUSALS.values())), int(random.integers(12, steps // 2))
    view = f"density sticky=off {random.choice(['', 'columns=60', 'rows=20 minus=host:h0001'])}"

    def is_there(asked, _):
        return (born <= asked - PAST) & (asked - PAST < died) & ~np.isin(asked - PAST, outage)

    limited = cluster(is_there, count, count * fitting, refuse)

    def script(exchange):
        if seed % 6 == 0 and len(steps_asked(exchange)) > steps * 0.7:
            return exchange.wait_for_the_proxy_to_leave()
        return limited(exchange)

    settings = {"max_samples": count * steps // 8, "timeout": "2s" if seed % 6 == 0 else "1m"}
    with scripted(script, **settings) as (tap, proxy):
        for later in (0, 1, 30):
            reply = ask(proxy, PAST + later, steps, view)
            truth = whole(cluster(is_there, count), PAST + later, steps, view)
            assert_same_picture(reply, truth, first_column=bool(later))
            assert facts(reply)["series"] == facts(truth)["series"]
            if not later:
                assert len(tap.seen) <= 12 + 5 * steps // min(fitting, steps // 8)


def test_the_claim_does_not_grow_with_the_steps(monkeypatch):
    claims, grow = [], MemoryBudget.grow

    async def noting(budget, claim, extra):
        claims.append(claim.size + extra)
        await grow(budget, claim, extra)

    def largest_claim(steps):
        claims.clear()
        settings = {"max_memory": "6MiB", "slices_at_once": 1}
        with scripted(cluster(count=2000, most_samples=28_000), **settings) as (_, proxy):
            assert set(sums(ask(proxy, steps=steps, view="density columns=50"))) == {2000}
        return max(claims)

    monkeypatch.setattr(MemoryBudget, "grow", noting)
    assert largest_claim(400) < 1.2 * largest_claim(100)


def late(script, seconds=1):
    def slow(exchange):
        time.sleep(seconds * (len(steps_asked(exchange)) > 100))
        script(exchange)

    return slow


def test_a_late_reply_is_waited_for_if_its_upstream_cannot_be_sliced(monkeypatch):
    monkeypatch.setattr(f"{FETCH}._LATE_SECONDS", 0.05)
    with scripted(late(cluster(X_Server_Hostname="victoria")), max_samples=20_000) as (tap, proxy):
        assert set(sums(ask(proxy))) == {200}
    assert len(tap.seen) <= 2


def test_the_series_of_a_late_reply_are_counted_on_a_thread(monkeypatch):
    threads, finish = [], DensityAccumulator.finish

    def noting(accumulator, rest):
        threads.append(threading.current_thread())
        return finish(accumulator, rest)

    def script(exchange):
        if len(steps_asked(exchange)) == 20:
            return exchange.wait_for_the_proxy_to_leave()
        return cluster(count=3000)(exchange)

    monkeypatch.setattr(f"{FETCH}._LATE_SECONDS", 0.05)
    monkeypatch.setattr(DensityAccumulator, "finish", noting)
    loops, grow = set(), MemoryBudget.grow
    monkeypatch.setattr(
        MemoryBudget, "grow", lambda *given: loops.add(threading.current_thread()) or grow(*given)
    )
    with scripted(script, max_samples=30_000) as (tap, proxy):
        assert set(sums(ask(proxy, steps=20))) == {3000}
    assert len(steps_asked(tap.seen[1])) == 1
    assert threads
    assert loops.isdisjoint(threads)


@pytest.mark.parametrize("order", [range(8), range(7, -1, -1)])
def test_eight_viewers_a_step_apart_cost_at_most_twice_what_one_does(order):
    script, release = cluster(count=30, most_samples=1800), threading.Event()
    with scripted(script, max_samples=1500) as (alone, proxy):
        ask(proxy)
    with (
        scripted(lambda e: release.wait(60) and script(e), max_samples=1500) as (tap, proxy),
        ThreadPoolExecutor(8) as pool,
    ):
        waiting = []
        for later in order:
            waiting.append(pool.submit(ask, proxy, PAST + later, view="density sticky=off"))
            eventually(lambda: metric(proxy, "requests_in_flight") >= len(waiting))
        release.set()
        replies = [future.result() for future in waiting]
    assert len(tap.seen) <= 2 * len(alone.seen)
    for later, reply in zip(order, replies, strict=True):
        assert_same_picture(reply, whole(cluster(count=30), PAST + later), 1)


def test_a_viewer_does_not_wait_for_another_whose_call_hangs(monkeypatch):
    monkeypatch.setattr("clearline.proxy.fetch.density.turns._HUNG_SECONDS", 0.05)
    release, script = threading.Event(), cluster(count=5)
    with (
        scripted(lambda e: release.wait(60) and script(e)) as (tap, proxy),
        ThreadPoolExecutor(1) as pool,
    ):
        first = pool.submit(ask, proxy)
        eventually(lambda: tap.seen)
        tap.script = script
        assert (ask(proxy, PAST + 1).status_code, first.done()) == (200, False)
        release.set()


@pytest.mark.parametrize("views", [("density", "smooth"), ("smooth", "density")])
@pytest.mark.parametrize("is_small", [True, False])
def test_a_density_shares_its_fetch_with_another_view_if_it_is_small(views, is_small):
    release, script = threading.Event(), cluster(count=20)
    limit = {} if is_small else {"max_samples": 2000}
    with (
        scripted(lambda e: release.wait(60) and script(e), **limit) as (tap, proxy),
        ThreadPoolExecutor(2) as pool,
    ):
        waiting = {}
        for view in views:
            waiting[view] = pool.submit(ask, proxy, view="", headers={"X-Clearline-View": view})
            eventually(lambda: tap.seen)
        eventually(lambda: metric(proxy, "shared_fetches_total") == 1)
        release.set()
        assert set(sums(waiting["density"].result())) == {20}
        smooth = waiting["smooth"].result()
    if is_small:
        assert (facts(smooth)["view"], len(tap.seen)) == ("smooth", 1)
    else:
        assert "raise max_samples" in smooth.text


def test_a_small_density_builds_no_accumulator(monkeypatch):
    monkeypatch.setattr(DensityAccumulator, "__init__", None)
    with scripted(cluster(count=20)) as (_, proxy):
        assert [facts(ask(proxy))["cache"] for _ in range(2)] == ["miss", "hit"]


def test_one_failed_refresh_does_not_shorten_the_slices_of_later_ones():
    script = cluster(count=30)
    with scripted(script, max_samples=3000) as (tap, proxy):
        ask(proxy)
        tap.seen.clear()
        tap.script = lambda e: script(e) if len(tap.seen) > 1 else e.reply(b"restarting", 503)
        assert facts(ask(proxy, PAST + 10))["cache"] == "hit"
        calls = len(tap.seen)
        assert (facts(ask(proxy, PAST + 90))["cache"], len(tap.seen)) == ("hit", calls + 1)
