import pytest

from tests.browser.driver import Explorer, chromium
from tests.browser.preview_driver import PreviewPage
from tests.support.proxy import Clearline

_PLACE = {"viewport": {"width": 1280, "height": 1100}, "timezone_id": "UTC", "locale": "en-US"}


@pytest.fixture(scope="session")
def demo():
    with Clearline() as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright holds an event loop that other tests would run into."""
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def tab(browser):
    """Shared, because a new tab is slow to open."""
    with browser.new_context(
        **_PLACE, permissions=["clipboard-read", "clipboard-write"]
    ) as context:
        yield Explorer(context, "")


@pytest.fixture
def visit(tab):
    """Points the tab at a server, and fails the test if the page logged an error."""

    def point_at(url):
        tab.url = str(url).rstrip("/")
        return tab

    tab.page.unroute_all()
    tab.page.set_viewport_size(_PLACE["viewport"])
    tab.page.emulate_media(color_scheme="light")
    tab.complaints.clear()
    yield point_at
    assert tab.complaints == []


@pytest.fixture
def explorer(visit, demo):
    return visit(demo.url)


@pytest.fixture
def shown(visit, running):
    """The page of the preview that the test's module has as `running`."""
    return PreviewPage(visit("").page, running.page_url)


@pytest.fixture
def own_explorer(browser, demo):
    """For a test that sets the clock, which cannot be put back."""
    with browser.new_context(**_PLACE) as context:
        own = Explorer(context, demo.url)
        yield own
    assert own.complaints == []
