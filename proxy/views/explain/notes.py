"""What `explain` says in words."""

import numpy as np

from clearline.proxy.model.units import DAY
from clearline.proxy.views.explain.finding import Finding, typical
from clearline.proxy.views.explain.panel import MOST_LINES, Panel
from clearline.proxy.views.moments import format_moment
from clearline.proxy.views.traits import spell_labels, spell_trait
from clearline.transforms.inputs import Floats

FORMS = (
    f"This is raw data. explain needs more than {MOST_LINES} series; or a query like sum(x),"
    " avg(x), sum(x) / sum(y) or histogram_quantile(q, sum by (le) (x)), which may have by and"
    " be scaled by numbers"
)


def note_on(panel: Panel, finding: Finding, parts: Floats) -> str:
    """`parts` has the lines of the causes and of the rest."""
    size, own = len(finding.members.labels), panel.lines.labels[finding.line]
    name = f"For {spell_labels(own)}: " if len(panel.lines) > 1 else ""
    if finding.verdict == "band":
        return name + _on_a_band(finding)
    if finding.verdict == "unchanged":
        return f"{name if finding.steps else ''}Nothing changed beyond the noise in {size:,} series"
    groups = [
        f"{spell_labels(c.labels)} ({len(c.rows):,} of {size:,} series)" for c in finding.causes
    ]
    line, steps = finding.whole_line(), finding.steps
    when = f"at {_clock(panel, steps[0])}"
    until = f", until {_clock(panel, steps[-1])}" if steps.stop < len(line) else ""
    before, after = _levels(line, finding)
    if groups and not _shows_in_the_line(line, parts[-1], finding):
        verb = "left the rest" if len(groups) == 1 else "left the rest, the first"
        said = f"{' and '.join(groups)} {verb} {when}{until}, though the whole line hides it"
        return f"{name}{said}. Times are UTC"
    verb, levels = "Rose" if after > before else "Fell", _spell_levels(before, after)
    shares = [
        f"{group} accounts for {c.share:.0%}"
        for group, c in zip(groups, finding.causes, strict=True)
    ]
    where = (
        ", and ".join(shares) or f"All {size:,} series changed alike, or no label sets any apart"
    )
    return f"{name}{verb} {when} {levels}{until}. {where}. Times are UTC"


def _on_a_band(finding: Finding) -> str:
    count, size = int(finding.chosen.sum()), len(finding.chosen)
    common = "; ".join(
        spell_trait(cause.labels, cause.rows, finding.chosen) for cause in finding.causes
    )
    passing = f"{count:,} of {size:,} series pass through the band"
    return f"{passing}. {common or 'No label sets them apart'}" if count else passing


def _levels(line: Floats, finding: Finding) -> tuple[float, float]:
    """The usual one, and that of the interval without the slopes at its ends."""
    before, during = typical(line[finding.chosen]), line[finding.steps]
    return before, typical(during, 0.75 if typical(during) > before else 0.25)


def _shows_in_the_line(line: Floats, rest: Floats, finding: Finding) -> bool:
    """Whether the line moved beyond its noise, and the way that the causes pushed it."""
    moved, without = (
        typical(own[finding.steps]) - typical(own[finding.chosen]) for own in (line, rest)
    )
    noise = typical(np.abs(line[finding.chosen] - typical(line[finding.chosen])))
    return bool(abs(moved) > 2 * noise and not without / moved > 0.75)


def _clock(panel: Panel, step: int) -> str:
    times = panel.lines.times
    date, time = format_moment(int(times[step])).split("T")
    return time[:5] if times[-1] - times[0] <= DAY else f"{time[:5]} on {date}"


def _spell_levels(before: float, after: float) -> str:
    """With two digits, or as many as tell the two apart, as 0.999 and 0.97."""
    size, apart = max(abs(before), abs(after)), abs(after - before)
    digits = next((count for count in range(2, 9) if apart >= 0.5 * size / 10 ** (count - 2)), 9)
    first, second = (
        np.format_float_positional(level, digits, fractional=False, trim="-")
        if 1e-9 < abs(level) < 1e15
        else f"{level:.{digits}g}"
        for level in (before, after)
    )
    return f"from {first} to {second}"
