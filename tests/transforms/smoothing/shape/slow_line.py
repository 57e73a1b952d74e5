"""The default line of one series in plain numpy: the slow, obvious twin of the kernels.

It has no seed, a sample a pixel, and does not round what it computes.
"""

import math
from itertools import groupby, pairwise

import numpy as np
from scipy import ndimage

from clearline.transforms.smoothing.shape import constants as c
from tests.transforms.smoothing.shape import slow_rhythm
from tests.transforms.smoothing.shape.promises import is_a_plain_swing
from tests.transforms.smoothing.shape.slow_statistics import (
    means,
    medians_of_three,
    quantile,
    usual_peak,
    zigzags,
)


def default_line(series, day=None):
    """The line, and the period of the rhythm that it has lost. `day` asks for `rhythm=daily`."""
    if are_codes(series[np.isfinite(series)]):
        return series, 0
    found, unlike = slow_rhythm.find_period(series)
    period = found
    if day:
        days = np.argmin(np.abs(found / day - np.arange(1, 8))) + 1
        period = day * (7 if days == 7 else 1) * (abs(found / day - days) < c.NEARLY_A_DAY)
    is_often = 2 <= period <= len(series) / c.MANY_CYCLES
    if is_often and (not day or is_a_plain_swing(series, period, c.CLEARLY_PLAIN)):
        proposed = slow_rhythm.without_rhythm(series, period, one_per_scrape)
        if proposed is not None and (line := mended(series, proposed, period)) is not None:
            return line, period
    line = mended(series, without_noise(series, found, unlike), 0)
    return (series if line is None else line), 0


def are_codes(samples):
    values, ranks = np.unique(samples, return_inverse=True)
    if not 2 < len(values) <= 24 or (values % 1).any():
        return False
    changes = np.diff(ranks) != 0
    strides = np.diff(samples)[changes] / np.diff(ranks)[changes]
    return len(strides) >= 3 * len(values) and np.mean(strides > 2 * np.diff(values).min()) > 0.1


def one_per_scrape(series, window):
    """The stretches, each a list of scrapes; a scrape is its value and the steps that show it."""
    values = series.copy()
    a, b, value, d, e = np.lib.stride_tricks.sliding_window_view(series, 5).T
    is_alone = (a == b) & (d == e) & (b != value) & (value != d) & (b != d)
    blends = is_alone | (np.abs(b + d - 2 * value) * c.DIGITS < np.abs(d - b))
    if blends.sum() > c.BLENDED * (np.abs(value - b) > 0).sum():
        for step in np.flatnonzero(blends) + 2:
            if values[step - 1] == series[step - 1]:
                values[step] = series[step - 1]
    runs = [list(run) for _, run in groupby(range(len(values)), key=lambda step: values[step])]
    runs = [run for run in runs if np.isfinite(values[run[0]])]

    def at_least(length):
        return sum(len(run) >= length for run in runs)

    holds = range(1, c.LONGEST_HOLD + 1)
    hold = next((n for n in holds if at_least(n + 1) < c.REPEATED * len(runs)), None)
    if hold is None:
        return []
    longer = at_least(hold + 1)
    hold += longer >= c.FEWEST_SAMPLES and 4 * at_least(hold + 2) < longer**2 / len(runs)
    equal = np.clip(at_least(2 * hold) / len(runs), 1e-9, c.REPEATED)
    standstill = hold * max(3, math.ceil(math.log(c.BY_CHANCE / len(series), equal)))
    stretches, last = [], -np.inf
    for run in runs:
        if len(run) >= standstill:
            last = -np.inf
            continue
        if 2 * (run[0] - last - 1) >= max(window, 3):
            stretches.append([])
        scrapes, last = max(1, round(len(run) / hold)), run[-1]
        for _, steps in groupby(run, key=lambda step: (step - run[0]) * scrapes // len(run)):
            stretches[-1].append((values[run[0]], list(steps)))
    return stretches


def without_noise(series, period, unlike):
    line, window = series.copy(), len(series) // 10
    stretches = one_per_scrape(series, window)
    samples = np.array([value for stretch in stretches for value, _ in stretch])
    if len(samples) < c.FEWEST_SAMPLES or not zigzags(samples):
        return line
    at_ends = [np.sum(samples == end) for end in (samples.min(), samples.max())]
    if len(samples) - sum(at_ends) <= min(sum(at_ends), c.AT_EACH * min(at_ends)):
        return line
    spacing = sum(own[-1][1][-1] + 1 - own[0][1][0] for own in stretches) / len(samples)
    if period and (period >= c.JITTER_PERIOD * spacing or unlike < c.JITTER_UNLIKE):
        window = min(window, period / c.KEPT_CYCLE_PARTS)
    scales = round(math.log2(max(window / spacing / 1.5, 1)))
    details, shares = noise_by_scale(samples, scales)
    deviation = np.linalg.norm(details[: c.FINE_SCALES])
    if not scales or not deviation:
        return line

    bounds = np.cumsum([0, *map(len, stretches)])
    parts = [slice(*ends) for ends in pairwise(bounds) if ends[1] - ends[0] >= c.FEWEST_SAMPLES]
    level = samples.copy()
    for part in parts:
        level[part] = medians_of_three(medians_of_three(samples[part], 1), 3)
    keeps_above_zero = not (samples[samples != 0] < c.WELL_ABOVE_ZERO * deviation).any()
    keeps_above_zero &= np.mean(samples == 0) < 0.5
    spikes, tallest = (samples == 0) & keeps_above_zero, 0
    for heights in (samples - level, level - samples):
        usual = c.SPIKE_USUALS * usual_peak(heights)
        reach = np.clip(usual, c.LEAST_SPIKE * deviation, c.SURELY_A_SPIKE * deviation)
        tips = heights > reach
        spikes, tallest = (
            spikes | spread(tips, heights > c.SPIKE_FLANK * deviation),
            max(tallest, reach),
        )

    rest, removed = np.where(spikes, level, samples), np.zeros(len(samples))
    for part in parts:
        depth = min(scales, int(math.log2(len(rest[part]))) - 1)
        removed[part] = haar_noise(rest[part], depth, details, shares, tallest)
    since = (samples[-c.NEWEST :] - level[-c.FRESH]) / deviation
    removed[-c.NEWEST :] *= not ((since > c.FRESH_SHIFT).all() or (since < -c.FRESH_SHIFT).all())
    scrapes = [steps for stretch in stretches for _, steps in stretch]
    for place in np.flatnonzero(~spikes & (removed != 0)):
        line[scrapes[place]] = np.clip(
            samples[place] - removed[place], samples.min(), samples.max()
        )
    return line


def spread(marks, over):
    return ndimage.binary_propagation(marks, mask=marks | over)


def noise_by_scale(samples, scales):
    scales = max(scales, c.FINE_SCALES)
    sizes = np.zeros(scales + 2)
    for scale in range(max(scales, c.FINE_SCALES + 1)):
        if 3 * (span := 2**scale) <= len(samples):
            own = means(samples, span)
            bends = np.abs(own[: -2 * span] - 2 * own[span:-span] + own[2 * span :])
            edge = quantile(bends / np.ptp(samples), 0.6) * np.ptp(samples)
            smallest = (np.minimum(bends, edge).mean() - 0.4 * edge) / 0.6
            sizes[scale] = np.minimum(bends, 1.51 / 0.397 * smallest).mean() / 0.7405
    growths = np.divide(sizes[1:], sizes[:-1], out=np.zeros(scales + 1), where=sizes[:-1] > 0)
    kinds = (c.INDEPENDENT_GROWTH, c.WALKING_GROWTH), (c.INDEPENDENT_BEND, c.WALKING_BEND)
    sizes = sizes[:-1] / np.interp(growths, *kinds)
    curves = np.minimum(sizes[1:] / c.CURVE_GROWTH, c.MOST_CURVE * sizes[:-1])
    details = np.sqrt(sizes[:-1] ** 2 - curves**2)
    for scale in range(1, scales):
        least, most = c.LEAST_GROWTH * (scale > 1), c.MOST_GROWTH[min(scale - 1, 4)]
        details[scale] = np.clip(details[scale], *np.multiply((least, most), details[scale - 1]))
    by_chance = details * (1 + 2 * np.sqrt(2 ** np.arange(scales) / len(samples)))
    excess = np.divide(sizes[:-1], by_chance, out=np.ones(scales), where=details > 0)
    return details, 1 / np.maximum(excess, 1) ** 2


def haar_noise(series, scales, details, shares, tallest):
    margin = 2**scales - 1
    padded, removed = np.pad(series, margin, "symmetric"), np.zeros(len(series) + margin)
    kept, step = np.zeros((2, len(padded)))
    for scale in reversed(range(scales)):
        span, deviation = 2**scale, max(details[scale], 1e-300)
        detail = (means(padded, span)[span:] - means(padded, span)[:-span]) / 2
        centres = slice(span, span + len(detail))
        above = kept[centres].copy()
        over_a_ramp = (np.abs(detail) - np.abs(above) / 2) / deviation
        sure = np.interp(over_a_ramp, (c.MAYBE_A_STEP, c.SURELY_A_STEP), (0, 1))
        sure = np.maximum(sure, step[centres]) * (detail * above > c.AS_LARGE * above**2)
        limit = max(c.NOISE_SIZES[min(scale, 4)] * deviation, tallest / (2 * span))
        plain = np.interp(
            np.abs(detail) / (limit * (1 - c.OFF_FOR_A_STEP * sure)), (1, 1 + c.FADE), (0, 1)
        )
        dropped = detail * shares[scale] * (1 - plain)
        kept[centres], step[centres] = detail * (plain > 0.5), sure
        removed = np.pad(((removed - dropped)[span:] + (removed + dropped)[:-span]) / 2, span)
    return removed[margin : margin + len(series)]


def mended(series, proposed, period):
    """The proposed line held to the guarantees, or None if it cannot be."""
    finite = np.isfinite(series)
    samples, line = series[finite], proposed[finite]
    if (line == samples).all():
        return proposed
    count, height = len(samples), np.ptp(samples)
    for removed in () if period else (samples - line, line - samples):
        bands = np.histogram(removed[removed > 0], c.BANDS, (0, height))[0]
        if (bands[1:] > 2 * bands[:-1] + count / c.NEAR).any():
            return None
    near = max(c.LEAST_NEAR, count // c.NEAR, round(period / 2) + 1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(samples, near, "edge"), 2 * near + 1)
    settled = np.zeros(count, bool)

    def put_back(marks):
        line[marks], settled[marks] = samples[marks], True
        return marks.any()

    for _ in range(c.ROUNDS):
        line[:] = np.clip(line, around.min(axis=1), around.max(axis=1))
        stranded = np.abs(around - line[:, None]).min(axis=1) > c.CLOSE * height
        if stranded.mean() > 1 / c.PARTS:
            return None
        is_broken, unusual = put_back(stranded), c.UNUSUAL_IN_A_RHYTHM if period else c.UNUSUAL
        for removed in (samples - line, line - samples):
            limit = max(unusual * usual_peak(removed), c.SLIGHT * height)
            flank = max(usual_peak(removed), c.FLANK * limit)
            is_broken |= put_back(spread(removed > limit, removed > flank))
        is_broken = is_broken or mend_area(samples, line, count if period else 2 * near)
        if not is_broken and (period or not mend_peaks(samples, line, settled, put_back)):
            result = series.copy()
            result[finite] = line
            return result
    return None


def mend_area(samples, line, radius):
    missing, area = (samples - line).sum(), np.abs(samples).sum()
    if abs(missing) <= c.SAME_AREA * area:
        return False

    def nearby(values):
        for _ in range(2):
            values = ndimage.uniform_filter1d(values, 2 * radius + 1, mode="constant")
        return values

    computed = line != samples
    lacking = nearby(samples - line)[computed] / nearby(1.0 * computed)[computed]
    lacking *= lacking / missing > 0
    line[computed] += (missing - np.sign(missing) * c.AREA_LEFT * area) * (lacking / lacking.sum())
    return True


def mend_peaks(samples, line, settled, put_back):
    narrow, slight = max(c.LEAST_NARROW, len(line) // c.NEAR), c.SLIGHT * np.ptp(samples)
    level, is_broken = ndimage.median_filter(line, 4 * narrow + 1, mode="nearest"), False
    for side in (1, -1):
        drawn, true = side * (line - level), side * (samples - level)
        gone = np.where(ndimage.maximum_filter1d(drawn, 3) > slight / 2, 0, true)
        runs = [run for (run,) in ndimage.find_objects(ndimage.label(drawn > slight / 2)[0])]
        peaks = [run for run in runs if len(drawn[run]) <= narrow and drawn[run].max() > slight]
        for peak in peaks if len(peaks) <= c.FEW_PEAKS else ():
            top, height = drawn[peak].max(), true[peak].max()
            taller = c.CLEARLY_TALLER * height
            missing = spread(gone > taller, true > c.FLANK * taller)
            if height - top > max(c.WHOLE * height, slight / 2):
                missing[peak] |= true[peak] > top
            is_broken |= missing.any()
            levelling = np.inf if settled[peak].any() else drawn[peak].sum() * len(drawn[peak])
            if levelling < np.abs(samples - line)[missing].sum():
                line[peak] = level[peak]
            else:
                put_back(missing)
    return is_broken
