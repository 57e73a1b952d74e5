"""What a smoothed reply says of itself, to people and to programs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from clearline.proxy.model.series import SeriesSet, Tally
from clearline.proxy.model.units import DAY, HOUR, format_duration, rough_duration
from clearline.proxy.views.base import counted
from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Floats, as_matrix
from clearline.transforms.scale import extremes
from clearline.transforms.smoothing.shape.constants import FEWEST_SAMPLES
from clearline.transforms.smoothing.shape.guarantees import MENDED, RAW
from clearline.transforms.smoothing.shape.lines import LineOptions, Lines

NOT_SMOOTHED = "Not smoothed: "
_RHYTHMS = {HOUR: "Hourly", DAY: "Daily", 7 * DAY: "Weekly"}


class Report:
    """What was done to each series. Windows count steps, and are 1 for a series left as it was."""

    def __init__(self, series: SeriesSet, lines: Lines, plan: LineOptions, spikes: int) -> None:
        self._series, self._is_default_line = series, plan.keeps_shape
        # Lists, since for a few series each call of numpy costs more than all the work.
        least = 1 if plan.is_forced and not plan.keeps_shape else 2
        self._windows = [own * plan.bucket if own >= least else 1 for own in lines.windows.tolist()]
        self._periods: list[float] = lines.periods.tolist()
        self._spikes, verdicts = max(spikes, sum(lines.spikes.tolist())), lines.verdicts.tolist()
        self.tally = Tally(sum(lines.tests.tolist()), verdicts.count(MENDED), verdicts.count(RAW))

    def describe(self, drawn: Floats) -> tuple[str, dict[str, str | int]]:
        """The note and the facts."""
        count, step, (_, mended, left_raw) = len(self._series), self._series.step, self.tally
        used = [window for window in self._windows if window > 1]
        facts: dict[str, str | int] = {"view": "smooth", "series": count, "smoothed": len(used)}
        if left_raw:
            facts["left_raw"] = left_raw
        if not used:
            return NOT_SMOOTHED + self._why_not_smoothed(), facts
        facts["window"], roughly = _spelt_windows(min(used) * step, max(used) * step)
        share = "" if len(used) == count else f" {len(used):,} of {count:,} series"
        note = f"Smoothed{share} over {roughly}"
        if self._spikes:
            facts["spikes"] = self._spikes
            note += f", keeping {counted(self._spikes, 'spike')}"
        if mended:
            facts["mended"] = mended
        if removed := [steps for steps in self._periods if steps]:
            periods = sorted({_period(steps, step) for steps in removed})
            ends = map(rough_duration, (periods[0], periods[-1]))
            facts["rhythm"] = "..".join(dict.fromkeys(ends))
            share = "" if len(removed) == count else f" from {len(removed):,} of {count:,} series"
            note += f". {_rhythm_name(periods)} removed{share}"
        if self._is_default_line:
            note += _raw_range_if_wider(self._series, drawn)
        if left_raw:
            note += f". {counted(left_raw, 'series')} left raw, as {self._why_not_smoothed()}"
        return note, facts

    def details(self, row: int) -> dict[str, str]:
        said = {"window": format_duration(self._windows[row] * self._series.step)}
        if self._periods[row]:
            said["rhythm"] = rough_duration(_period(self._periods[row], self._series.step))
        return said

    def _why_not_smoothed(self) -> str:
        if self.tally.left_raw:
            return "a smooth line would mislead"
        if np.isfinite(self._series.values).sum(axis=1).max() < FEWEST_SAMPLES:
            return f"fewer than {FEWEST_SAMPLES} samples"
        return "no window makes it clearer"


@dataclass(frozen=True)
class Details(Sequence[dict[str, str]]):
    """What a data frame's metadata says of each row. Few replies are frames, so it is made late."""

    report: Report
    sources: list[int]

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, row: Any) -> Any:
        return self.report.details(self.sources[row])


@lru_cache(maxsize=256)
def _spelt_windows(shortest: int, longest: int) -> tuple[str, str]:
    """Exactly and roughly. A panel has the same ones at every refresh."""
    windows = sorted({shortest, longest})
    return "..".join(map(format_duration, windows)), " to ".join(map(rough_duration, windows))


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
    samples = np.hstack(series.extremes) if series.extremes else series.values
    low, high, is_wider = _raw_range(as_matrix(samples), drawn)
    if not is_wider:
        return ""
    # A narrow range far from 0 needs more digits, or both ends would read the same.
    digits = next((n for n in range(3, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 17)
    digits += digits > 3
    return f"; raw {_spelt(low, digits)} to {_spelt(high, digits)}"


@kernel
def _raw_range(samples: Floats, drawn: Floats) -> tuple[float, float, bool]:
    least, greatest, is_wider = np.inf, -np.inf, False
    for row in range(len(samples)):
        (low, high), (drawn_low, drawn_high) = extremes(samples[row]), extremes(drawn[row])
        least, greatest = min(least, low), max(greatest, high)
        is_wider |= drawn_low > low or drawn_high < high
    return least, greatest, is_wider


def _spelt(value: float, digits: int) -> str:
    is_whole = 10 ** (digits - 1) <= abs(value) < 1e15
    return f"{value:,.0f}" if is_whole else f"{value:.{digits}g}"
