"""The explorer in Debian's Chromium, driven as a person would drive it."""

from contextlib import contextmanager
from urllib.parse import parse_qsl, urlencode, urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support.process import require

_SETTLED = "main:not([data-status=loading], [data-status=refreshing])"
_PAINTED = """(chart, [time, value]) => {
    const [canvas, {x, y}] = [chart.querySelector("canvas"), chart.firstChild.scene];
    const {offsetLeft, offsetTop, clientWidth, clientHeight} = chart.querySelector(".surface");
    const left = offsetLeft + (clientWidth * (time - x[0])) / (x[1] - x[0]);
    const top = offsetTop + (clientHeight * (y[1] - value)) / (y[1] - y[0]);
    return [...canvas.getContext("2d").getImageData(left, top, 1, 1).data];
}"""

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    program = require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()


class Explorer:
    """One tab. `complaints` gathers console errors, which include breaches of the page's policy."""

    def __init__(self, context, url):
        self.page, self.url, self.complaints = context.new_page(), str(url).rstrip("/"), []
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on(
            "console", lambda said: said.type == "error" and self.complaints.append(said.text)
        )

    def open(self, options=None, **state):
        """`start` and `end` stand for the URL's `from` and `to`."""
        names = {"start": "from", "end": "to"}
        state = {names.get(name, name): value for name, value in state.items()}
        state |= {f"o.{name}": value for name, value in (options or {}).items()}
        self.page.goto(f"{self.url}/ui/?{urlencode(state)}")
        return self.settle()

    def settle(self):
        """An action marks the page as loading before it returns, so this cannot come too early."""
        return self.page.wait_for_selector(_SETTLED).get_attribute("data-status")

    @property
    def state(self):
        return dict(parse_qsl(urlsplit(self.page.evaluate("location.href")).query))

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def texts(self, selector):
        return self.page.locator(selector).all_inner_texts()

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).click()
        return self.settle()

    def choose(self, label, value):
        self.page.get_by_label(label, exact=True).select_option(value)
        return self.settle()

    def enter(self, selector, text):
        self.page.fill(selector, text)
        self.page.press(selector, "Enter")
        return self.settle()

    def plotted(self, expression, chart=".chart.main"):
        """Evaluates on a chart's scene: its `layers`, `x` and `y`, and on its `canvas`."""
        picture = self.page.locator(f"{chart} .picture").first
        return picture.evaluate(f"""picture => {{
            const {{layers, x, y, logarithmic}} = picture.scene;
            const canvas = picture.querySelector("canvas");
            return {expression};
        }}""")

    def painted(self, x, y, chart=".chart.main"):
        """The canvas's red, green, blue and opacity where the axes say `x` and `y`."""
        return self.page.locator(chart).first.evaluate(_PAINTED, [x, y])

    def hover(self, x, y, surface=".surface"):
        """Places are shares of a picture, from its top left. Gives the tooltip's text."""
        self._move(x, y, surface)
        return self.text("#tooltip") if self.page.is_visible("#tooltip") else ""

    def drag(self, start, end, surface=".surface", wait=True):
        self._move(*start, surface)
        self.page.mouse.down()
        self._move(*end, surface)
        self.page.mouse.up()
        return self.settle() if wait else None

    def _move(self, x, y, surface):
        box = self.page.locator(surface).first.bounding_box()
        self.page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=2)
