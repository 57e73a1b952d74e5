import pytest

from tests.browser.driver import Explorer, chromium
from tests.support.proxy import Clearline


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
def context(browser):
    size = {"width": 1280, "height": 1100}
    with browser.new_context(viewport=size, timezone_id="UTC", locale="en-US") as shared:
        shared.grant_permissions(["clipboard-read", "clipboard-write"])
        yield shared


@pytest.fixture
def visit(context):
    """Opens tabs, and fails the test if any of them logged an error."""
    tabs = []

    def new_tab(url, within=context):
        tabs.append(Explorer(within, url))
        return tabs[-1]

    yield new_tab
    for tab in tabs:
        tab.page.close()
    assert [complaint for tab in tabs for complaint in tab.complaints] == []


@pytest.fixture
def explorer(visit, demo):
    return visit(demo.url)
