"""Draw what the default line keeps and removes, on generated series."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from clearline.transforms import smooth
from clearline.transforms.inputs import Floats

INK, FAINT = "#2563eb", "#b6c0cf"
_STEPS = np.arange(720)
_DAY = 24  # samples, where a rhythm is drawn


def _kept(noise: Floats) -> Iterator[tuple[str, Floats]]:
    yield "An outage in progress", (100 + 15 * noise) * (_STEPS < 690)
    yield (
        "A shift, a burst and a spike",
        (
            40
            + 4 * noise
            + 25 * (_STEPS > 250)
            + 40 * (abs(_STEPS - 450) < 4)
            + 55 * (_STEPS == 600)
        ),
    )
    yield "A crash loop", 200 + 800 * (_STEPS % 110) / 110 + 35 * noise


def _removed(noise: Floats) -> Iterator[tuple[str, Floats]]:
    days = _STEPS / _DAY
    traffic = np.maximum(0, 100 - 90 * np.cos(2 * np.pi * days) + 6 * noise)
    yield "Noise around a slow leak", 50 + 5 * noise + np.maximum(0, _STEPS - 400) / 20
    yield "A daily rhythm, over a dip of 20%", traffic * np.where(abs(days - 16) < 2, 0.8, 1)
    yield "A daily rhythm, but not a day at 0", traffic * (abs(days - 20) > 0.6)


def draw_lines(folder: Path) -> Iterator[Path]:
    noise = np.random.default_rng(0).normal(size=len(_STEPS))
    for name, cases in (("line-keeps", _kept), ("line-removes", _removed)):
        figure = Figure(figsize=(10, 2.4), dpi=130, layout="constrained")
        for axes, (title, raw) in zip(figure.subplots(1, 3), cases(noise), strict=True):
            axes.plot(raw, color=FAINT, linewidth=0.7)
            axes.plot(smooth(raw).values, color=INK, linewidth=1.3)
            axes.set_title(title, loc="left", fontsize=9)
            axes.set(xticks=[], ylim=(-0.03 * raw.max(), None))
            axes.tick_params(labelsize=8)
            axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(path := folder / f"{name}.png")
        yield path
