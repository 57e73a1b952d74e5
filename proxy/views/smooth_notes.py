"""What a smoothed reply says of itself, to people and to programs."""

import math
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import DAY, HOUR, format_duration, rough_duration
from clearline.proxy.views.base import counted
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.value_axis import extent

_RHYTHMS = {HOUR: "Hourly", DAY: "Daily", 7 * DAY: "Weekly"}


class Changes(NamedTuple):
    """What smoothing did to each series, in steps."""

    spans: Integers  # 1 for a series that is as it was
    periods: Floats  # of the rhythm that was removed; 0 if none was
    spikes: int  # in all series


def describe(series: SeriesSet, changes: Changes) -> tuple[str, dict[str, str | int]]:
    used = changes.spans[changes.spans > 1]
    facts: dict[str, str | int] = {"view": "smooth", "series": len(series), "smoothed": len(used)}
    if not len(used):
        return "Not smoothed: no window makes it clearer", facts
    windows = sorted({int(used.min()) * series.step, int(used.max()) * series.step})
    facts["window"] = "..".join(map(format_duration, windows))
    share = "" if len(used) == len(series) else f" {len(used):,} of {len(series):,} series"
    note = f"Smoothed{share} over {' to '.join(map(rough_duration, windows))}"
    if changes.spikes:
        facts["spikes"] = changes.spikes
        note += f", keeping {counted(changes.spikes, 'spike')}"
    if len(rows := np.flatnonzero(changes.periods)):
        periods = sorted({_period(steps, series.step) for steps in changes.periods[rows].tolist()})
        facts["rhythm"] = "..".join(dict.fromkeys(map(rough_duration, (periods[0], periods[-1]))))
        share = "" if len(rows) == len(series) else f" from {len(rows):,} of {len(series):,} series"
        note += f". {_rhythm_name(periods)} removed{share}; raw {_raw_range(series, rows)}"
    return note, facts


def details(changes: Changes, step: int) -> list[dict[str, str]]:
    """For each series, what a data frame's metadata says about it."""
    names = {span: format_duration(span * step) for span in set(changes.spans.tolist())}
    said = [{"window": names[span]} for span in changes.spans.tolist()]
    for row in np.flatnonzero(changes.periods).tolist():
        said[row]["rhythm"] = rough_duration(_period(changes.periods[row], step))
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


def _raw_range(series: SeriesSet, rows: Integers) -> str:
    lows, highs = series.extremes or (series.values, series.values)
    low = min((extent(lows[row : row + 1]) or (math.inf,))[0] for row in rows.tolist())
    high = max((extent(highs[row : row + 1]) or (-math.inf,))[-1] for row in rows.tolist())
    return f"{_spelt(low)} to {_spelt(high)}"


def _spelt(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
