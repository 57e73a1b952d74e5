"""What `explain` says in words."""

import numpy as np

from clearline.proxy.model.units import DAY
from clearline.proxy.views.base import counted
from clearline.proxy.views.explain.finding import Finding
from clearline.proxy.views.explain.panel import PanelLines
from clearline.proxy.views.moments import format_moment
from clearline.proxy.views.traits import spell_labels, spell_trait
from clearline.transforms.causes import Cause
from clearline.transforms.causes.change import Change
from clearline.transforms.causes.constants import GOING_ON
from clearline.transforms.causes.lines import mean_of
from clearline.transforms.inputs import Flags, Floats

_PREFIXES = ("", "k", "M", "G", "T", "P")


def note_on(panel: PanelLines, finding: Finding) -> str:
    found, size = finding.found, len(finding.line.labels)
    own = panel.lines.labels[finding.row]
    name = f"For {spell_labels(own)}: " if len(panel.lines) > 1 else ""
    if finding.band is not None:
        return name + _on_a_band(finding, finding.band)
    if found.verdict == "unchanged":
        if name and not found.stop:
            return f"Nothing changed beyond the noise and slow drift in {len(panel.lines)} lines"
        drift = "".join(f", {_levels(finding.line.whole, one)[1]}," for one in found.changes)
        return f"{name}Nothing changed beyond the noise and slow drift{drift} in {size:,} series"
    change, *others = found.changes
    others = [other for other in others if GOING_ON * abs(other.size) > abs(change.size)]
    if found.is_hidden:
        left = ", and ".join(_on_a_departure(panel, finding, cause) for cause in found.causes)
        return f"{name}{left}, though the whole line hides it. Times are UTC"
    if found.causes:
        where = ", and ".join(_on_a_cause(finding, cause) for cause in found.causes)
        where += ". Raise top for the other causes" if found.contributors else ""
    elif found.verdict == "alike":
        where = f"All {size:,} series changed alike" if size > 1 else "It has only one series"
    else:
        largest = "; ".join(f"{spell_labels(c.labels)} {c.share:.0%}" for c in found.contributors)
        where = "No one group accounts for it" + (largest and f". The largest parts: {largest}")
    whole = finding.line.whole
    also = [f"It also {_on_a_change(panel, whole, other)}" for other in others[:2]]
    if finding.others:
        also.append(f"{counted(finding.others, 'other line')} changed too; pick one with like")
    said = _on_a_change(panel, whole, change)
    return ". ".join([name + said[0].upper() + said[1:], where, *also, "Times are UTC"])


def _on_a_change(panel: PanelLines, line: Floats, change: Change) -> str:
    verb, levels = _levels(line, change)
    until = "" if change.goes_on else f", until {_clock(panel, change.stop - 1)}"
    return f"{verb} at {_clock(panel, change.start)} {levels}{until}"


def _on_a_departure(panel: PanelLines, finding: Finding, cause: Cause) -> str:
    own = finding.line.only(finding.members_of(cause), cause.labels)
    return f"{_group(finding, cause)} {_on_a_change(panel, own, finding.found.changes[0])}"


def _group(finding: Finding, cause: Cause) -> str:
    count = f"{len(cause.rows):,} of {len(finding.line.labels):,} series"
    return f"{spell_labels(cause.labels)} ({count})"


def _on_a_cause(finding: Finding, cause: Cause) -> str:
    said = f"{_group(finding, cause)} accounts for {int(100 * cause.share + 0.25)}%"
    members, change = finding.members_of(cause), finding.found.changes[0]
    if cause.through == "value":
        own = finding.line.only(members, cause.labels)
        return f"{said}: it {' '.join(_levels(own, change))} itself"
    if cause.through == "weight":
        share = 100 * finding.line.traffic(members) / finding.line.traffic(finding.line.everyone)
        verb, levels = _levels(share, change, "%")
        return f"{said}: only its share {'grew' if verb == 'rose' else 'shrank'}, {levels}"
    return f"{said}: it is new" if cause.through else said


def _on_a_band(finding: Finding, chosen: Flags) -> str:
    common = "; ".join(spell_trait(one.labels, one.rows, chosen) for one in finding.found.causes)
    passing = f"{chosen.sum():,} of {len(chosen):,} series pass through the band"
    return f"{passing}. {common or 'No label sets them apart'}" if chosen.any() else passing


def _clock(panel: PanelLines, step: int) -> str:
    times = panel.lines.times
    date, time = format_moment(int(times[step])).split("T")
    return time[:5] if times[-1] - times[0] <= DAY else f"{time[:5]} on {date}"


def _levels(line: Floats, change: Change, unit: str = "") -> tuple[str, str]:
    """With two digits, or as many as tell the two apart, as 0.999 and 0.97."""
    before, after = float(mean_of(line[change.before])), float(mean_of(line[change.after]))
    size, apart = max(abs(before), abs(after)), abs(after - before)
    digits = next((count for count in range(2, 9) if not apart < 0.5 * size / 10 ** (count - 2)), 9)
    first, second = (spell_number(level, digits) + unit for level in (before, after))
    return "fell" if after < before or np.isnan(after) else "rose", f"from {first} to {second}"


def spell_number(value: float, digits: int) -> str:
    """For people, as 7.2G or 0.0031."""
    if not np.isfinite(value):
        return "nothing"
    if not 1e-9 < abs(value) < 1e18:
        return f"{value + 0:.{digits}g}"
    power = max(0, int(np.log10(abs(value)) // 3))
    number = np.format_float_positional(value / 1000**power, digits, fractional=False, trim="-")
    return number + _PREFIXES[power]
