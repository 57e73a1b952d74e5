"""What a smoothed reply says of itself, to people and to programs."""

import numpy as np

from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import DAY, HOUR, format_duration, rough_duration
from clearline.proxy.views.base import counted
from clearline.transforms.inputs import Floats, as_matrix
from clearline.transforms.scale import row_extremes
from clearline.transforms.smoothing.shape.guarantees import MENDED, RAW
from clearline.transforms.smoothing.shape.lines import Lines

_RHYTHMS = {HOUR: "Hourly", DAY: "Daily", 7 * DAY: "Weekly"}


def describe(
    series: SeriesSet, drawn: Floats | None, lines: Lines, spikes: int
) -> tuple[str, dict[str, str | int]]:
    """The note and the facts. Windows count steps. `drawn` is given if it is the default line."""
    used = lines.windows[lines.windows > 1]
    facts: dict[str, str | int] = {"view": "smooth", "series": len(series), "smoothed": len(used)}
    if left_raw := lines.count_of(RAW):
        facts["left_raw"] = left_raw
    if not len(used):
        return f"Not smoothed: {why_not_smoothed(left_raw)}", facts
    windows = sorted({int(used.min()) * series.step, int(used.max()) * series.step})
    facts["window"] = "..".join(map(format_duration, windows))
    share = "" if len(used) == len(series) else f" {len(used):,} of {len(series):,} series"
    note = f"Smoothed{share} over {' to '.join(map(rough_duration, windows))}"
    if spikes:
        facts["spikes"] = spikes
        note += f", keeping {counted(spikes, 'spike')}"
    if mended := lines.count_of(MENDED):
        facts["mended"] = mended
    if len(rows := np.flatnonzero(lines.periods)):
        periods = sorted({_period(steps, series.step) for steps in lines.periods[rows].tolist()})
        facts["rhythm"] = "..".join(dict.fromkeys(map(rough_duration, (periods[0], periods[-1]))))
        share = "" if len(rows) == len(series) else f" from {len(rows):,} of {len(series):,} series"
        note += f". {_rhythm_name(periods)} removed{share}"
    if drawn is not None:
        note += _raw_range_if_wider(series, drawn)
    if left_raw:
        note += f". {counted(left_raw, 'series')} left raw, as {why_not_smoothed(left_raw)}"
    return note, facts


def why_not_smoothed(left_raw: int) -> str:
    return "a smooth line would mislead" if left_raw else "no window makes it clearer"


def details(lines: Lines, step: int) -> list[dict[str, str]]:
    """For each series, what a data frame's metadata says about it."""
    names = {span: format_duration(span * step) for span in set(lines.windows.tolist())}
    said = [{"window": names[span]} for span in lines.windows.tolist()]
    for row in np.flatnonzero(lines.periods).tolist():
        said[row]["rhythm"] = rough_duration(_period(lines.periods[row], step))
    return said


def _period(steps: float, step: int) -> int:
    """In nanoseconds. A measured period that is nearly an hour, a day or a week is that."""
    measured = round(steps * step)
    return next((known for known in _RHYTHMS if abs(measured - known) < known / 25), measured)


def _rhythm_name(periods: list[int]) -> str:
    if len(periods) == 1 and periods[0] in _RHYTHMS:
        return f"{_RHYTHMS[periods[0]]} rhythm"
    shortest, longest = rough_duration(periods[0]), rough_duration(periods[-1])
    return f"Rhythm of {shortest}" if shortest == longest else f"Rhythms of {shortest} to {longest}"


def _raw_range_if_wider(series: SeriesSet, drawn: Floats) -> str:
    """The range of all samples, if any series' line is narrower than its own."""
    lows, highs = row_extremes(
        as_matrix(np.hstack(series.extremes) if series.extremes else series.values)
    )
    drawn_lows, drawn_highs = row_extremes(drawn)
    if not ((drawn_lows > lows) | (drawn_highs < highs)).any():
        return ""
    low, high = float(lows.min()), float(highs.max())
    # A narrow range far from 0 needs more digits, or both ends would read the same.
    digits = next((n for n in range(3, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 17)
    digits += digits > 3
    return f"; raw {_spelt(low, digits)} to {_spelt(high, digits)}"


def _spelt(value: float, digits: int) -> str:
    is_whole = 10 ** (digits - 1) <= abs(value) < 1e15
    return f"{value:,.0f}" if is_whole else f"{value:.{digits}g}"
