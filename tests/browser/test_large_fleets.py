"""More series than the page draws at once, with names as long as those of pods."""

from itertools import islice

import numpy as np
import pytest

from tests.support.proxy import proxy_for
from tests.support.servers import Prometheus

HOUR = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-01T01:00:00Z"}
SECONDS = 1_709_251_200 + 60 * np.arange(61)
PODS = [f"payments-reconciliation-worker-7d9f8c6b5d-{n:04}.prod.svc.local" for n in range(1500)]
ALWAYS_HOT, JUST_HOT, ONCE_HOT = PODS[3:6]
SOME = 'heat{few="yes"}'  # the first 200


def stored_series():
    random = np.random.default_rng(0)
    for number, pod in enumerate(PODS):
        values = 50 + 10 * np.cos(np.arange(61) / 6.5) + random.normal(0, 1, 61)  # It ends at 40.
        if pod == ALWAYS_HOT:
            values[:] = 70
        elif pod == JUST_HOT:  # Neither its mean nor its peak stands out.
            values[:-2], values[-2:] = 5, 52
        elif pod == ONCE_HOT:
            values[:], values[20] = 4, 99
        yield {"__name__": "heat", "pod": pod, "few": "yes" * (number < 200)}, SECONDS, values
    for number in range(300):  # No one label names a series, though on a page of 40 one may.
        labels = {"__name__": "busy", "cpu": str(number % 2), "host": f"h{number // 2}"}
        yield labels, SECONDS, random.normal(size=61)


@pytest.fixture(scope="module")
def url():
    with Prometheus(stored_series()) as prometheus, proxy_for(prometheus) as client:
        yield client.base_url


def rows(explorer):
    names = explorer.page.locator(".row-names span")
    return names.evaluate_all("all => all.map(one => one.title)")


def on_every_page(explorer, read):
    found = read()
    while explorer.page.get_by_role("button", name="Next").is_enabled():
        explorer.press("Next")
        found += read()
    return sorted(found)


def test_live_cells_show_the_hottest_and_order_them_by_value(visit, url):
    explorer = visit(url)
    explorer.open(q=SOME, view="live", **HOUR)
    assert {ALWAYS_HOT, JUST_HOT, ONCE_HOT} <= set(rows(explorer))
    assert "the highest 64 of 200" in explorer.text("#caption")
    explorer.press("By newest")
    assert rows(explorer)[:2] == [ALWAYS_HOT, JUST_HOT]
    assert JUST_HOT in explorer.hover(0.3, 1.5 / 64)
    explorer.press("By mean")
    assert (rows(explorer)[0], rows(explorer)[-1]) == (ALWAYS_HOT, ONCE_HOT)
    assert on_every_page(explorer, lambda: rows(explorer)) == PODS[:200]


def test_rewound_live_cells_show_the_hottest_of_that_time(visit, url):
    explorer = visit(url)
    explorer.open(q='heat{pod!~".*-000[35].*"}', view="live", step="1m", **HOUR)
    newest = set(rows(explorer))
    explorer.page.get_by_label("Replay").fill(str(1000 * SECONDS[10]))
    explorer.settle()
    then = sorted(
        (values[10], labels["pod"]) for labels, _, values in islice(stored_series(), 1500)
    )
    hottest = {pod for _, pod in then[-16:]} - {ALWAYS_HOT}
    assert hottest <= set(rows(explorer))
    assert not hottest <= newest
    assert explorer.text("#caption").endswith("the highest 64 of 1,498 series as of Mar 1, 00:10")


def test_related_compares_with_the_one_series_that_was_clicked(visit, url):
    explorer = visit(url)
    explorer.open(q="busy", view="related", **HOUR)
    first = explorer.page.locator(".series button").first
    labels = first.get_attribute("title")
    first.click()
    explorer.settle()
    assert explorer.state["o.like"] == labels.replace("=", ":").replace("  ", ",")
    assert first.get_attribute("title") == labels
    assert "mean" not in explorer.text("#note")
    explorer.enter("[name=like]", "cpu:0")
    assert "related to the mean of 150 series with cpu:0" in explorer.text("#note")
    assert explorer.text(".series .name") == "mean of 150 series"


def test_cells_keep_the_hottest_too(visit, url):
    explorer = visit(url)
    explorer.open(q="heat", view="cells", sort="newest", step="1m", **HOUR)
    cells = np.array(explorer.plotted("layers[0].cells"), float)
    assert (len(cells), cells.max(), cells[-2:, -1].tolist()) == (1000, 99, [52, 70])


def test_every_list_leads_on_to_all_of_its_series(visit, url):
    explorer = visit(url)

    def names():
        return explorer.texts(".series .name")

    explorer.open(q=SOME, view="raw", **HOUR)
    assert on_every_page(explorer, names) == PODS[:200]

    explorer.press("Density", "tab")
    explorer.drag((0.1, 0.02), (0.9, 0.98))
    size = int(explorer.text(".found h2").split()[0])
    assert len(set(on_every_page(explorer, names))) == size > 190
    explorer.enter(".pager input", "-0123.")
    assert (explorer.text(".pager output"), len(names())) == ("1 to 1 of 1", 1)
    assert PODS[123] in explorer.page.get_attribute(".series button", "title")

    explorer.press("Patterns", "tab")
    explorer.page.locator(".tile").first.click()
    explorer.settle()
    size = int(explorer.text(".members h2").split()[0])
    assert len(set(on_every_page(explorer, names))) == size > 120
    explorer.enter(".pager input", "no such pod")
    assert (explorer.text(".pager output"), names()) == ("None matches", [])
    explorer.enter(".pager input", "")
    assert len(names()) == 60


@pytest.mark.parametrize("width", [360, 1280])
def test_long_names_can_be_told_apart(visit, url, width):
    explorer = visit(url)
    explorer.page.set_viewport_size({"width": width, "height": 1100})

    def are_whole_and_differ(selector):
        names = explorer.page.locator(selector)
        is_cut = names.evaluate_all("all => all.some(one => one.scrollWidth > one.clientWidth)")
        return not is_cut and len(set(names.all_inner_texts())) == names.count() > 5

    for view, names in {
        "raw": ".name",
        "cells": ".row-names span",
        "live": ".row-names span",
    }.items():
        explorer.open(q=SOME, view=view, **HOUR)
        assert are_whole_and_differ(names), view
    explorer.page.locator(".surface").scroll_into_view_if_needed()
    explorer.drag((0.1, 0.3), (0.5, 0.3))
    assert are_whole_and_differ(".ranking .name")
