"""A Prometheus that scrapes seldom, and one that stops answering."""

import signal
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.proxy import proxy_for
from tests.support.servers import Prometheus


@pytest.fixture(scope="module")
def now():
    return int(time.time()) // 60 * 60


def counter(now, name, every, start, end, **labels):
    """It grows by about ten a second. Like scrapes, its samples lie off the steps."""
    seconds = now + 7 + np.arange(start, end, every)
    growth = np.random.default_rng(0).uniform(9, 11, len(seconds)) * every
    return {"__name__": name, **labels}, seconds, growth.cumsum()


@pytest.fixture(scope="module")
def prometheus(now):
    series = [
        counter(now, "shop_requests_total", 60, -12_000, 1800),
        counter(now, "mixed_total", 15, -12_000, 1800, job="often"),
        counter(now, "mixed_total", 120, -12_000, 1800, job="seldom"),
        counter(now, "young_total", 60, -300, 60),
        counter(now, "ended_total", 60, -12_000, -1200),
    ]
    with Prometheus(series) as server:
        yield server


@pytest.fixture(scope="module")
def url(prometheus):
    with proxy_for(prometheus) as client:
        yield str(client.base_url).rstrip("/")


def test_the_first_example_has_data_when_scrapes_are_a_minute_apart(visit, url):
    explorer = visit(url)
    explorer.open()
    expect(explorer.page.locator("#examples [aria-current=true]")).to_have_text(
        "shop_requests_total"
    )
    assert explorer.settle() == "ready"
    assert explorer.plotted("layers[0].y") == pytest.approx([10] * 181, abs=1)
    assert explorer.texts("#settings dd")[-1] == "1m"
    assert explorer.enter("#step", "5s") == "ready"
    assert "too short for the scrape interval, so it is 1m" in explorer.text("#warnings")
    assert explorer.enter("#query", "rate(shop_requests_total[1m])") == "empty"
    assert "$__rate_interval" in explorer.text("#message")


@pytest.mark.parametrize(("name", "lines"), [("mixed", 2), ("young", 1), ("ended", 1)])
def test_a_typed_rate_gets_a_window_that_suits_its_series(visit, url, now, name, lines):
    explorer = visit(url)
    query = f'sum by (job) (rate({name}_total{{job!="}}"}}[$__rate_interval]))'
    hour = {"start": str(1000 * (now - 3600)), "end": str(1000 * now)}
    assert explorer.open(q=query, view="raw", **hour) == "ready"
    medians = [np.nanmedian(np.array(y, float)) for y in explorer.plotted("layers.map(l => l.y)")]
    assert medians == pytest.approx([10] * lines, abs=3)


def test_a_refresh_that_hangs_is_warned_of_until_the_database_is_back(
    own_explorer, prometheus, url, now
):
    explorer, page = own_explorer, own_explorer.page
    page.clock.install(time=datetime.fromtimestamp(now - 10, UTC))
    page.clock.pause_at(datetime.fromtimestamp(now, UTC))
    explorer.url = url
    explorer.open(q="shop_requests_total", view="smooth", refresh="1m")
    prometheus.process.send_signal(signal.SIGSTOP)
    try:
        with page.expect_request("**/frames/query"):
            page.clock.run_for("01:00")
        assert not page.is_visible("#overdue")
        page.clock.run_for("00:06")
        drawn = datetime.fromtimestamp(now, UTC)
        assert f"an old one, from {drawn:%H:%M:%S}" in explorer.text("#overdue")
        page.get_by_role("button", name="Hide", exact=True).click()
        assert explorer.plotted("layers.length") == 1, "the old picture can still be used"
        assert page.is_visible("#overdue")
    finally:
        prometheus.process.send_signal(signal.SIGCONT)
    assert explorer.settle() == "ready"
    assert not page.is_visible("#overdue")
