"""The kernels beside other tools.

Each figure is a median of rounds in which the rivals take turns, after one round that compiles
and warms up. Everyone's input is already in memory, in the form that they take, and everyone has
default settings: Clearline uses every core and its rivals use one. Datashader's `Canvas.line`
counts lines and does not normalise them. Its cost grows with the cells that a line crosses, so
there are two generated fleets: hosts that jitter about their own level, and smoother random walks.
The series to smooth are evenly spaced stretches of the Numenta Anomaly Benchmark, at a width of
1,000. `downsample` runs the paper's pruned search in Node.js; Clearline's search is exact.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import datashader
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.measure import Row, figure, side_by_side, spell
from clearline.transforms import line_density, smooth
from clearline.transforms.inputs import Floats
from tests.support.data import ROOT, nab_names, nab_series
from tests.support.process import require

COLUMNS, ROWS, WIDTH = 400, 300, 1000
DOWNSAMPLE = "downsample@1.4.0"


def run() -> Iterator[Row]:
    yield density_beside_datashader("noisy hosts", noisy_hosts(50_000))
    yield density_beside_datashader("random walks", random_walks(50_000))
    yield density_of_a_million()
    yield from smoothing_beside_downsample()


def noisy_hosts(count: int) -> Floats:
    random = np.random.default_rng(1)
    lines = random.normal(0, 5, (count, COLUMNS))
    lines += random.normal(50, 10, (count, 1))
    lines += 10 * np.sin(np.linspace(0, 4 * np.pi, COLUMNS))
    return lines


def random_walks(count: int) -> Floats:
    return np.random.default_rng(2).normal(size=(count, COLUMNS)).cumsum(axis=1)


def real_series(count: int) -> Floats:
    sources = [nab_series(name).values for name in nab_names()]
    windows = [sliding_window_view(values, WIDTH) for values in sources if len(values) >= WIDTH]
    stretches = [stretch for source in windows for stretch in source]
    return np.array([stretches[index * len(stretches) // count] for index in range(count)])


def compared(work: str, ours: float, rival: str, theirs: float, target: int) -> Row:
    times = figure(theirs / ours, target, 0)
    result = f"{spell(ours)}; {rival} {spell(theirs)}: {times} times as fast"
    return Row(work, result, f"{target} times", theirs / ours >= target)


def density_beside_datashader(kind: str, lines: Floats) -> Row:
    frame = pd.DataFrame(lines, columns=[f"y{index}" for index in range(COLUMNS)])
    canvas, times = datashader.Canvas(COLUMNS, ROWS), np.arange(COLUMNS, dtype=np.float64)
    ours, theirs = side_by_side(
        lambda: line_density(lines, COLUMNS, ROWS),
        lambda: canvas.line(frame, x=times, y=list(frame), agg=datashader.count(), axis=1),
        rounds=5,
    )
    work = f"`line_density`, {len(lines):,} {kind} x {COLUMNS} points into {COLUMNS} x {ROWS}"
    return compared(work, ours, "datashader", theirs, 25)


def density_of_a_million() -> Row:
    lines = noisy_hosts(1_000_000)
    (seconds,) = side_by_side(lambda: line_density(lines, COLUMNS, ROWS), rounds=3)
    return Row("The same, a million noisy hosts", spell(seconds), "the paper: 40 s on a 2014 GPU")


def installed_downsample() -> Path:
    folder = ROOT / "build" / DOWNSAMPLE
    if not (folder / "node_modules" / "downsample").exists():
        options = ["--silent", "--no-package-lock", "--ignore-scripts", "--prefix", str(folder)]
        subprocess.run([require("npm"), "install", *options, DOWNSAMPLE], check=True)
    return folder / "node_modules"


def smoothing_beside_downsample() -> Iterator[Row]:
    series = real_series(500)
    environment = {**os.environ, "NODE_PATH": str(installed_downsample())}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "series.json")
        file.write_text(json.dumps(series.tolist()))
        script = Path(__file__).with_name("downsample_asap.cjs")
        with subprocess.Popen(
            [require("node", "nodejs"), script, file, str(WIDTH)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            text=True,
        ) as node:

            def downsample() -> None:
                assert node.stdin
                assert node.stdout
                print(file=node.stdin, flush=True)
                if node.stdout.readline().strip() != str(len(series)):
                    raise RuntimeError("downsample did not smooth every series")

            asap, default = (partial(smooth, series, WIDTH, shape=s) for s in ("off", "keep"))
            ours, kept, theirs = side_by_side(asap, default, downsample, rounds=15)
    work = f"`smooth shape=off`, {len(series)} real series x {WIDTH:,} points"
    yield compared(work, ours, "`downsample`", theirs, 40)
    yield Row("The same, the default line", f"{spell(kept)}: {theirs / kept:.0f} times as fast")
