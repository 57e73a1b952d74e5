"""The three live modes, their replay and their rubber band."""

from datetime import UTC, datetime

import numpy as np
from playwright.sync_api import expect

HALF_DAY = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-01T12:00:00Z"}
MODES = ("Shifting", "Circular overlay", "Variable resolution")

# Keeps the canvas as it is now, and counts the pixels that differ from the last time.
CHANGED = """() => {
    const canvas = document.querySelector(".blocks canvas");
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const [before, after] = [window.pixels ?? [], new Uint32Array(data.buffer)];
    let [changed, painted] = [0, 0];
    for (let index = 0; index < after.length; index += 1) {
        changed += after[index] !== before[index];
        painted += after[index] !== 0;
    }
    window.pixels = after;
    return [changed / after.length, painted / after.length];
}"""
REPLAY = f"""slider => {{
    const updates = [];
    for (let time = +slider.min; time <= slider.max; time += +slider.step) {{
        slider.value = time;
        slider.dispatchEvent(new Event("input"));
        updates.push(({CHANGED})());
    }}
    return updates.slice(1);
}}"""


def test_the_overlay_and_variable_resolution_change_far_fewer_pixels_than_shifting(explorer):
    explorer.open(q='demo_queue_depth{queue="queue-00"}', view="live", **HALF_DAY)
    changed, painted = {}, {}
    for mode in MODES:
        explorer.press(mode)
        updates = explorer.page.get_by_label("Replay").evaluate(REPLAY)
        changed[mode], painted[mode] = np.array(updates).T
        assert len(updates) == 720
        assert changed[mode].min() > 0
    shifting, circular, variable = (changed[mode] for mode in MODES)
    for mode in MODES:  # docs/contributing/benchmarks.md quotes these; pytest -s shows them.
        print(
            f"\n{mode}: {changed[mode].mean():.2%} an update, {changed[mode][-200:].mean():.2%} "
            f"once full, {changed[mode].max():.1%} at most, "
            f"shifting changes {shifting.sum() / changed[mode].sum():.1f} times as many, "
            f"{painted[mode].mean():.0%} painted"
        )

    assert shifting[-200:].min() > 0.8
    assert circular.max() < 0.01, "one cell is drawn, and one is cleared for the gap"
    assert 0.01 < painted["Shifting"][-1] - painted["Circular overlay"][-1] < 0.06, "the gap"
    assert 4 < np.count_nonzero(variable > 0.2) < 12, "only a change of resolution moves cells"
    assert shifting.sum() > 10 * variable.sum()
    assert painted["Variable resolution"][24:].min() > 0.55 > painted["Shifting"][200]


def test_a_refresh_adds_to_the_circular_overlay_and_moves_nothing(own_explorer):
    explorer, page = own_explorer, own_explorer.page
    page.clock.install(time=datetime(2024, 3, 1, 12, 0, 10, tzinfo=UTC))
    page.clock.pause_at(datetime(2024, 3, 1, 12, 0, 20, tzinfo=UTC))
    explorer.open(q="demo_queue_depth", view="live", start="now-12h")
    names = explorer.texts(".row-names span")
    page.evaluate(CHANGED)
    explorer.choose("Refresh", "5m")
    with page.expect_response("**/frames/query"):
        page.clock.run_for("05:00")
    explorer.settle()
    assert explorer.text(".wide output") == "Mar 1, 12:05"
    assert 0 < page.evaluate(CHANGED)[0] < 0.03
    assert explorer.texts(".row-names span") == names


def test_running_cells_can_be_paused_and_catch_up_when_they_go_on(own_explorer):
    explorer, page = own_explorer, own_explorer.page
    page.clock.install(time=datetime(2024, 3, 1, 12, 0, 10, tzinfo=UTC))
    page.clock.pause_at(datetime(2024, 3, 1, 12, 0, 20, tzinfo=UTC))
    explorer.open(q="demo_queue_depth", view="live", start="now-12h", refresh="1m")
    page.evaluate(CHANGED)
    explorer.press("Pause")
    page.clock.run_for("05:00")
    explorer.settle()
    assert (explorer.text(".wide output"), page.evaluate(CHANGED)[0]) == ("Mar 1, 12:00", 0)
    with page.expect_response("**/frames/query"):
        explorer.press("Play")
        page.clock.run_for(1)
    explorer.settle()
    assert (explorer.text(".wide output"), explorer.text(".play")) == ("Mar 1, 12:05", "Pause")


def test_a_series_that_joins_the_highest_moves_no_other_row(own_explorer):
    explorer, page = own_explorer, own_explorer.page
    page.clock.install(time=datetime(2024, 3, 1, 12, 0, 10, tzinfo=UTC))
    page.clock.pause_at(datetime(2024, 3, 1, 12, 0, 20, tzinfo=UTC))
    explorer.open(q="demo_error_percent", view="live", start="now-1h", refresh="1m")
    before = explorer.texts(".row-names span")
    with page.expect_response("**/frames/query"):
        page.clock.run_for("01:00")
    explorer.settle()
    after = explorer.texts(".row-names span")
    assert set(after) != set(before)
    assert all(new == old for old, new in zip(before, after, strict=True) if old in after)


def test_the_replay_plays_pauses_and_keeps_its_place_in_the_url(explorer):
    page, shown = explorer.page, explorer.page.locator(".wide output")
    explorer.open(q="demo_queue_depth", view="live", **HALF_DAY)
    page.get_by_label("Replay").press("ArrowLeft")
    page.reload()
    explorer.settle()
    assert shown.inner_text() == "Mar 1, 11:59"
    page.get_by_label("Replay").press("Home")
    assert explorer.hover(0.5, 0.5) == ""
    explorer.press("Play")
    expect(shown).not_to_have_text("Mar 1, 00:00")
    explorer.press("Pause")
    paused = datetime.fromtimestamp(int(explorer.state["at"]) / 1000, UTC)
    assert shown.inner_text() == f"Mar 1, {paused:%H:%M}"
    explorer.press("Latest")
    assert "at" not in explorer.state
    assert "queue-" in explorer.hover(0.5, 0.5)


def test_a_rubber_band_ranks_the_series_that_moved_with_it(explorer):
    explorer.open(q="demo_queue_depth", view="live", mode="shifting", **HALF_DAY)
    row = (explorer.texts(".row-names span").index("queue-00") + 0.5) / 40
    explorer.drag((0.1, row), (0.9, row))
    assert explorer.text(".part h2") == "Correlated with queue-00"
    ranked = list(zip(explorer.texts(".ranking .name"), explorer.texts(".ranking b"), strict=True))
    signs = {name: figure[0] for name, figure in ranked[:4]}
    assert signs == {
        "queue-07": "+",
        "queue-19": "+",
        "queue-23": "+",
        "queue-31": "\N{MINUS SIGN}",
    }
    assert explorer.page.locator(".marks .picked").count() == 1

    explorer.press("Circular overlay")
    explorer.drag((0.3, 0.01), (0.9, 0.06))  # Across the gap, so only the longer side counts.
    assert explorer.text(".part h2") == "Correlated with the mean of 3 series"
    explorer.press("Zoom to this")
    assert "2024-03-01T09" < explorer.state["from"] < explorer.state["to"]
