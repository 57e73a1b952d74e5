"""Spikes and anomalies in the default line.

A series is *calmed* when the mean of its smallest 90% of absolute first differences falls to a
third or less. An anomaly's *prominence* is the largest distance from the median inside its window,
in standard deviations of the whole line. Those with at least 3 in the raw line count, and one is
*kept* at 0.8 of that or more. The windows of the Numenta Anomaly Benchmark (NAB) were labelled by
Numenta, and its series are bucketed to a width of 1,200 unless a row says otherwise.

The rule's constants were chosen while looking at NAB, the paper's series and generated noise, so
only PlanetLab is a held-out test. There a host's highest sample is often only the tip of skewed
noise, which the default line removes. `spikes=off` is plain ASAP.
A planted spike is one to three samples wide and ten standard deviations high.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from benchmarks.measure import Row
from clearline.transforms import smooth
from clearline.transforms.inputs import Flags, Floats
from tests.support.data import nab_anomalies, nab_names, nab_series, paper_windows, planetlab

WIDTH = 1200
Case = tuple[Floats, list[Flags]]  # a line, and where each of its anomalies lies


def run() -> Iterator[Row]:
    bucketed = nab(bucketed=True)
    calmed, kept, prominent = tally(bucketed, "keep")
    calmed_off, kept_off, _ = tally(bucketed, "off")
    result = f"{calmed} of {len(bucketed)}; with `spikes=off` {calmed_off}"
    yield Row("NAB series calmed", result, "70%", calmed >= 0.7 * len(bucketed))
    result = f"{kept} of {prominent}; with `spikes=off` {kept_off}"
    yield Row("NAB anomalies kept", result, "95%", kept >= 0.95 * prominent)
    yield compared("NAB, not bucketed", nab(bucketed=False))
    hosts = planetlab().values
    peaks = [(line, [np.arange(len(line)) == line.argmax()]) for line in hosts if line.std()]
    yield compared("PlanetLab, with each host's highest sample as its anomaly", peaks)
    yield compared("The ASAP paper's series, with five spikes planted", planted())
    taxi = next(smooth(case.values) for case in paper_windows() if case.name == "taxi")
    yield Row("Spikes in the taxi series", str(taxi.spikes), "1, its record", taxi.spikes == 1)
    yield false_spikes()


def nab(bucketed: bool) -> list[Case]:
    cases = []
    for name in nab_names():
        times, values = nab_series(name)
        size = len(values) if bucketed else 0
        windows = [(start <= times) & (times <= end) for start, end in nab_anomalies(name)]
        line = in_buckets(values, size).mean(axis=1)
        cases.append((line, [in_buckets(window, size).any(axis=1) for window in windows]))
    return cases


def in_buckets(values: Any, length: int) -> Any:
    bucket = max(1, length // WIDTH)
    return values[: len(values) // bucket * bucket].reshape(-1, bucket)


def planted() -> list[Case]:
    random, cases = np.random.default_rng(0), []
    for case in paper_windows() * 5:
        line, index = case.values.copy(), np.arange(len(case.values))
        starts = random.choice(len(line), 5, replace=False)
        windows = [(start <= index) & (index < start + random.integers(1, 4)) for start in starts]
        for window in windows:
            line[window] += 10 * case.values.std()
        cases.append((line, windows))
    return cases


def jitter(line: Floats) -> float:
    steps = np.sort(np.abs(np.diff(line)))
    return float(steps[: int(0.9 * len(steps))].mean())


def prominence(line: Floats, window: Flags) -> float:
    return float(np.abs(line[window] - np.median(line)).max(initial=0) / (line.std() or 1))


def tally(cases: list[Case], spikes: Literal["keep", "off"]) -> tuple[int, int, int]:
    """Series calmed, anomalies kept, and anomalies that count."""
    calmed, kept = 0, []
    for line, windows in cases:
        result = smooth(line, WIDTH, spikes=spikes).values
        calmed += jitter(result) <= jitter(line) / 3
        pairs = [(prominence(line, window), prominence(result, window)) for window in windows]
        kept += [after >= 0.8 * before for before, after in pairs if before >= 3]
    return calmed, sum(kept), len(kept)


def compared(work: str, cases: list[Case]) -> Row:
    (calmed, kept, prominent), off = tally(cases, "keep"), tally(cases, "off")
    result = f"{calmed:,} of {len(cases):,} calmed, {kept:,} of {prominent:,} kept"
    return Row(work, f"{result}; with `spikes=off` {off[0]:,} and {off[1]:,}")


def false_spikes() -> Row:
    random, shape = np.random.default_rng(0), (500, WIDTH)
    noises = {
        "Gaussian": random.normal(size=shape),
        "uniform": random.uniform(size=shape),
        "random walk": random.normal(size=shape).cumsum(axis=1),
        "exponential": random.exponential(size=shape),
        "log-normal": random.lognormal(size=shape),
    }
    found = [f"{kind} {smooth(lines).spikes.mean():.2g}" for kind, lines in noises.items()]
    return Row(f"Spikes found in {WIDTH:,} samples of plain noise, on average", ", ".join(found))
