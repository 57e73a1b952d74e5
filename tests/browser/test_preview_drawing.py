"""The preview draws a panel as its settings and overrides say, and drops nothing in silence."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.preview_driver import PreviewPage
from tests.support.dashboards import converted, dashboard, panel
from tests.support.data import data_file
from tests.support.field_configs import HIDDEN, UNLISTED, override
from tests.support.grafana_js import grafana_js
from tests.support.preview import END, HOSTS, START, TIMES, Preview, service_series
from tests.support.servers import Prometheus

SECONDS = np.arange(START, END + 1, 60)
GIB = 2**30
CPU = {"expr": 'shop_cpu{region="eu"}', "legendFormat": "{{host}}"}
LATENCY = {"expr": 'shop_latency_seconds{region="eu"}', "legendFormat": "p99"}
PODS = {
    "expr": 'shop_cpu{region="eu", host=~"web-0([0-2].|3[0-4])"}',
    "legendFormat": "kube-system / calico-node-with-a-long-name-{{host}} / the same container",
}
PERCENT = {"unit": "percent"}
LONG = "{{host}} - a name that goes on and on, as those of the node exporter's dashboard do"


def constant(value, name):
    return {"expr": f"vector({value})", "legendFormat": name}


def styled(title, *targets, overrides=(), defaults=(), **fields):
    made = panel(*targets, title=title, **fields)
    made["fieldConfig"]["defaults"] |= dict(defaults)
    made["fieldConfig"]["overrides"] += overrides
    return made


BOARD = dashboard(
    styled(
        "Overrides",
        constant(3 * GIB, "used"),
        constant(GIB, "R"),
        constant(2**64, "limit"),
        constant(34.57, "share"),
        defaults={"unit": "bytes", "min": 0},
        overrides=[
            override("byName", "limit", custom__hideFrom=HIDDEN),
            override("byName", "R", displayName="Running"),
            override("byName", "Running", custom__fillOpacity=40, custom__hideFrom=UNLISTED),
            override("byFrameRefID", "D", unit="percent", max=100),
            override("byRegexp", "/^us/", color={"mode": "fixed", "fixedColor": "#ff0000"}),
        ],
    ),
    styled("Latency", LATENCY, defaults={"unit": "s"}),
    styled("Eight", {"expr": 'shop_cpu{region="eu", host=~"web-00[0-7]"}', "legendFormat": LONG}),
    styled("Hosts", CPU, defaults={"unit": "percent"}),
    styled("All hosts", "{__name__=~'shop_cpu|many'}"),
    styled("Values", CPU, kind="bargauge"),
    styled("Peak", LATENCY, kind="stat", options={"reduceOptions": {"calcs": ["max"]}}),
    styled(
        "Heatmap",
        "shop_cpu # view: density",
        kind="heatmap",
        options={"yAxis": {"unit": "celsius"}},
    ),
    styled("Half", LATENCY, "rate("),
    styled("Stack", PODS, defaults=PERCENT, custom={"stacking": {"mode": "normal"}}),
    styled("Shares", PODS, defaults=PERCENT, custom={"stacking": {"mode": "percent"}}),
    styled("Below", PODS, defaults=PERCENT, custom={"transform": "negative-Y"}),
    styled("Pods", PODS, defaults=PERCENT, gridPos={"x": 0, "y": 96, "w": 8, "h": 8}),
    styled("Many shares", "{__name__=~'shop_cpu|many'}", custom={"stacking": {"mode": "percent"}}),
    styled("Memory", "node_memory_MemTotal_bytes", defaults={"unit": "bytes"}),
    time=TIMES,
)


@pytest.fixture(scope="module")
def prometheus():
    many = [({"__name__": "many", "n": str(n)}, SECONDS, SECONDS % 7 + n) for n in range(76)]
    exporter = {"instance": "vm", "job": "node"}
    node = [
        ({"__name__": name, **exporter, **labels}, SECONDS, SECONDS * 0.0 + value)
        for name, labels, value in (
            ("node_uname_info", {"nodename": "vm"}, 1),
            ("node_memory_MemTotal_bytes", {}, 24 * GIB),
            ("process_virtual_memory_bytes", {}, GIB),
            ("process_virtual_memory_max_bytes", {}, 2**64),
        )
    ]
    with Prometheus([*service_series(), *many, *node]) as server:
        yield server


@pytest.fixture(scope="module")
def running(prometheus):
    with Preview(BOARD, prometheus) as preview:
        yield preview


def in_sight(entries):
    return entries.evaluate_all("""items => items.filter(item => {
        const [own, list] = [item, item.parentNode].map(one => one.getBoundingClientRect());
        return own.top > list.top - 2 && own.bottom < list.bottom + 2;
    }).length""")


def test_overrides_hide_rename_fill_colour_and_give_a_unit(shown):
    for scene in shown.scenes("Overrides"):
        used, running, share = scene["lines"]
        assert (scene["unit"], scene["right"]) == (" GiB", [0, 100])
        assert scene["y"][0] == 0
        assert 3 * GIB < scene["y"][1] < 4 * GIB
        assert share["y"][0] / scene["y"][1] == pytest.approx(0.3457)
        assert used["colour"] == "rgba(255, 0, 0, 1)"
        [band] = scene["bands"]
        assert (band["low"][0], band["high"], band["colour"][-4:]) == (0, running["y"], "0.4)")
    names = shown.panel("Overrides").locator(".names li")
    expect(names).to_have_text(["used", "limit", "share"])
    expect(names.nth(1)).to_have_class("struck")
    told = shown.hover("Overrides", 0.5, 0.01).split("\n")
    assert dict(zip(told[2::2], told[3::2], strict=True)) == {
        "used": "3 GiB",
        "Running": "1 GiB",
        "share": "34.57%",
    }


def test_a_legend_shows_every_series_or_says_how_many_more_there_are(shown):
    shown.scenes("Eight")
    assert in_sight(shown.panel("Eight").locator(".names li")) == 8
    expect(shown.panel("Eight").locator(".more")).to_be_hidden()

    shown.scenes("All hosts")
    crowd = shown.panel("All hosts")
    entries, more = crowd.locator(".names li:not(.aside)"), crowd.locator(".more")
    assert in_sight(entries) + int(more.inner_text().split()[0]) == HOSTS + 4 + 76
    expect(crowd.locator("figcaption").first).to_contain_text("150 of 200 series")
    expect(crowd.locator(".aside")).to_contain_text("and 50 more")
    more.click()
    assert in_sight(entries.first) == 0


def test_a_list_of_values_goes_on_and_a_value_is_reduced_as_its_panel_says(shown):
    values = shown.panel("Values").locator(".values li")
    expect(values).to_have_count(HOSTS)
    expect(shown.panel("Values").locator(".more")).to_have_text(f"{HOSTS - in_sight(values)} more")
    highest = max(shown.scenes("Latency")[0]["lines"][0]["y"])
    expect(shown.panel("Peak").locator(".values")).to_have_text(f"{highest:.3}")


def test_each_outlier_has_its_own_colour_and_the_same_on_the_raw_side(shown):
    shown.choose("View of Hosts", "outliers")
    raw, through = ([x["colour"] for x in scene["lines"]] for scene in shown.scenes("Hosts"))
    assert len(set(through)) == len(through) > 8
    assert raw[-len(through) :] == [colour for colour in raw if colour in through]
    assert len(set(raw)) == len(through) + 1


def test_a_heatmap_has_its_unit_on_the_axis_and_in_the_tooltip(shown):
    assert [scene["unit"] for scene in shown.scenes("Heatmap")] == [" °C", " °C"]
    assert re.search(r"[\d.]+ °C to [\d.]+ °C", shown.hover("Heatmap", 0.5, 0.5))
    shown.choose("View of Hosts", "density")
    assert re.search(r"[\d.]+% to [\d.]+%", shown.hover("Hosts", 0.5, 0.5))


def test_the_switch_fits_each_axis_and_the_samples_bring_the_raw_axis_back(shown):
    shared = shown.scenes("Latency")[0]["y"]
    shown.redraw("Latency", shown.page.get_by_label("Fit each side's axis").check)
    raw, through = shown.scenes("Latency")
    assert raw["y"] == shared
    assert shared[0] < through["y"][0] < min(through["lines"][0]["y"])

    shown.choose("View of Latency", "raw-behind")
    _, both = shown.scenes("Latency")
    samples, line = both["lines"]
    assert (both["y"], samples["y"], line) == (shared, raw["lines"][0]["y"], through["lines"][0])
    assert samples["colour"] == "rgba(128, 128, 128, 0.35)"
    expect(shown.panel("Latency").locator(".names li")).to_have_text(["p99"])
    assert (
        shown.download()[1]["panels"][1] == converted(BOARD, "prom", raw_behind=True)["panels"][1]
    )


@pytest.mark.parametrize("title", ["Stack", "Shares", "Below"])
def test_a_density_has_its_own_axis_where_the_lines_are_not_at_their_values(shown, title):
    before = shown.scenes(title)[0]["y"]
    shown.choose(f"View of {title}", "density")
    raw, density = shown.scenes(title)
    assert raw["y"] == pytest.approx(before, rel=0.05)
    assert 0 <= density["y"][0] < 20 < 60 < density["y"][1] <= 100
    low, high = re.search(r"([\d.]+)% to ([\d.]+)%", shown.hover(title, 0.5, 0.5)).groups()
    assert 30 < float(low) < float(high) < 70


def test_a_percent_stack_that_is_too_large_to_draw_shows_its_values(shown):
    raw, _ = shown.scenes("Many shares")
    assert raw["y"][1] > max(max(line["y"]) for line in raw["lines"])


def test_two_panels_with_one_query_each_get_the_density_that_they_show(shown):
    for title in ("Stack", "Pods"):
        shown.choose(f"View of {title}", "density")
        assert shown.scenes(title)[1]["heatmaps"]
    assert shown.text("#picks").endswith("on 2 panels, and 2 density panels added.")
    titles = {item["title"] for item in shown.download()[1]["panels"]}
    assert {"Stack (density)", "Pods (density)"} <= titles


def test_long_names_are_cut_where_they_are_alike(shown):
    shown.scenes("Pods")
    names = shown.panel("Pods").locator(".names li")
    assert len(set(names.all_inner_texts())) == 35
    assert all("…" in name for name in names.all_inner_texts())
    assert in_sight(names) >= 8


def test_the_samples_of_many_series_are_fainter_and_so_are_those_in_the_download(shown):
    shown.choose("View of Pods", "raw-behind")
    [grey] = {line["colour"] for line in shown.scenes("Pods")[1]["lines"][:35]}
    assert float(grey.removeprefix("rgba(128, 128, 128, ").removesuffix(")")) < 0.1
    assert grey in str(shown.download()[1])


def test_a_note_is_in_the_panels_unit_and_calls_no_size_a_state(shown):
    assert re.search(r"; raw 1\d\d ms to \d\d\d ms", shown.note("Latency"))
    assert shown.note("Memory") == "Unchanged: its values do not change"


def test_a_half_failed_panel_is_drawn_and_counted_once(shown):
    assert len(shown.scenes("Half")) == 2
    expect(shown.panel("Half").locator(".caution")).to_contain_text("B: ")
    counts = re.findall(r"\d+", shown.text("#verdict") + " " + shown.text("#tally"))
    changed, panels, *others = map(int, counts)
    assert changed + sum(others) == panels
    assert "1 with a query that fails" in shown.text("#tally")


def test_a_copy_that_has_a_density_panel_is_offered_no_second_one(visit, prometheus):
    with Preview(dashboard(styled("Hosts", CPU), time=TIMES), prometheus) as preview:
        shown = PreviewPage(visit("").page, preview.page_url)
        shown.choose("View of Hosts", "density")
        _, copy = shown.download()
    with Preview(copy, prometheus) as preview:
        shown = PreviewPage(visit("").page, preview.page_url)
        assert shown.scenes("Hosts (density)")[1]["heatmaps"]
        assert shown.panel("Hosts").locator("option[value=patterns]").count() == 1
        assert shown.page.get_by_text("Add density").locator("visible=true").count() == 0
        assert shown.page.locator("option[value=density]").count() == 0


def test_the_node_exporters_dashboard_is_whole_at_any_width(visit, prometheus):
    board = data_file("dashboards/prom-node-exporter-full.json")
    with Preview(board, prometheus, "--start", TIMES["from"], "--end", TIMES["to"]) as preview:
        shown = PreviewPage(visit("").page, preview.page_url)
        expect(shown.panel("RAM Total").locator(".values")).to_have_text("24 GiB")
        shown.page.evaluate("document.querySelectorAll('.row').forEach(row => row.open = true)")
        for width in (1280, 1110, 940, 700, 400):
            shown.page.set_viewport_size({"width": width, "height": 900})
            cut = shown.page.evaluate("""() =>
                [...document.querySelectorAll("html, h1, .summary, .title, .values, .numbers")]
                .filter(one => one.scrollWidth > one.clientWidth + 1
                    || (one.matches(".numbers") && one.scrollHeight > one.clientHeight + 1))
                .map(one => one.innerText.slice(0, 40))""")
            assert cut == [], width
        assert shown.scenes("Exporter Processes Memory")[1]["y"][1] < 2 * GIB


UNITS = """percent percentunit short none bytes kbytes mbytes gbytes decbytes deckbytes decmbytes
bits decbits binBps KiBs Bps KBs MBs binbps bps Kbits Mbits pps hertz watt kwatt watth volt amp
joule celsius rotrpm ops iops reqps rps wps cps eps mps opm reqpm s ms bool bool_yes_no bool_on_off
suffix:apples si:F count:jobs apples"""


def test_units_are_spelt_as_grafana_spells_them(explorer):
    cases = [[unit, value] for unit in UNITS.split() for value in (34.57, -2500, 7.5e6, 3 * GIB)]
    cases += [["s", 0.0042], ["volt", 0.25], ["bool", 0]]
    explorer.open(view="raw")
    spelt = explorer.page.evaluate(
        """async cases => {
            const {formatIn} = await import("./preview/units.js");
            return cases.map(([unit, value]) => formatIn(unit, value, 4, 2));
        }""",
        cases,
    )
    plain = [text.replace(",", "").replace("\N{MINUS SIGN}", "-") for text in spelt]
    wanted = grafana_js("formatted", cases)
    assert [row for row in zip(cases, plain, wanted, strict=True) if row[1] != row[2]] == []


def test_one_command_previews_the_showcase_and_the_demo_is_taken_as_an_upstream(visit, demo):
    with Preview(None, None, "--demo") as preview:
        shown = PreviewPage(visit("").page, preview.page_url)
        assert shown.text("#title") == "Clearline showcase"
        assert not re.search("fails|without data", shown.text("#tally"))
        assert shown.page.locator("[data-outcome=changed]").count() > 5
    rows = panel("demo_queue_depth # view: cells", title="Rows", kind="heatmap")
    with Preview(dashboard(rows), demo) as preview:
        raw, through = PreviewPage(visit("").page, preview.page_url).scenes("Rows")
        assert len(through["heatmaps"][0]["cells"]) == len(raw["lines"]) > 1
