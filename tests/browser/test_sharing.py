"""A link and the text for Grafana give someone else the picture that is on the page."""

import numpy as np
from playwright.sync_api import expect

from tests.browser.driver import Explorer
from tests.support.proxy import client_for, query_range, series_of

DAY = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-02T00:00:00Z"}
LATENCY, MEMORY = "demo_latency_milliseconds", 'demo_memory_percent{host=~"host-00.."}'
SAMPLES = "layers.map(layer => [layer.x, layer.y])"


def seen_elsewhere(browser, link, look):
    """On a phone in Tokyo, years later."""
    with browser.new_context(
        viewport={"width": 400, "height": 800}, timezone_id="Asia/Tokyo"
    ) as context:
        other = Explorer(context, "")
        other.page.goto(link)
        assert other.settle() == "ready"
        return look(other)


def test_an_address_with_a_typed_range_shows_the_same_samples_everywhere(explorer, browser):
    explorer.page.set_viewport_size({"width": 1800, "height": 1000})
    explorer.open(q=LATENCY, view="smooth")
    explorer.choose("Time range", "")
    explorer.page.fill("#from", "2024-03-01 00:00")
    explorer.enter("#to", "2024-03-02 00:00")
    assert explorer.page.input_value("#to") == "2024-03-02 00:00:00"
    theirs = seen_elsewhere(browser, explorer.page.url, lambda other: other.plotted(SAMPLES))
    assert theirs == explorer.plotted(SAMPLES)


def test_copy_link_fixes_a_range_that_would_move_on(own_explorer, browser):
    def members(one):
        return one.texts(".members .name"), one.plotted(SAMPLES, ".members")

    explorer, page = own_explorer, own_explorer.page
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.clock.set_fixed_time("2024-03-20T12:00:00Z")
    explorer.open(q=MEMORY, view="patterns", start="now-24h", members="2")
    explorer.press("Copy link")
    expect(page.locator("#share")).to_have_text("Copied")
    link = page.evaluate("navigator.clipboard.readText()")
    assert seen_elsewhere(browser, link, members) == members(explorer)

    page.evaluate("delete Navigator.prototype.clipboard")  # As over plain HTTP.
    page.click("#share")
    expect(page.locator("#share")).to_have_text("Copy the address")
    assert page.url == link


def in_grafana(explorer):
    """The lines that a panel gets with the card's text and settings."""
    settings = dict(
        zip(explorer.texts("#settings dt"), explorer.texts("#settings dd"), strict=True)
    )
    start, end = (np.datetime64(time).astype(int) for time in settings["Time range"].split(" to "))
    step = int(settings["Min interval"][:-1]) * {"s": 1, "m": 60}[settings["Min interval"][-1]]
    assert (end - start) / int(settings["Max data points"]) < step, "or Grafana would raise it"
    with client_for(explorer.url) as client:
        text = explorer.text("#grafana")
        return series_of(query_range(client, text, start // step * step, end, step))


def test_the_text_for_grafana_has_the_raw_line_the_zoom_and_the_step(explorer):
    def check():
        pasted = sorted(values.tolist() for _, _, values in in_grafana(explorer))
        drawn = sorted(explorer.plotted("layers.map(layer => layer.y)"))
        np.testing.assert_allclose(pasted, drawn, rtol=1e-3)

    explorer.open(q=LATENCY, view="smooth", **DAY)
    check()
    explorer.drag((0.25, 0.5), (0.5, 0.5))
    check()
    explorer.press("Reset zoom")
    explorer.enter("#step", "15s")
    check()
    explorer.press("Hide")
    check()


def test_the_text_for_grafana_has_the_open_pattern(explorer):
    explorer.open(q=MEMORY, view="patterns", **DAY)
    explorer.page.locator(".tile").last.click()
    explorer.settle()
    members = explorer.texts(".members .name")
    assert [labels["host"] for labels, _, _ in in_grafana(explorer)] == members
    explorer.enter("#query", explorer.text("#grafana"))
    assert explorer.texts(".series .name") == members
