"""Draw the docs' pictures from real replies: `make pictures`, or some with ARGS="explain cells"."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from scripts.line_pictures import FAINT, INK, draw_lines
from scripts.pages import DOCS
from scripts.screenshots import take_screenshots
from tests.support import fleets
from tests.support.proxy import Clearline, client_for, grid_of, query_range, series_of
from tests.support.servers import Prometheus

_END, _HOUR, _DAY = 1_767_225_600, 3600, 86_400  # The demo's data depends only on the time.
Lines = list[tuple[dict[str, str], Any, Any]]


def _lines(axes: Axes, lines: Lines, colour: str | None = None) -> None:
    colours = colour or (INK if len(lines) == 1 else matplotlib.color_sequences["tab10"][:7])
    width = 0.4 if len(lines) > 10 else 1.0
    paths = [np.column_stack([times / _DAY, values]) for _, times, values in lines]
    axes.add_collection(LineCollection(paths, colors=colours, linewidths=width))
    axes.autoscale()


def _legend(axes: Axes) -> None:
    axes.set_ylim(top=axes.get_ylim()[1] * 1.1)
    axes.legend(
        loc="upper center", ncols=5, fontsize=7, frameon=False, columnspacing=1, handlelength=1
    )


def _named_lines(axes: Axes, lines: Lines) -> None:
    for labels, times, values in lines:
        name = labels.get("host") or f"{labels['queue']}, {labels['correlation']}"
        axes.plot(times / _DAY, values, linewidth=1, label=name)
    _legend(axes)


def _density(axes: Axes, rows: Lines) -> None:
    stamps, grid = grid_of(rows)
    edges = [float(labels["bucket"]) for labels, _, _ in rows]
    box = stamps[0] / _DAY, stamps[-1] / _DAY, edges[0], 2 * edges[-1] - edges[-2]
    axes.imshow(np.ma.masked_equal(grid, 0), origin="lower", aspect="auto", extent=box)


def _cells(axes: Axes, rows: Lines) -> None:
    stamps, grid = grid_of(rows)
    box = stamps[0] / _DAY, stamps[-1] / _DAY, 0, len(rows)
    axes.imshow(grid, origin="lower", aspect="auto", extent=box, interpolation="nearest")
    axes.set_ylabel("series")


def _patterns(axes: Axes, lines: Lines) -> None:
    for number in dict.fromkeys(labels["pattern"] for labels, _, _ in lines):
        stats = {own["stat"]: (own, t, v) for own, t, v in lines if own["pattern"] == number}
        labels, times, medoid = stats["medoid"]
        [line] = axes.plot(times / _DAY, medoid, linewidth=1, label=f"{labels['size']} series")
        band = stats["p5"][2], stats["p95"][2]
        axes.fill_between(times / _DAY, *band, color=line.get_color(), alpha=0.2, linewidth=0)
    _legend(axes)


# For each picture: the metric, the range, the step, the view, and how its reply is drawn.
_PICTURES: dict[str, tuple[str, int, int, str, Callable[[Axes, Lines], None]]] = {
    "smooth": ("demo_requests_per_second", 30 * _DAY, 1800, "smooth", _lines),
    "density": ("demo_cpu_percent", _DAY, 240, "density scale=sqrt", _density),
    "patterns": ("demo_memory_percent", _DAY, 300, "patterns", _patterns),
    "outliers": ("demo_cpu_percent", _DAY, 240, "outliers top=5", _named_lines),
    "cells": ("demo_memory_percent", _DAY, 300, "cells", _cells),
    "related": (
        "demo_queue_depth",
        6 * _HOUR,
        60,
        "related like=queue:queue-00 top=4",
        _named_lines,
    ),
}


def _draw(name: str) -> None:
    metric, length, step, view, draw = _PICTURES[name]
    with Clearline() as demo, client_for(demo.url) as client:
        raw, changed = (
            query_range(client, metric, _END - length, _END, step, view=v) for v in ("raw", view)
        )
    figure = Figure(figsize=(10, 2.8), dpi=130, layout="constrained")
    lines = series_of(raw)
    before, after = figure.subplots(1, 2, sharex=True, sharey=draw is _lines)
    _lines(before, lines, FAINT if len(lines) == 1 else None)
    draw(after, series_of(changed))
    before.set_title(f"Raw: {len(lines):,} series of generated data", loc="left", fontsize=9)
    after.set_title(changed.json()["infos"][0].partition(" from ")[0], loc="left", fontsize=9)
    _save(figure, name, _END - length, _END)


def _draw_explain() -> None:
    """The demo answers no aggregation, so this is a generated fleet in a real Prometheus."""
    series = fleets.counters(fleets.mesh(1, "canary", "errors", pods=120), "a", with_buckets=False)
    query = fleets.PANELS["an error ratio"][0].replace("FLEET", 'fleet="a"')
    start, end = (fleets.START + step * fleets.STEP for step in (10, 239))
    with Prometheus(series) as source, Clearline(source) as proxy, client_for(proxy.url) as client:
        raw, explained = (
            query_range(client, text, start, end, fleets.STEP)
            for text in (query, f"{query} # view: explain")
        )
    figure = Figure(figsize=(10, 3.1), dpi=130, layout="constrained")
    before, after = figure.subplots(1, 2, sharex=True)
    _lines(before, series_of(raw))
    before.set_ylim(bottom=0)
    colours = {"all": INK, "cause 1": "#dc2626", "rest": "#16a34a"}
    for labels, times, values in series_of(explained):
        role = labels.pop("explain")
        name = ": ".join([role, *(f"{label}={value}" for label, value in labels.items())])
        after.plot(times / _DAY, values, linewidth=1.2, color=colours[role], label=name)
    after.legend(loc="upper left", fontsize=8, frameon=False)
    after.set_yscale("log")  # The canary's ratio is thirty times the fleet's.
    after.yaxis.set_major_formatter("{x:g}")
    before.set_title("Raw: the error ratio of a generated fleet", loc="left", fontsize=9)
    after.set_title("The same query with # view: explain, on a log axis", loc="left", fontsize=9)
    figure.supxlabel(explained.json()["infos"][-1], fontsize=10)
    _save(figure, "explain", start, end)


def _save(figure: Figure, name: str, start: int, end: int) -> None:
    clock = "%b %d" if end - start > _DAY else "%H:%M"
    for axes in figure.axes:
        axes.yaxis.set_tick_params(labelleft=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.xaxis.set_major_locator(dates.AutoDateLocator(maxticks=7, minticks=3))
        axes.xaxis.set_major_formatter(dates.DateFormatter(clock))
        axes.set_xlim(start / _DAY, end / _DAY)
    path = DOCS / "pictures" / f"{name}.png"
    figure.savefig(path)
    _shrink(path)


def _shrink(path: Path) -> None:
    with Image.open(path) as image:  # A palette makes the file a third of the size.
        image.convert("RGB").quantize(256).save(path, optimize=True)


def _draw_default_line() -> None:
    for path in draw_lines(DOCS / "pictures"):
        _shrink(path)


def main(names: list[str]) -> None:
    jobs: dict[str, Callable[[], object]] = {name: partial(_draw, name) for name in _PICTURES}
    jobs |= {"explain": _draw_explain, "line": _draw_default_line, "screenshots": take_screenshots}
    if unknown := [name for name in names if name not in jobs]:
        sys.exit(f"There is no picture {unknown[0]}; choose among {', '.join(jobs)}.")
    for name in names or jobs:
        jobs[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
