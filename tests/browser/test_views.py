"""Each view and its interactions, on a fixed day of the demo's data."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from clearline.proxy.demo.data import METRICS

DAY = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-02T00:00:00Z"}
MIDNIGHT, HOUR = 1_709_251_200_000, 3_600_000
SOME_HOSTS = 'demo_cpu_percent{host=~"host-00.."}'


def test_smooth_draws_over_the_raw_line_and_shows_why_it_took_its_window(explorer):
    month = {"start": "2024-03-01", "end": "2024-03-31"}
    explorer.open(q="demo_requests_per_second", view="smooth", **month)
    assert "Daily rhythm removed" in explorer.text("#note")
    assert "whole number of 1d cycles" in explorer.text(".why")
    explorer.open(q="demo_requests_per_second", view="smooth", **month, **{"o.shape": "off"})
    raw, smoothed = (np.array(y) for y in explorer.plotted("layers.map(line => line.y)"))
    assert np.diff(smoothed).std() < np.diff(raw).std() / 20
    window = re.search(r"over (\w+)", explorer.text("#note"))[1]
    assert explorer.text(".why h2").replace(" ", "") == f"Why{window}"
    allowed, dot = explorer.plotted("[layers[1].y, layers.at(-1).y]", ".why .chart")
    assert dot == min(value for value in allowed if value is not None)
    assert "raw" in explorer.hover(0.5, 0.5)
    assert "Ruled out" in explorer.hover(0.12, 0.5, ".why .surface")
    axis = explorer.plotted("y")
    explorer.press("Hide")
    assert explorer.plotted("[layers.length, y]") == [1, axis]
    explorer.press("Hide and rescale")
    assert np.ptp(explorer.plotted("y")) == pytest.approx(1.12 * np.ptp(smoothed))


def test_a_series_keeps_its_colour_and_its_axes_from_tab_to_tab(explorer):
    def colours():
        swatches = explorer.page.locator(".series .swatch")
        painted = swatches.evaluate_all("all => all.map(one => one.style.background)")
        return dict(zip(explorer.texts(".series .name"), painted, strict=True))

    explorer.open(q='demo_cpu_percent{host=~"host-004[0-5]"}', view="raw", **DAY)
    raw, axes = colours(), explorer.plotted("[x, y]")
    assert len(set(raw.values())) == 6
    explorer.press("Smooth", "tab")
    assert (colours(), explorer.plotted("[x, y]")) == (raw, axes)
    explorer.press("Outliers", "tab")
    assert list(colours()) != list(raw)
    assert colours() == raw


def test_smooth_explains_the_series_that_was_clicked(explorer):
    explorer.open({"overlay": "envelope"}, q='demo_cpu_percent{host=~"host-000[34]"}', **DAY)
    assert explorer.text(".why h2").endswith("for host-0003")
    explorer.page.get_by_role("button", name="host-0004").click()
    assert explorer.text(".why h2").endswith("for host-0004")
    assert explorer.plotted("layers.filter(layer => layer.high).length") == 1


def test_dragging_zooms_and_a_double_click_goes_back(explorer):
    explorer.open(q="demo_latency_milliseconds", view="raw", **DAY)
    before = explorer.state
    explorer.drag((0.25, 0.5), (0.5, 0.5))
    times = explorer.plotted("layers[0].x")
    assert (times[0] - MIDNIGHT) / HOUR == pytest.approx(6, abs=0.1)
    assert (times[-1] - MIDNIGHT) / HOUR == pytest.approx(12, abs=0.1)
    assert times[1] - times[0] < 60_000
    explorer.page.dblclick(".surface")
    assert explorer.state == before


def test_density_leaves_empty_cells_unpainted_and_names_what_is_in_a_box(explorer):
    explorer.open({"min": 0, "max": 100, "scale": "log"}, q=SOME_HOSTS, view="density", **DAY)
    assert "none" in explorer.hover(0.4, 0.01)
    times, edges, cells = explorer.plotted("[layers[0].x, layers[0].y, layers[0].cells]")
    column = len(times) // 3
    for low, high, row in zip(edges, edges[1:], cells, strict=False):
        *_, opacity = explorer.painted(np.mean(times[column : column + 2]), (low + high) / 2)
        if low % 20 not in (0, 19):  # Those rows lie on a grid line.
            assert opacity == (255 if row[column] else 0)
    most = np.expm1(explorer.plotted("layers[0].range[1]"))
    assert float(explorer.texts(".legend span")[-1]) == pytest.approx(most, rel=0.05)

    explorer.drag((0.115, 0.02), (0.135, 0.16))  # Batch hosts wake at three.
    names = set(explorer.texts(".series .name"))
    assert names - {"host-0042"} == {f"host-{number:04}" for number in range(4, 100, 5)}
    assert explorer.text(".found h2") == f"{len(names)} series in the box"
    assert explorer.plotted("layers.map(layer => layer.kind)")[1:] == ["line"] * len(names) + [
        "box"
    ]
    assert "host-00" in explorer.hover(0.4, 0.93)
    explorer.page.get_by_role("button", name="host-0009").click()
    times, values = explorer.plotted("[layers.at(-2).x, layers.at(-2).y]")
    assert values == METRICS[0].values(np.array([9]), np.array(times) / 1000)[0].tolist()
    explorer.press("Clear")
    assert explorer.plotted("layers.length") == 1


def test_density_zooms_in_time_and_value_and_takes_a_log_axis(explorer):
    explorer.open(q=SOME_HOSTS, view="density", **DAY)
    before = explorer.state
    low, high = explorer.plotted("y")
    explorer.press("Zoom")
    explorer.drag((0.2, 0.25), (0.4, 0.75))
    edges = explorer.plotted("layers[0].y")
    assert [edges[0], edges[-1]] == pytest.approx(np.interp([1, 3], [0, 4], [low, high]), abs=0.5)
    explorer.press("Reset zoom")
    assert explorer.state == before | {"drag": "zoom"}
    explorer.page.select_option("[name=yscale]", "log")
    explorer.settle()
    assert explorer.plotted("logarithmic")


def test_a_difference_of_densities_has_zero_in_the_middle_of_its_colours(explorer):
    explorer.open({"minus": "track:canary"}, q=SOME_HOSTS, view="density", **DAY)
    low, high = explorer.plotted("layers[0].range")
    assert low == -high < 0
    assert explorer.texts(".legend span")[-2] == "0%"


def test_patterns_can_be_filtered_split_drawn_as_densities_and_opened(explorer):
    page = explorer.page
    query = 'demo_memory_percent{host=~"host-0[01].."}'

    def sizes():
        return sorted(int(text.split()[0]) for text in explorer.texts(".tile:visible p span"))

    explorer.open(q=query, view="patterns", **DAY)
    assert sizes() == [20, 40, 60, 80]
    assert "p95" in explorer.hover(0.5, 0.5, ".tile .surface")
    page.get_by_label("At least").fill("50")
    assert sizes() == [60, 80]
    assert explorer.text(".remark") == "The filters hide 2 of 4."
    explorer.press("Hide")
    assert explorer.plotted("layers.map(layer => layer.kind)", ".tile") == ["band", "band"]
    explorer.press("Density")
    assert explorer.plotted("layers.map(layer => layer.kind)", ".tile") == ["heatmap"]
    scenes = page.locator(".tile .picture").evaluate_all("all => all.map(one => one.scene)")
    grids = [scene["layers"][0] for scene in scenes]
    looks = [(s["x"], s["y"], g["y"], g["range"]) for s, g in zip(scenes, grids, strict=True)]
    assert looks == [looks[0]] * 4
    counts = [np.nansum(np.array(grid["cells"], float), axis=0).mean() for grid in grids]
    assert sorted(counts) == pytest.approx([20, 40, 60, 80], rel=0.01)

    page.get_by_label("At least").fill("1")
    explorer.choose("Split by", "role")
    assert explorer.texts(".board h2") == ["role = batch", "role = database", "role = web"]
    assert sum(sizes()) == 200
    page.locator(".tile").first.click()
    explorer.settle()
    assert explorer.text(".members h2").startswith("20 members")
    assert explorer.plotted("[x, y]", ".members") == explorer.plotted("[x, y]", ".tile")
    assert all(int(name[-1]) % 5 == 4 for name in explorer.texts(".members .name"))
    assert json.loads(explorer.state["of"]) == {"role": "batch"}
    explorer.press("Close")
    expect(page.locator(".members")).to_be_hidden()


def test_cells_outliers_and_related_name_their_series(explorer):
    explorer.open(q="demo_queue_depth", view="cells", **DAY)
    names = explorer.texts(".row-names span")
    assert sorted(names) == [f"queue-{number:02}" for number in range(40)]
    assert names[0] in explorer.hover(0.5, 0.01)

    explorer.press("Related", "tab")
    explorer.page.get_by_role("button", name="queue-00").click()
    explorer.settle()
    lead, *ranked = explorer.texts(".series .name")
    assert lead == "queue-00"
    assert set(ranked[:4]) == {"queue-07", "queue-19", "queue-23", "queue-31"}

    explorer.press("Outliers", "tab")
    explorer.enter("#query", SOME_HOSTS)
    assert explorer.text(".series .name") == "host-0042"
