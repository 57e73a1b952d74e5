"""The fields, the tabs and the chart agree, whatever is typed."""

import pytest
from playwright.sync_api import expect

DAY = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-02T00:00:00Z"}
LATENCY, MEMORY = "demo_latency_milliseconds", 'demo_memory_percent{host=~"host-00.."}'


def fields(explorer):
    return [explorer.page.input_value(name) for name in ("#query", "#step")]


def type_a_draft(explorer):
    explorer.page.fill("#query", "demo_queue_depth ")
    explorer.page.fill("#step", "7m")


def test_an_example_and_the_back_button_replace_what_was_typed_and_not_run(explorer):
    explorer.open(q=LATENCY, view="raw")
    type_a_draft(explorer)
    explorer.press("Spikes kept", "link")
    assert fields(explorer) == [LATENCY, ""]
    type_a_draft(explorer)
    explorer.page.go_back()
    expect(explorer.page.locator("#query")).to_have_value(LATENCY)
    assert fields(explorer) == [LATENCY, ""]
    assert not explorer.page.is_visible("#draft")


def test_a_draft_is_marked_until_it_is_run_as_a_tab_does(explorer):
    explorer.open(q=LATENCY, view="smooth")
    type_a_draft(explorer)
    explorer.press("Hide")
    assert explorer.page.is_visible("#draft")
    assert explorer.page.locator(".draft").count() == 2
    explorer.press("Cells", "tab")
    assert explorer.text("#note").startswith("Cells of 40 series")
    assert explorer.text("#cost .hint").startswith("Step 7m")
    assert not explorer.page.is_visible("#draft")


@pytest.mark.parametrize(
    "query",
    [
        f"{MEMORY} # view: patterns strength=2",
        f"{MEMORY}\n#View : Patterns  strength = 2",
        MEMORY.replace("}", ', __view__="patterns strength=2"}'),
        MEMORY.replace("{", "{__view__='patterns strength=2',"),
    ],
)
def test_a_view_that_the_text_names_moves_to_its_tab(explorer, query):
    explorer.open(q=LATENCY, view="raw", **DAY)
    explorer.enter("#query", query)
    typed = explorer.state
    assert (typed["q"], typed["view"], typed["o.strength"]) == (MEMORY, "patterns", "2")
    explorer.open(q=query, **DAY)
    assert explorer.state == typed
    explorer.page.locator(".tile").first.click()
    explorer.settle()
    assert explorer.texts(".members .name")
    explorer.press("Density", "tab")
    assert explorer.text("#note").startswith("Density of 100")


def test_a_comment_inside_a_string_names_no_view(explorer):
    query = LATENCY + '{job!="# view: density"}'
    explorer.open(q=query, view="smooth")
    assert explorer.page.input_value("#query") == query
    assert explorer.press("Raw", "tab") == "ready"
    assert explorer.text("#note") == "1 series, unchanged"


@pytest.mark.parametrize("wrong", ["densty", "density rowz=9", "density scale=lg", "density rows"])
def test_a_mistyped_comment_stays_in_the_box_to_be_corrected(explorer, wrong):
    explorer.open(q=LATENCY, view="raw")
    assert explorer.enter("#query", f"# view: {wrong}\n{LATENCY}") == "error"
    assert explorer.page.input_value("#query") == f"# view: {wrong}\n{LATENCY}"
    assert "take it out to use the tabs" in explorer.text("#named")
    assert explorer.enter("#query", LATENCY) == "ready"
    assert not explorer.page.is_visible("#named")
