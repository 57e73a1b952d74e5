"""The preview's controls agree with its panels: in two tabs, after a refusal, and in an outage."""

import json
import threading

import httpx
import pytest
from playwright.sync_api import expect

from clearline.proxy.preview.session import MOST_TABS
from tests.browser.preview_driver import PreviewPage
from tests.support.fake_upstream import FakeUpstream
from tests.support.preview import (
    END,
    TIMES,
    Preview,
    run_preview,
    service_dashboard,
    service_panel,
    service_series,
)
from tests.support.servers import Prometheus

LAST_HOUR = [1000 * (END - 3600), 1000 * END]


@pytest.fixture(scope="module")
def prometheus():
    with Prometheus(service_series()) as server:
        yield server


@pytest.fixture(scope="module")
def boards(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boards")
    for name in ("one", "two"):
        board = service_dashboard() | {"uid": name, "title": name}
        (folder / f"{name}.json").write_text(json.dumps(board))
    return folder


@pytest.fixture(scope="module")
def running(prometheus, boards):
    flags = ("--start", "2024-03-20T11:00", "--end", TIMES["to"], "--var", "region=us")
    with Preview(boards, prometheus, *flags) as preview:
        yield preview


@pytest.fixture
def new_tab(browser):
    with browser.new_context(timezone_id="UTC", viewport={"width": 1280, "height": 1300}) as own:
        yield lambda preview: PreviewPage(own.new_page(), preview.page_url)


def refresh(shown):
    shown.page.get_by_role("button", name="Refresh").click()
    shown.settle()


def query_of_requests(shown):
    return shown.download()[1]["panels"][0]["targets"][0]["expr"]


def test_each_tab_has_its_own_dashboard_picks_and_panels(new_tab, running):
    first, second = new_tab(running), new_tab(running)
    second.choose("View of Requests", "raw")
    assert "view" not in query_of_requests(first)
    second.choose("Dashboard", "1")
    refresh(second)
    assert [tab.download()[0] for tab in (first, second)] == [
        "one-clearline.json",
        "two-clearline.json",
    ]
    first.choose("View of CPU by mode", "raw")
    assert len(first.scenes("CPU by mode")) == 2
    assert first.text("#problems") == ""


def chosen(shown):
    labels = ("Dashboard", "region", "From", "View of Requests", "Data source uid")
    return [shown.page.get_by_label(label, exact=True).input_value() for label in labels]


def choose_everything(shown):
    """Gives what `chosen` should then say."""
    shown.choose("Dashboard", "1")
    shown.page.get_by_label("From", exact=True).fill("2024-03-20 10:00")
    shown.choose("region", "eu")
    shown.choose("View of Requests", "raw")
    shown.page.get_by_label("Data source uid").fill("mine")
    return ["1", "eu", "2024-03-20 10:00:00", "raw", "mine"]


def test_the_address_holds_every_choice_for_a_reload_and_for_another_tab(new_tab, running):
    shown = new_tab(running)
    wanted = choose_everything(shown)
    shown.page.get_by_label("Only the panels that change").check()
    shown.reload()
    for tab in (shown, PreviewPage(shown.page.context.new_page(), shown.page.url)):
        assert chosen(tab) == wanted
        assert tab.page.get_by_role("article", name="Restarts").is_hidden()
        name, copy = tab.download()
        assert (name, copy["panels"][0]["datasource"]["uid"]) == ("two-clearline.json", "mine")
        assert "view: raw" in query_of_requests(tab)


def test_an_address_that_cannot_be_read_opens_with_what_can(new_tab, running):
    junk = "#dashboard=9&from=junk&pick=0.0.raw&pick=0.1.nothing&pick=0.99.density:7&var-region=eu"
    shown = PreviewPage(new_tab(running).page.context.new_page(), running.page_url + junk)
    assert '"junk"' in shown.text("#problems")
    assert chosen(shown) == ["0", "eu", "2024-03-20 11:00:00", "raw", "prom"]
    assert shown.text("#picks") == "A copy, with your choice on 1 panel."


def test_a_visit_to_another_dashboard_keeps_the_range_and_the_variables(new_tab, running):
    shown = new_tab(running)
    wanted = choose_everything(shown)
    shown.choose("Dashboard", "0")
    assert chosen(shown) == ["0", "eu", "2024-03-20 10:00:00", "", "mine"]
    shown.choose("Dashboard", "1")
    assert chosen(shown) == wanted


def test_a_range_in_which_a_variable_has_no_options_does_not_lose_its_value(new_tab, prometheus):
    with Preview(service_dashboard(), prometheus) as preview:
        shown = new_tab(preview)
        shown.choose("region", "us")
        shown.choose("Time range", "now-1h")
        assert shown.text("#problems") == "$region does not offer us here."
        shown.page.get_by_label("Time range", exact=True).select_option("")
        for label, time in zip(("From", "To"), TIMES.values(), strict=True):
            shown.page.get_by_label(label, exact=True).fill(time)
        refresh(shown)
        assert shown.page.get_by_label("region").input_value() == "us"


def test_a_tab_that_the_server_has_forgotten_goes_on_from_its_own_state(new_tab, running):
    shown = new_tab(running)
    shown.choose("View of Requests", "raw")
    for number in range(MOST_TABS):
        running.call("progress", tab=str(number), state={"start": "now-1m", "end": "now"})
    shown.choose("View of CPU by mode", "raw")
    for title in ("Requests", "CPU by mode"):
        assert shown.note(title) == "Unchanged: it is marked raw"


def test_after_the_command_has_ended_the_panels_further_down_say_so(new_tab, prometheus):
    far = service_panel("Far", "shop_replicas", (0, 64, 12, 8))
    between = [service_panel("Near", "shop_replicas", (0, y, 12, 20)) for y in (24, 44)]
    with Preview(service_dashboard(*between, far), prometheus) as preview:
        shown = new_tab(preview)
    expect(shown.panel("Far")).to_contain_text("The preview has ended")
    assert shown.text("#verdict") == "The preview has ended"


def test_another_dashboard_opens_with_the_commands_range_and_variables(new_tab, running):
    shown = new_tab(running)
    shown.choose("Dashboard", "1")
    scene = shown.scenes("CPU by host")[0]
    assert (scene["x"], len(scene["lines"])) == (LAST_HOUR, 4)
    assert shown.page.get_by_label("region").input_value() == "us"


def test_after_a_refusal_the_controls_say_what_the_panels_show(new_tab, running):
    shown = new_tab(running)
    shown.page.get_by_label("From", exact=True).fill("junk")
    shown.choose("region", "eu")
    assert '"junk"' in shown.text("#problems")
    assert shown.page.get_by_label("region").input_value() == "us"
    assert shown.page.get_by_label("From", exact=True).input_value() == "2024-03-20 11:00:00"
    assert len(shown.scenes("CPU by host")[0]["lines"]) == 4
    shown.choose("region", "eu")
    assert len(shown.scenes("CPU by host")[0]["lines"]) == 120


class Relay:
    """Passes calls on to a real Prometheus, except those that `fails` gives a status for."""

    def __init__(self, prometheus):
        self._url, self.fails = prometheus.url, lambda query: None

    def __call__(self, exchange):
        if status := self.fails(exchange.parameters.get("query", "")):
            return exchange.reply(b"no healthy upstream", status)
        reply = httpx.get(self._url + exchange.route, params=exchange.parameters, trust_env=False)
        return exchange.reply(reply.content, reply.status_code)


def test_a_dead_upstream_is_named_and_gets_no_verdict(new_tab):
    with Prometheus(service_series()) as own, Preview(service_dashboard(), own) as preview:
        shown = new_tab(preview)
        own.stop()
        for act in (lambda: shown.choose("View of Requests", "raw"), lambda: refresh(shown)):
            act()
            assert shown.text("#verdict") == "The upstream is failing"
            assert f"{own.url} cannot be reached" in shown.text("#tally")
            assert shown.panel("Requests").get_attribute("aria-busy") == "true"  # and so is dimmed


def test_a_reload_in_an_outage_keeps_every_choice_and_the_download(new_tab, prometheus, boards):
    relay = Relay(prometheus)
    with FakeUpstream(relay) as upstream, Preview(boards, upstream) as preview:
        shown = new_tab(preview)
        wanted = choose_everything(shown)
        relay.fails = lambda _: 503
        shown.reload()
        assert shown.text("#verdict") == "The upstream is failing"
        assert chosen(shown) == wanted
        assert shown.text("#picks") == "A copy, with your choice on 1 panel."
        assert "view: raw" in query_of_requests(shown)
        relay.fails = lambda _: None
        refresh(shown)
        assert chosen(shown) == wanted
        assert shown.scenes("Requests")[0]["x"][0] == 1000 * (END - 7200)


def test_a_hung_upstream_is_named_while_it_hangs_and_refresh_recovers(new_tab, prometheus):
    relay, released = Relay(prometheus), threading.Event()
    with FakeUpstream(relay) as upstream, Preview(service_dashboard(), upstream) as preview:
        shown = new_tab(preview)
        relay.fails = lambda _: released.wait(60) and None
        shown.page.reload()
        expect(shown.page.locator("#verdict")).to_have_text("Waiting for the upstream…")
        shown.settle()
        assert "gave no answer in 10s" in shown.text("#tally")
        released.set()
        refresh(shown)
        assert " of 6 panels change" in shown.text("#verdict")


@pytest.mark.parametrize(
    ("dies", "status", "said"),
    [(True, 500, "answers 500 even to a trivial query"), (False, 503, "answered 503")],
)
def test_a_failing_upstream_leaves_an_earlier_report_alone(
    prometheus, tmp_path, dies, status, said
):
    board, report, relay = tmp_path / "shop.json", tmp_path / "report.html", Relay(prometheus)
    board.write_text(json.dumps(service_dashboard()))
    failed = []

    def fails(query):
        failed.append("shop_restarts" in query)
        return status if (any(failed) if dies else failed[-1]) else None

    with FakeUpstream(relay) as upstream:
        words = (board, "--upstream", upstream.url, "--out", report)
        assert run_preview(*words).returncode == 0
        good, relay.fails = report.read_bytes(), fails
        done = run_preview(*words)
        assert (done.returncode, report.read_bytes()) == (2, good)
        assert f"{upstream.url} {said}, so {report} is left as it was" in done.stderr

        report.unlink()
        failed.clear()
        assert (run_preview(*words).returncode, report.exists()) == (2, not dies)
