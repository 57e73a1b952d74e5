"""The default line.

Generated cases have a known truth of height 1 under three kinds of noise: independent, correlated
as that of `rate` is, and skewed. *Error* is the line's root mean square distance from the truth, as
a share of the samples'. Real cases are stretches of 720 samples, from the Numenta Anomaly Benchmark
(NAB) and from the ASAP paper's series, with an event planted in each. Each row also gives
`shape=off`, the moving average.

The smoother's constants were chosen while looking at such shapes and at all of these series, so
no row is a held-out test. Times are medians of rounds in which the two take turns.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from benchmarks.measure import Row, figure, side_by_side, spell
from clearline.transforms import smooth
from clearline.transforms.inputs import Floats
from tests.support.data import asap_series, nab_names, nab_series
from tests.transforms.generated import noises
from tests.transforms.smoothing.shape.promises import broken_promises

LENGTH = 720
STEPS = np.arange(LENGTH)
Draw = Callable[[Floats], Floats]


def run() -> Iterator[Row]:
    yield compared("Median error", lambda draw: np.median(errors(draw)), at_most=0.4)
    yield compared(
        "Lines with an error above 1", lambda d: np.mean(errors(d) > 1.001), at_most=0.02
    )
    yield compared("Shapes without noise that change", changed_without_noise, at_most=0)
    yield compared("Shifts drawn within two samples", sharp_shifts, at_least=0.95)
    yield compared("Shifts three samples old that the newest value shows", fresh, at_least=0.98)
    yield compared("Bursts of seven samples at their height", whole_bursts, at_least=0.97)
    yield compared("Days at 0 under a daily rhythm that are drawn at 0", outages, at_least=0.95)
    yield compared("Refreshes that move the old line by 1% of the height", jumps, at_most=0.005)
    yield from guarantees()
    yield from cost()


def compared(
    work: str, measure: Callable[[Draw], float], at_most: float = np.inf, at_least: float = -np.inf
) -> Row:
    kept, off = (measure(lambda raw, s=s: smooth(raw, shape=s).values) for s in ("keep", "off"))
    target = f"at most {at_most}" if at_most < np.inf else f"at least {at_least}"
    shown = figure(kept, at_most if at_most < np.inf else at_least, 3)
    return Row(work, f"{shown}; `shape=off` {off:.3f}", target, at_least <= kept <= at_most)


def truths(random: np.random.Generator, length: int) -> Iterator[Floats]:
    time, when, turns = np.linspace(0, 1, length), random.uniform(0.2, 0.8), random.uniform(2, 8)
    for truth in (
        time**2,
        1.0 * (time < when),
        np.exp(-(((time - when) / 0.03) ** 2)),
        np.tanh(40 * (time - when)),
        np.cos(2 * np.pi * turns * time),
        time * turns % 1,
        1.0 * (time * turns % 1 < 0.3),
        np.floor(time * turns),
        np.minimum(0, 0.9 - time),
    ):
        yield (truth - truth.min()) / np.ptp(truth)


def errors(draw: Draw) -> Floats:
    random, found = np.random.default_rng(0), []
    for length, deviation, _ in product((240, 720, 1440), (0.02, 0.1), range(3)):
        for truth, noise in product(truths(random, length), noises(random, length).values()):
            miss = draw(5 + truth + deviation * noise) - 5 - truth
            found.append(np.linalg.norm(miss) / np.linalg.norm(deviation * noise))
    return np.array(found)


def changed_without_noise(draw: Draw) -> float:
    random = np.random.default_rng(0)
    shapes = [truth for length in (240, 720, 1440) for truth in truths(random, length)]
    return float(np.mean([not np.array_equal(draw(truth), truth) for truth in shapes]))


def stretches(extra: int = 0) -> Iterator[Floats]:
    series = [nab_series(name).values for name in nab_names()]
    series += [asap_series(name).values for name in ("power", "machine_temp", "ramp_traffic_full")]
    for values in series:
        for first in np.linspace(0, len(values) - LENGTH - extra, 4).astype(int):
            if np.ptp(stretch := values[first : first + LENGTH + extra]):
                yield stretch


def sharp_shifts(draw: Draw) -> float:
    found = []
    for raw, sign in product(stretches(), (-1, 1)):
        shift = sign * 1.5 * np.ptp(raw)
        moved = (draw(raw + shift * (STEPS >= 400)) - draw(raw)) / shift
        found.append(np.abs(moved[390:398]).max() < 0.3 and moved[402:410].min() > 0.7)
    return float(np.mean(found))


def fresh(draw: Draw) -> float:
    found = []
    for raw, sign in product(stretches(), (-1, 1)):
        live, slack = raw + sign * 1.5 * np.ptp(raw) * (STEPS >= LENGTH - 3), 0.1 * np.ptp(raw)
        found.append(live[-3:].min() - slack <= draw(live)[-1] <= live[-3:].max() + slack)
    return float(np.mean(found))


def whole_bursts(draw: Draw) -> float:
    found, burst = [], (STEPS >= 300) & (STEPS < 307)
    for raw in stretches():
        lifted = raw + np.ptp(raw) * burst
        found.append(lifted[burst].mean() - draw(lifted)[burst].mean() < 0.15 * np.ptp(raw))
    return float(np.mean(found))


def outages(draw: Draw) -> float:
    """In the taxi series and the ramp sensor's, over 30 days, in the middle and at the end."""
    found = []
    for name, day in (("taxi", 48), ("ramp_traffic_full", 288)):
        values = asap_series(name).values
        for first, lost in product(range(0, len(values) - 30 * day, 5 * day), (15, 29)):
            raw = values[first : first + 30 * day].copy()
            raw[lost * day : (lost + 1) * day] = 0
            found.append(np.median(draw(raw)[lost * day : (lost + 1) * day]) <= 0)
    return float(np.mean(found))


def jumps(draw: Draw) -> float:
    """Without seeds, which only steady a line further."""
    found = []
    for values in stretches(extra=20):
        lines = np.array([draw(values[n : n + LENGTH])[90 - n : 650 - n] for n in range(21)])
        found += list(np.abs(np.diff(lines, axis=0)).mean(axis=1) > 0.01 * np.ptp(values))
    return float(np.mean(found))


def guarantees() -> Iterator[Row]:
    lines = [(raw, smooth(raw)) for raw in stretches()]
    broken = sum(bool(broken_promises(raw, line.values, line.period)) for raw, line in lines)
    mended, left_raw = np.sum([(line.mended, line.left_raw) for _, line in lines], axis=0)
    result = f"{broken} of {len(lines)}; {mended} were mended, and {left_raw} left raw"
    yield Row("Real lines that break a guarantee", result, "0", not broken)


def cost() -> Iterator[Row]:
    random, steps = np.random.default_rng(0), np.arange(1000)
    noise, levels = random.normal(size=(1000, 1000)), random.uniform(0, 100, (1000, 1))
    fleets = {
        "noise": noise,
        "slow waves at many levels": noise + levels + 3 * np.sin(steps / 40),
        "a rhythm that is removed": noise + 3 * np.sin(steps / 6),
    }
    for kind, lines in fleets.items():
        rivals = (partial(smooth, lines, shape=shape) for shape in ("keep", "off"))
        kept, off = side_by_side(*rivals, rounds=21)
        times = figure(kept / off, 2.5)
        result = f"{times} times `shape=off` ({spell(kept)} against {spell(off)})"
        yield Row(f"1,000 x 1,000: {kind}", result, "at most 2.5", kept <= 2.5 * off)
