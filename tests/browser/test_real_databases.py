"""The page in front of a real Prometheus and a real InfluxDB."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.proxy import proxy_for
from tests.support.servers import InfluxDB, Prometheus

START = 1_709_251_200
HOUR = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-01T01:00:00Z"}
MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>&amp;<a href="x">'
SECONDS = START + 60 * np.arange(61)


def stored_series():
    random = np.random.default_rng(0)
    for number in range(10_000):
        level = 20 + 40 * (number % 2) + random.normal(0, 3) + random.normal(0, 1, len(SECONDS))
        yield {"__name__": "fleet", "host": f"h{number}"}, SECONDS, level.round(1)
    for number in range(6):
        labels = {"__name__": "marked", "note": f"{MARKUP}{number}", "kind": f"{MARKUP}k"}
        yield labels, SECONDS, np.sin(SECONDS / 300) + random.normal(0, 0.05, len(SECONDS))
    for number in range(40):  # Two shapes that hold for half an hour, one after the other.
        held = SECONDS[:25] if number % 2 else SECONDS[31:]
        values = np.sin(held / 200) + random.normal(0, 0.02, len(held))
        yield {"__name__": "shifts", "worker": f"w{number}"}, held, values


@pytest.fixture(scope="module")
def url():
    """Under a base path, which every URL of the page must respect."""
    with Prometheus(stored_series()) as prometheus, proxy_for(prometheus, base_path="/c") as client:
        yield str(client.base_url).rstrip("/")


def test_promql_is_completed_run_and_corrected_on_a_real_prometheus(visit, url):
    explorer = visit(url)
    explorer.page.goto(url)
    assert explorer.settle() == "idle"
    assert not explorer.texts("#examples a")
    explorer.open(view="smooth", **HOUR)
    explorer.page.fill("#query", "avg(mar")
    explorer.page.get_by_role("option", name="marked").click()
    assert explorer.press("Run") == "error"
    assert "parse error" in explorer.text(".problem")
    assert explorer.enter("#query", explorer.page.input_value("#query") + ")") == "ready"
    assert explorer.state["q"] == "avg(marked)"
    assert max(explorer.plotted("layers[0].y")) == pytest.approx(1, abs=0.1)


def test_markup_in_a_label_or_a_query_stays_text_everywhere(visit, url):
    explorer, query = visit(url), f"marked # {MARKUP}"
    page = explorer.page

    def is_text_in(selector, text=MARKUP):
        assert page.locator("body :is(img[src=x], a[href=x], b:text-is('bold'))").count() == 0
        return text in page.locator(selector).first.text_content()

    explorer.open(q=query, view="smooth", **HOUR)
    assert is_text_in("#grafana")
    assert is_text_in(".why h2")
    for tab in ("Smooth", "Raw", "Outliers", "Cells", "Live cells"):
        explorer.press(tab, "tab")
        assert MARKUP in explorer.hover(0.3, 0.45), tab
        # Beside a row there is room for only the ends of a name.
        assert is_text_in(
            ".series .name, .row-names span",
            MARKUP[:8] if tab in ("Cells", "Live cells") else MARKUP,
        )
    explorer.drag((0.1, 0.1), (0.5, 0.1))
    assert is_text_in(".ranking .name")
    explorer.press("Density", "tab")
    explorer.drag((0.1, 0.05), (0.5, 0.95))
    assert is_text_in(".found .name")
    explorer.press("Patterns", "tab")
    explorer.choose("Split by", "kind")
    assert is_text_in(".board h2")
    assert MARKUP in explorer.hover(0.5, 0.5, ".tile .surface")
    explorer.press("Related", "tab")
    page.locator(".series button").first.click()
    assert explorer.settle() == "ready"
    assert is_text_in("#note")
    assert explorer.enter("[name=like]", "note:<b>bold</b>") == "error"
    assert "<b>bold</b>" in explorer.text(".problem")


def test_patterns_can_be_filtered_by_their_interval(visit, url):
    explorer = visit(url)
    options = {"segment": "15m", "strength": 2, "min_support": 15}
    explorer.open(options, q="last_over_time(shifts[1m])", view="patterns", **HOUR)
    tiles = explorer.page.locator(".tile:visible")
    every = set(explorer.texts(".tile:visible b"))
    explorer.page.get_by_label("To", exact=True).last.fill(str((START + 600) * 1000))
    early = tiles.locator("b").all_inner_texts()
    explorer.page.get_by_label("To", exact=True).last.press("End")
    explorer.page.get_by_label("From", exact=True).last.fill(str((START + 3000) * 1000))
    late = tiles.locator("b").all_inner_texts()
    assert len(early) == len(late) == 1
    assert early != late
    assert {*early, *late} <= every


def test_zooming_ten_thousand_series_never_brings_their_lines_to_the_page(visit, url):
    explorer, replies, held = visit(url), [], []
    page = explorer.page
    page.on("response", lambda reply: reply.url.endswith("/frames/query") and replies.append(reply))
    explorer.open(q="fleet", view="density", drag="zoom", **HOUR)
    assert explorer.text("#note") == "Density of 10,000 series"

    page.route("**/frames/query", lambda route: held.append(route))
    with page.expect_request("**/frames/query"):
        explorer.drag((0.25, 0.1), (0.5, 0.4), wait=False)
    low, high = explorer.plotted("x")
    assert (high - low) / 60_000 == pytest.approx(15, abs=0.5), "before the server answers"
    page.unroute("**/frames/query")
    explorer.settle()

    explorer.press("Select series")
    explorer.drag((0.1, 0.02), (0.9, 0.98))
    assert 4000 < int(explorer.text(".found h2").split()[0].replace(",", "")) <= 5000
    # On a slow machine the page also asks how far the density has come.
    drawn = [reply for reply in replies if '"progress"' not in reply.request.post_data]
    assert [len(reply.json()) for reply in drawn] == [1, 1, 51]
    # The page gives such a request up once the density is there, and the browser drops its body.
    sizes = [int(reply.headers["content-length"]) for reply in replies if reply not in drawn]
    assert max(sizes + [len(reply.body()) for reply in drawn]) < 1_000_000


def test_influxql_works_with_the_rights_of_whoever_signs_in(visit):
    lines = [
        f"cpu\\ load,host=h{host} value={host + np.sin(second / 300)} {second}"
        for host in range(3)
        for second in SECONDS[10 * host :]
    ]
    with InfluxDB(auth=("ada", "secret")) as influx, proxy_for(influx) as client:
        influx.write("site", lines, precision="s")
        explorer = visit(client.base_url)
        page, tail = explorer.page, " WHERE $timeFilter GROUP BY time(1m), host"
        query = f'SELECT mean(value) FROM "cpu load"{tail}'
        assert explorer.open(q=query, db="site", view="cells", **HOUR) == "error"
        assert page.input_value("#language") == "influxql"
        page.get_by_label("User").fill("ada")
        page.get_by_label("Password").fill("secret")
        assert explorer.press("Sign in") == "ready"
        assert explorer.texts(".row-names span") == ["h2", "h1", "h0"]
        assert explorer.text("#grafana") == f"-- view: cells\n{query}"
        assert "secret" not in page.url
        assert explorer.enter("#query", f"{query} /* view: cells order=given */") == "ready"
        assert (explorer.state["q"], explorer.state["o.order"]) == (query, "given")
        explorer.press("Reset")

        page.focus("#db")
        expect(page.locator("#databases option")).to_have_text(["site"])
        page.fill("#query", "SELECT value FROM cp")
        expect(page.locator("#names li")).to_have_text(["cpu load"])
        page.press("#query", "Tab")
        assert (
            explorer.enter("#query", page.input_value("#query") + " WHERE $timeFilter GROUP BY *")
            == "ready"
        )
        assert explorer.plotted("layers[0].cells.map(row => row.findIndex(v => v !== null))") == [
            0,
            10,
            20,
        ]
        for tab in ("Smooth", "Density", "Live cells", "Raw"):
            assert explorer.press(tab, "tab") == "ready"
        assert explorer.texts(".series .name") == ["h0", "h1", "h2"]
