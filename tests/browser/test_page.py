"""What is the same for every view: the way in, the forms, the URL and the states."""

import pytest
from playwright.sync_api import expect

COMPILING = "Clearline is compiling its kernels."
LATENCY = "demo_latency_milliseconds"


def test_the_demo_opens_on_a_chart_and_every_example_draws_its_view(own_explorer):
    explorer, outside = own_explorer, []
    explorer.page.clock.set_fixed_time("2024-03-20T12:00:00Z")
    explorer.page.on(
        "request",
        lambda sent: sent.url.startswith((explorer.url, "data:")) or outside.append(sent.url),
    )
    explorer.page.goto(explorer.url)
    assert explorer.settle() == "ready"
    assert explorer.text("#note").startswith("Density of 3,000 series")
    notes = {
        "A hidden dip": "Smoothed",
        "Spikes kept": "Smoothed",
        "Canary against fleet": "Density of 120 series with track:canary",
        "Four shapes": "4 patterns",
        "Five strays": "Outliers: 5 of 3,000",
        "A bad canary": "Rose at 06:",
        "Live queues": "Cells of 40 series",
    }
    assert explorer.texts("#examples a")[1:] == list(notes)
    for title, note in notes.items():
        assert explorer.press(title, "link") == "ready"
        assert explorer.text("#note").startswith(note)
        assert explorer.text("#examples [aria-current=true]") == title
    assert not outside
    explorer.press("Five strays", "link")
    strays = [f"host-{number:04}" for number in (42, 777, 1234, 2024, 2718)]
    assert sorted(explorer.texts(".series .name")) == strays


def test_options_reach_the_url_the_reply_and_the_text_for_grafana(explorer):
    page = explorer.page
    explorer.open(q=LATENCY, view="smooth")
    explorer.press("More options")
    assert explorer.texts("[name=edges] option") == ["hold", "trim"]
    explorer.enter("[name=window]", "10m")
    assert "shared makes a stack add up" in explorer.text("#option-help")
    page.select_option("[name=edges]", "trim")
    explorer.settle()
    assert explorer.text("#note").startswith("Smoothed over 10m")
    assert {"upstream", "transform"} <= set(explorer.text(".stages").split())

    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    pasted = page.evaluate("navigator.clipboard.readText()")
    assert pasted == f"# view: smooth window=10m edges=trim overlay=raw\n{LATENCY}"

    page.reload()
    explorer.settle()
    assert page.input_value("[name=window]") == "10m"
    page.go_back()
    expect(page.locator("[name=edges]")).to_have_value("hold")
    explorer.press("Reset")
    assert explorer.state == {"q": LATENCY, "view": "smooth"}

    explorer.press("Raw", "tab")
    explorer.enter("#query", pasted)
    assert explorer.text("#note").startswith("Smoothed over 10m")
    assert explorer.text("#grafana") == pasted
    assert (explorer.state["view"], page.input_value("[name=edges]")) == ("smooth", "trim")
    explorer.enter("#query", f'{LATENCY}{{__view__="density"}}')
    assert explorer.text("#note") == "Density of 1 series"


def test_a_query_can_be_completed_run_and_zoomed_with_the_keyboard_alone(explorer):
    page, keys = explorer.page, explorer.page.keyboard
    assert explorer.open(view="raw") == "idle"
    keys.press("/")
    keys.type("per")
    names = [f"demo_{name}_percent" for name in ("cpu", "error", "memory")]
    names.append("demo_requests_per_second")
    expect(page.get_by_role("option").filter(has_text="demo_")).to_have_text(names)
    for key in ("ArrowUp", "Enter", "Enter"):
        keys.press(key)
    assert explorer.settle() == "ready"
    assert explorer.state["q"] == "demo_requests_per_second"

    for key in ("Tab", "Tab", "Tab", "Tab", "Tab", "ArrowRight", "Enter"):
        keys.press(key)
    explorer.settle()
    assert explorer.state["view"] == "smooth"
    for key in (*["Tab"] * 6, "ArrowLeft"):
        keys.press(key)
    assert "demo_requests_per_second" in explorer.text("#tooltip")
    for key in (*["Shift+ArrowRight"] * 5, "Enter"):
        keys.press(key)
    explorer.settle()
    low, high = explorer.plotted("x")
    assert round((high - low) / 60_000) == 36
    keys.press("0")
    assert "from" not in explorer.state


def test_the_range_can_be_chosen_or_typed(explorer):
    explorer.open(q=LATENCY)
    explorer.choose("Time range", "now-1h")
    low, high = explorer.plotted("x")
    assert high - low == 3_600_000
    explorer.choose("Time range", "")
    explorer.page.fill("#from", "2024-03-01 06:00")
    explorer.enter("#to", "2024-03-01 09:00")
    assert explorer.text("#caption") == "Mar 1, 06:00 \N{EN DASH} 09:00"
    for wrong in ("teatime", "2026-02-31", "2025-02-29 12:00"):
        assert explorer.enter("#to", wrong) == "error"
        assert f"“{wrong}” is not a time" in explorer.text(".problem")


def test_rare_options_are_folded_away_unless_they_are_set(explorer):
    def shown():
        return set(explorer.texts("#options label:visible > span"))

    explorer.open({"edges": "trim"}, q=LATENCY, view="smooth")
    assert (
        {"window", "spikes", "edges"} <= shown() <= {"window", "spikes", "edges", "shape", "rhythm"}
    )
    explorer.press("More options")
    assert shown() == set(explorer.page.locator("#options label > span").all_text_contents())
    explorer.press("Fewer options")
    assert "search" not in shown()
    explorer.press("Related", "tab")
    assert explorer.page.get_attribute("[name=like]", "placeholder") == "required"


def test_the_step_can_be_typed(explorer):
    def step():
        return explorer.plotted("layers[0].x[1] - layers[0].x[0]") / 1000

    explorer.open(q=LATENCY, view="raw", start="2024-03-01 00:00", end="2024-03-01 12:00")
    usual = step()
    for text, seconds in {"7m": 420, "17s": 17, "5": 5}.items():
        assert explorer.enter("#step", text) == "ready"
        assert step() == seconds
    assert explorer.press("Density", "tab") == "ready"
    assert explorer.text("#cost .hint").startswith("Step 5s")
    assert explorer.plotted("layers[0].x.length") < 600, "the panel is no wider for it"
    explorer.press("Raw", "tab")
    explorer.enter("#step", "1s")
    assert explorer.text("#warnings") == "A step of 1s is too short for this range, so it is 5s."
    assert explorer.enter("#step", "soon") == "error"
    assert "“soon” is not a step" in explorer.text(".problem")
    explorer.enter("#step", "")
    assert step() == usual


@pytest.mark.parametrize("says_so", ["/-/ready", "/frames/"])
def test_while_the_kernels_compile_the_page_says_so_and_then_fills_in(explorer, says_so):
    """The server's answers are stand-ins, since a real first start takes a minute."""
    page, said = explorer.page, "Clearline: its kernels are still compiling; try again shortly"
    meta = {"notices": [{"severity": "error", "text": said}], "custom": {"status": 503}}
    if says_so == "/-/ready":
        page.route("**/-/ready", lambda route: route.fulfill(body=COMPILING))
        page.route("**/frames/query", lambda route: None)
    else:
        page.route("**/frames/query", lambda route: route.fulfill(json=[{"meta": meta}]))
    page.goto(f"{explorer.url}/ui/?q={LATENCY}")
    expect(page.locator("#message")).to_contain_text("compiling its views")
    page.unroute_all()
    assert explorer.settle() == "ready"


def test_loading_empty_and_error_states_say_what_is_going_on(explorer):
    page, held = explorer.page, []
    assert explorer.open(q="demo_nothing") == "empty"
    assert "Nothing matches" in explorer.text("#message")
    assert explorer.enter("#query", "sum(x)") == "error"
    assert "answers only selectors" in explorer.text(".problem")

    page.route("**/frames/query", lambda route: held.append(route))
    page.fill("#query", LATENCY)
    with page.expect_request("**/frames/query"):
        page.press("#query", "Enter")
    assert explorer.text("#message") == "Loading…"
    assert page.get_attribute("main", "aria-busy") == "true"
    page.unroute("**/frames/query")  # This lets the held request go on.
    assert explorer.settle() == "ready"

    assert explorer.enter("[name=min]", "many") == "error"
    assert "min" in explorer.text(".problem")


def test_the_theme_follows_the_system_until_one_is_chosen(explorer):
    def colours():
        page = explorer.page.evaluate("getComputedStyle(document.documentElement).backgroundColor")
        return page, explorer.plotted("layers.at(-1).colour")

    explorer.open(q=LATENCY)
    light = colours()
    explorer.page.emulate_media(color_scheme="dark")
    expect(explorer.page.locator("#theme")).to_have_text("Light theme")
    assert not set(colours()) & set(light)
    explorer.press("Light theme")
    assert colours() == light
    assert explorer.state["theme"] == "light"


@pytest.mark.parametrize("font", ["system-ui", "DejaVu Sans Mono, monospace"])
def test_no_view_is_wider_than_a_narrow_window_whatever_the_font(explorer, font):
    page = explorer.page
    page.set_viewport_size({"width": 360, "height": 740})
    explorer.open(q="demo_queue_depth", start="2024-03-01 10:30", end="2024-03-01 12:00")
    page.evaluate("font => document.body.style.fontFamily = font", font)
    for tab in explorer.texts("[role=tab]"):
        assert explorer.press(tab, "tab") == "ready"
        widths = "[document.documentElement, answer].map(e => e.scrollWidth - e.clientWidth)"
        assert max(page.evaluate(widths)) <= 0, tab
    before = explorer.plotted("canvas.width")
    page.set_viewport_size({"width": 800, "height": 740})
    expect(page.locator(".picture canvas")).to_have_attribute("width", str(before + 404))
