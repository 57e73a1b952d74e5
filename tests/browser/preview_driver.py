"""The preview's page, driven as a person would drive it."""

import json

_SCENES = """panel => [...panel.querySelectorAll(".picture")].map(({scene}) => ({
    x: scene.x,
    y: scene.y,
    right: scene.right?.y,
    unit: scene.unit?.symbol,
    bands: scene.layers.filter(({kind}) => kind === "band"),
    lines: scene.layers.filter(({kind}) => kind === "line"),
    heatmaps: scene.layers.filter(({kind}) => kind === "heatmap"),
}))"""
_DRAWN = """panel => {
    const pictures = [...panel.querySelectorAll(".picture")];
    const isDrawn = pictures.length && pictures.every((one) => one.querySelector("canvas"));
    return isDrawn && !panel.querySelector(".outdated");
}"""


class PreviewPage:
    """`page` is Playwright's."""

    def __init__(self, page, url):
        self.page = page
        page.goto(url)
        self.settle()

    def settle(self):
        """The first start compiles the kernels."""
        self.page.wait_for_selector("#summary:not([data-status=loading])", timeout=400_000)

    def reload(self):
        self.page.reload()
        self.settle()

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def panel(self, title):
        panel = self.page.get_by_role("article", name=title, exact=True)
        panel.scroll_into_view_if_needed()
        return panel

    def scenes(self, title):
        """What its charts draw, the raw side first."""
        panel = self.panel(title)
        self.page.wait_for_function(_DRAWN, arg=panel.element_handle())
        return panel.evaluate(_SCENES)

    def hover(self, title, x, y, side=-1):
        """Places are shares of one side's picture, from its top left. Gives the tooltip's text."""
        self.scenes(title)
        surface = self.panel(title).locator(".surface").nth(side)
        box = surface.bounding_box()
        surface.hover(position={"x": x * box["width"], "y": y * box["height"]})
        return self.text("#tooltip")

    def redraw(self, title, action):
        """Does something that draws a panel anew without asking the server."""
        picture = self.panel(title).locator(".picture").last
        self.scenes(title)
        before = picture.evaluate_handle("picture => picture.scene")
        action()
        self.panel(title)
        changed = "([picture, scene]) => picture.scene !== scene"
        self.page.wait_for_function(changed, arg=[picture.element_handle(), before])

    def note(self, title):
        return self.panel(title).locator(".note").inner_text()

    def choose(self, label, value):
        self.page.get_by_label(label, exact=True).select_option(value)
        self.settle()

    def download(self):
        """The file's name, and the dashboard in it."""
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name="Download the dashboard").click()
        return download.value.suggested_filename, json.loads(download.value.path().read_text())
