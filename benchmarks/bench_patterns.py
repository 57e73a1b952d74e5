"""Patterns.

*Coverage* is the share of samples that are in a group. *Purity* is the share of those whose class
is the most common one in their group at their time. The generated fleets have 600 series of 400
points, made of six shapes; a row gives the worst of five fleets. In the first two layouts, as in
the TiVy paper's Figure 7, there are six kinds of series. In the third, each series draws its shape
anew in three uneven intervals, which makes 18 planted groups and 216 kinds. Settings are the
defaults unless a row names them. Those were chosen while looking at these fleets, the demo's and
the UCI control charts, so none is a held-out test.

All-pairs DTW is `dtaidistance`'s parallel C code on all cores, timed on 300 series and scaled by
the number of pairs. It gives only the distances, while Clearline's time is for the whole summary.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from dtaidistance import dtw

from benchmarks.measure import Row, side_by_side, spell
from clearline.proxy.demo.data import METRICS, memory_shape
from clearline.transforms import Patterns, find_patterns
from clearline.transforms.inputs import Integers
from tests.support.data import planetlab, synthetic_control
from tests.support.planted import planted_shapes, purity

RIVAL_SERIES = 300


def run() -> Iterator[Row]:
    yield planted("halves", "Two shapes a series", few=12)
    yield planted("mixed lengths", "Shapes of mixed lengths", few=12)
    yield planted("mixed lengths", "The same", segment=40, min_support=50)
    yield planted("independent", "Shapes drawn anew in each interval")
    yield planted("independent", "The same", few=24, segment="adaptive", min_support=50)
    yield demo()
    yield from control_charts()
    yield from speed()


def worst(results: list[tuple[Patterns, Integers]]) -> tuple[float, float, int, str]:
    covered = min(patterns.coverage for patterns, _ in results)
    pure = min(purity(patterns, truth) for patterns, truth in results)
    groups = max(len(patterns) for patterns, _ in results)
    return covered, pure, groups, f"coverage {covered:.3f}, purity {pure:.3f}, {groups} groups"


def planted(layout: str, work: str, few: int | None = None, **options: Any) -> Row:
    fleets = [planted_shapes(layout, seed=seed) for seed in range(5)]
    covered, pure, groups, result = worst([(find_patterns(m, **options), t) for m, t in fleets])
    work += "".join(f", `{name}={value}`" for name, value in options.items())
    if few is None:
        return Row(work, result)
    return Row(work, result, f"0.95, 0.95, {few}", min(covered, pure) >= 0.95 and groups <= few)


def demo() -> Row:
    (memory,) = (metric for metric in METRICS if metric.name == "demo_memory_percent")
    rows, day = np.arange(len(memory.series)), np.arange(0, 86_400, 120.0)
    truth = np.tile(memory_shape(rows)[:, None], len(day))
    fleets = [memory.values(rows, day + 3600 * hour) for hour in range(0, 24, 4)]
    covered, pure, groups, result = worst([(find_patterns(fleet), truth) for fleet in fleets])
    met = min(covered, pure) >= 0.95 and groups == 4
    return Row("The demo's four shapes, worst of six times of day", result, "0.95, 0.95, 4", met)


def control_charts() -> Iterator[Row]:
    charts = synthetic_control()
    classes = np.unique([name.rpartition("_")[0] for name in charts.names], return_inverse=True)[1]
    truth = np.tile(classes[:, None], charts.values.shape[1])
    results = [(find_patterns(charts.values, seed=seed), truth) for seed in range(20)]
    scores = [worst([result]) for result in results]
    met = [covered >= 0.9 and pure >= 0.85 and groups <= 20 for covered, pure, groups, _ in scores]
    yield Row("UCI control charts", scores[0][3], "0.9, 0.85, 20", met[0])
    yield Row("The same, worst of 20 seeds", f"{worst(results)[3]}; {sum(met)} meet the target")


def speed() -> Iterator[Row]:
    lines, truth = planted_shapes("mixed lengths", each=16_667, length=200)
    shuffled = np.random.default_rng(0).permutation(len(lines))[:100_000]
    lines, truth = lines[shuffled], truth[shuffled]
    ours, theirs = side_by_side(
        lambda: find_patterns(lines[:20_000]),
        lambda: dtw.distance_matrix_fast(lines[:RIVAL_SERIES], compact=True),
        rounds=3,
    )
    theirs *= 20_000 * 19_999 / (RIVAL_SERIES * (RIVAL_SERIES - 1))
    result = (
        f"{spell(ours)}; all-pairs DTW {theirs / 3600:.1f} h: {theirs / ours:,.0f} times as fast"
    )
    yield Row("20,000 series x 200 points", result, "1,000 times", theirs / ours >= 1000)
    (seconds,) = side_by_side(lambda: find_patterns(lines), rounds=3)
    result = f"{spell(seconds)}; {worst([(find_patterns(lines), truth)])[3]}"
    yield Row("100,000 series x 200 points (the paper: a few seconds on eight cores)", result)
    hosts = planetlab().values
    found = find_patterns(hosts)
    equal, adaptive = side_by_side(
        lambda: find_patterns(hosts), lambda: find_patterns(hosts, "adaptive"), rounds=3
    )
    result = f"{spell(equal)}; coverage {found.coverage:.3f}, {len(found)} groups"
    yield Row("PlanetLab, 1,052 series x 288 points", f"{result}; adaptive {spell(adaptive)}")
