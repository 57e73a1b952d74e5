"""The examples that the page finds among the metrics of a real Prometheus and a real InfluxDB."""

import time

import numpy as np
from playwright.sync_api import expect

from tests.support.proxy import proxy_for
from tests.support.servers import InfluxDB, Prometheus


def around_now():
    """Off the steps, as scrapes are. Into the future too, to stay fresh on a slow machine."""
    return int(time.time()) // 60 * 60 + 7 + np.arange(-7200, 1200, 30)


def draws_every_example(explorer, notes):
    expect(explorer.page.locator("#examples a")).to_have_text(list(notes))
    assert explorer.settle() == "ready"
    assert explorer.text("#examples [aria-current=true]") == next(iter(notes))
    for title, note in notes.items():
        assert explorer.press(title, "link") == "ready", title
        assert note in explorer.text("#note")


def test_a_prometheus_opens_on_its_own_metrics_and_offers_none_that_is_flat_or_huge(visit):
    seconds, random = around_now(), np.random.default_rng(0)

    def noise():
        return 10 + np.sin(seconds / 900) + random.normal(0, 1, len(seconds))

    series = [
        ({"__name__": "up"}, seconds, noise() > 10),
        ({"__name__": "cpu_limit"}, seconds, np.full(len(seconds), 4)),
        ({"__name__": "cpu_ticks"}, seconds, noise().cumsum()),
        ({"__name__": "shop_requests_total"}, seconds, noise().cumsum()),
        *(({"__name__": "fan_speed", "fan": n}, seconds, noise()) for n in range(40)),
        *(({"__name__": "cpu_huge", "n": n}, seconds[::9], noise()[::9]) for n in range(3001)),
    ]
    with Prometheus(series) as prometheus, proxy_for(prometheus) as client:
        explorer = visit(client.base_url)
        explorer.open()
        notes = {"shop_requests_total": "Smoothed", "fan_speed": "Density of 40"}
        draws_every_example(explorer, notes | {"Its outliers": "of 40", "Its patterns": "in 40"})
        explorer.press("shop_requests_total", "link")
        assert explorer.state["q"] == "rate(shop_requests_total[$__rate_interval])"

        explorer.open(q="cpu_limit")
        expect(explorer.page.locator("#examples a")).to_have_count(4)
        assert explorer.state == {"q": "cpu_limit"}


def test_an_influxdb_opens_on_its_own_fields_after_the_sign_in(visit):
    random = np.random.default_rng(0)
    lines = [
        f'room\\ "a",sensor=s{sensor} limit=9,name="x",warmth={random.normal(20)} {second}'
        for sensor in range(2)
        for second in around_now()
    ]
    with InfluxDB(auth=("ada", "secret")) as influx, proxy_for(influx) as client:
        influx.write("site", lines, precision="s")
        explorer = visit(client.base_url)
        explorer.open()
        explorer.page.get_by_label("User").fill("ada")
        explorer.page.get_by_label("Password").fill("secret")
        explorer.press("Sign in")
        draws_every_example(explorer, {'room "a".warmth': "Smoothed"})
        assert explorer.texts(".series .name") == ["s0", "s1"]
