"""What the page keeps and what it drops when something else changes."""

import numpy as np
from playwright.sync_api import expect

DAY = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-02T00:00:00Z"}
HOSTS, MEMORY = (f'demo_{name}_percent{{host=~"host-00.."}}' for name in ("cpu", "memory"))
ERRORS = "demo_error_percent"
STRETCH = {"from": "2024-03-01T07:00:00Z", "to": "2024-03-01T09:00:00Z"}


def focused(explorer):
    return explorer.page.evaluate("document.activeElement.ariaLabel")


def test_options_and_the_theme_survive_a_trip_to_another_tab_and_back(explorer):
    explorer.open({"min": 0, "max": 100}, q=HOSTS, view="density", **DAY)
    before = explorer.state
    explorer.press("Outliers", "tab")
    assert explorer.text("#grafana").startswith("# view: outliers\n")
    explorer.press("Dark theme")
    explorer.page.reload()
    explorer.settle()
    explorer.press("Density", "tab")
    assert explorer.state == before | {"theme": "dark"}
    explorer.press("Light theme")
    explorer.page.go_back()
    explorer.settle()
    assert (explorer.state["view"], explorer.text("#theme")) == ("outliers", "Dark theme")


def test_other_units_drop_a_box_and_a_zoomed_axis_and_clear_keeps_the_focus(explorer):
    explorer.open({"min": 0, "max": 100}, q=HOSTS, view="density", drag="zoom", **DAY)
    explorer.drag((0.2, 0.25), (0.8, 0.75))
    explorer.press("Select series")
    explorer.drag((0.2, 0.25), (0.8, 0.75))
    explorer.press("Clear")
    assert focused(explorer).startswith("Density")
    explorer.drag((0.2, 0.25), (0.8, 0.75))
    explorer.page.select_option("[name=normalize]", "zscore")
    explorer.settle()
    assert not {"box", "o.min", "o.max"} & set(explorer.state)
    explorer.press("Reset zoom")
    assert focused(explorer) == "Time range"
    assert explorer.plotted("y[0]") < 0


def test_a_zoom_into_a_patterns_members_keeps_those_members(explorer):
    explorer.open(q=MEMORY, view="patterns", members="2", **DAY)
    names, whole = explorer.texts(".members .name"), explorer.plotted("x", ".members")
    step = np.diff(explorer.plotted("layers[1].x", ".members"))[0]
    explorer.page.locator(".members .surface").scroll_into_view_if_needed()
    explorer.drag((0.25, 0.5), (0.35, 0.5), ".members .surface")
    assert explorer.texts(".members .name") == names
    assert np.ptp(explorer.plotted("x", ".members")) < np.ptp(whole) / 9
    assert np.diff(explorer.plotted("layers[1].x", ".members"))[0] < step / 4
    explorer.press("Whole range")
    assert explorer.plotted("x", ".members") == whole


def test_a_stretch_goes_with_its_query_and_range_but_stays_when_the_query_is_narrowed(explorer):
    explorer.open(STRETCH, q=ERRORS, view="explain", **DAY)
    before, part = explorer.state, ERRORS + '{service="checkout"}'
    explorer.page.evaluate("async q => (await import('./explorer/zoom.js')).narrowTo(q)", part)
    assert explorer.state == before | {"q": part, "whole": ERRORS}
    explorer.press("Back to the whole query")
    assert explorer.state == before
    explorer.enter("#query", part)
    assert "o.from" not in explorer.state

    explorer.open(STRETCH, q=ERRORS, view="explain", **DAY)
    explorer.press("Raw", "tab")
    explorer.choose("Time range", "now-1h")
    assert explorer.press("Explain", "tab") == "ready"
    assert "o.from" not in explorer.state


def test_a_stretch_that_the_range_has_moved_past_is_dropped_at_the_next_run(explorer):
    explorer.open(STRETCH, q=ERRORS, view="explain", start="now-1h")
    assert explorer.press("Run") == "ready"
    expect(explorer.page.locator("[name=from]")).to_have_value("")
