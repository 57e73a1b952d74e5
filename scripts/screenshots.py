"""Photograph the explorer and the preview: python -m scripts.screenshots [FOLDER]"""

import io
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from PIL import Image

from tests.browser.driver import Explorer, chromium
from tests.browser.preview_driver import PreviewPage
from tests.support.preview import Preview, service_dashboard, service_series
from tests.support.proxy import Clearline
from tests.support.servers import Prometheus

FOLDER = Path(__file__).parent.parent / "docs" / "pictures"
# The demo's data depends only on the time, so a fixed clock gives the same charts on every run.
MOMENT = datetime(2024, 3, 20, 12, tzinfo=UTC)


def _name_a_stray(explorer: Explorer) -> None:
    explorer.drag((0.3, 0.01), (0.5, 0.1))


def _rank_the_followers(explorer: Explorer) -> None:
    names = explorer.texts(".row-names span")
    row = (names.index("queue-00") + 0.5) / len(names)
    explorer.drag((0.2, row), (0.5, row))


# The file's name: the example, the theme, the window's height, and what is done before the picture.
SHOTS = {
    "explorer": ("3,000 hosts", "dark", 840, None),
    "explorer-box": ("3,000 hosts", "light", 840, _name_a_stray),
    "explorer-smooth": ("A hidden dip", "light", 870, None),
    "explorer-patterns": ("Four shapes", "light", 840, None),
    "explorer-live": ("Live queues", "dark", 1090, _rank_the_followers),
}


def take_screenshots(folder: Path = FOLDER) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with Clearline() as demo, chromium() as browser:
        for name, (example, theme, height, act) in SHOTS.items():
            size = {"width": 1360, "height": height}
            with browser.new_context(
                viewport=size, color_scheme=theme, timezone_id="UTC", locale="en-US"
            ) as context:
                context.clock.set_fixed_time(MOMENT)
                explorer = Explorer(context, demo.url)
                explorer.open(view="raw")
                if explorer.press(example, "link") != "ready":
                    raise RuntimeError(f"{example}: {explorer.text('#message')}")
                if act:
                    act(explorer)
                explorer.page.mouse.move(0, 0)
                _save(explorer.page.screenshot(), folder / f"{name}.png")
    return [*(folder / f"{name}.png" for name in SHOTS), photograph_preview(folder)]


def photograph_preview(folder: Path = FOLDER) -> Path:
    """Its costs are measured on a real Prometheus, so they differ from run to run."""
    # The range ends now, as one that stands still would come from the cache whole.
    with (
        Prometheus(service_series(int(time.time()) - 6 * 3600)) as prometheus,
        Preview(service_dashboard(), prometheus, "--start", "now-6h") as preview,
        chromium() as browser,
    ):
        size = {"width": 1360, "height": 880}
        page = browser.new_page(viewport=size, timezone_id="UTC", locale="en-US")
        shown = PreviewPage(page, preview.page_url)
        shown.choose("View of CPU by host", "density")
        for title in ("Requests", "Latency, p99", "CPU by host", "CPU by mode"):
            shown.scenes(title)
        page.evaluate("scrollTo(0, 0)")
        _save(page.screenshot(), folder / "preview.png")
    return folder / "preview.png"


def _save(picture: bytes, path: Path) -> None:
    """A palette of 256 colours makes the file a third of the size."""
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)


if __name__ == "__main__":
    print(*take_screenshots(*map(Path, sys.argv[1:2])), sep="\n")
