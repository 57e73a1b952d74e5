"""The shapes in a fleet, each as a typical line and bands over the interval where it holds."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from clearline.proxy.model.errors import BadRequestError
from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.model.units import MILLISECOND, format_duration, parse_duration, rough_duration
from clearline.proxy.views.base import Context, Count, Options, View, counted, pick
from clearline.proxy.views.moments import format_moment
from clearline.proxy.views.traits import Traits, shared_labels
from clearline.transforms.patterns import Patterns, find_patterns

STATS = ("medoid", "p5", "p95", "min", "max")

# Mining takes time by the segments squared, and by the groups that could exist side by side.
_MOST_SEGMENTS = 100
_MOST_GROUPS_BY_SEGMENTS = 10_000
_MOST_SHOWN, _MOST_DESCRIBED = 100, 6  # A note is one line.


def _check_size(text: str) -> str:
    if not (int(text) if text.isdecimal() else parse_duration(text)):
        raise ValueError("it must be above 0; write a duration such as 1h")
    return text


class PatternsOptions(Options):
    """The options of `patterns`."""

    segment: Literal["auto", "adaptive"] | Annotated[str, AfterValidator(_check_size)] = Field(
        "auto",
        description="The shortest pattern: a duration or a count of steps. adaptive cuts unevenly.",
    )
    min_support: Count | None = Field(
        None, description="The fewest series that make a pattern; one in fifty if left out."
    )
    strength: float = Field(
        1, ge=0.1, le=10, description="Higher merges more shapes, lower tells more apart."
    )
    normalize: Literal["off", "zscore"] = Field(
        "off", description="zscore compares shapes rather than levels."
    )
    pattern: Count | None = Field(None, description="Return only the pattern with this number.")
    members: Count | None = Field(None, description="Return the series of this pattern instead.")

    @model_validator(mode="after")
    def _check_picks(self) -> Self:
        if self.pattern and self.members and self.pattern != self.members:
            raise ValueError("pattern and members pick different groups; keep one")
        return self


def _search(series: SeriesSet, options: PatternsOptions) -> Patterns:
    return find_patterns(
        series.values,
        _segment(series, options),
        options.min_support,
        strength=options.strength,
        normalize=options.normalize,
    )


def apply(series: SeriesSet, options: PatternsOptions, context: Context) -> Result:
    found, traits = _search(series, options), Traits(series.labels)
    note, facts = _describe(series, found)
    number = options.members or options.pattern
    if not number:
        largest = np.argsort([-pattern.coverage for pattern in found], kind="stable")[:_MOST_SHOWN]
        note += f"; the largest {_MOST_SHOWN} are shown" if len(found) > _MOST_SHOWN else ""
        shown = [_details(series, found, own, traits) for own in (largest + 1).tolist()]
        for own in [own for own in shown if own["in_common"]][:_MOST_DESCRIBED]:
            note += f". In pattern {own['pattern']}, {own['in_common']}"
        return _bands(series, found, sorted(shown, key=lambda own: own["pattern"]), note, facts)
    # No error, as panels are repeated for more numbers than some refreshes have groups.
    if number > len(found):
        return _bands(series, found, [], f"There is no pattern {number}. {note}", facts)
    pattern, details, facts["pattern"] = (
        found[number - 1],
        _details(series, found, number, traits),
        number,
    )
    first, last = (format_moment(int(series.times[i])) for i in (pattern.start, pattern.stop - 1))
    own_note = f"Pattern {number}: {len(pattern.members):,} series from {first} to {last}"
    note = ". ".join(filter(None, (own_note, details["in_common"], note)))
    if not options.members:
        return _bands(series, found, [details], note, facts)
    rows = pattern.members.tolist()
    return Result(pick(series, rows), note, facts, rows, [details] * len(rows), workings=found)


def _segment(series: SeriesSet, options: PatternsOptions) -> int | Literal["adaptive"] | None:
    """The segment in steps, once it is known that the work is bounded."""
    text, length = options.segment, len(series.times)
    steps = None
    if text not in ("auto", "adaptive"):
        steps = int(text) if text.isdecimal() else round(parse_duration(text) / series.step)
        shortest = max(1, math.ceil(length / _MOST_SEGMENTS))
        if steps < shortest:
            raise BadRequestError(
                f"segment={text} is too short for this range and step;"
                f" write at least segment={format_duration(shortest * series.step)}"
            )
    least = len(series) * (length // steps if steps else 10) // _MOST_GROUPS_BY_SEGMENTS
    if options.min_support and options.min_support < least:
        raise BadRequestError(
            f"min_support={options.min_support} allows too many groups among {len(series):,}"
            f" series; write at least min_support={least}"
        )
    return "adaptive" if text == "adaptive" else steps


def _describe(series: SeriesSet, found: Patterns) -> tuple[str, dict[str, str | int]]:
    # Rounded down, so that 100% means all.
    coverage = int(found.coverage * 100 + 1e-6)
    facts: dict[str, str | int] = {
        "view": "patterns",
        "series": len(series),
        "patterns": len(found),
        "coverage_percent": coverage,
        "segments": len(found.cuts) - 1,
        "min_support": found.min_support,
    }
    if found:
        verb = "covers" if len(found) == 1 else "cover"
        note = f"{counted(len(found), 'pattern')} {verb} {coverage}%"
        note += f" of the data in {len(series):,} series"
    elif not np.isfinite(series.values).any():
        note = "No patterns: there is no finite sample"
    else:
        shortest = rough_duration(int(np.diff(found.cuts).min()) * series.step)
        note = f"No patterns: no {found.min_support:,} series are alike for {shortest};"
        note += " lower min_support or segment"
    return note, facts


def _bands(
    series: SeriesSet,
    found: Patterns,
    shown: list[dict[str, Any]],
    note: str,
    facts: dict[str, str | int],
) -> Result:
    values = np.full((len(shown), len(STATS), len(series.times)), np.nan)
    labels, details = [], []
    for lines, own in zip(values, shown, strict=True):
        pattern = found[own["pattern"] - 1]
        lines[:, pattern.start : pattern.stop] = [getattr(pattern, stat) for stat in STATS]
        labels += [
            {"pattern": str(own["pattern"]), "size": str(own["size"]), "stat": stat}
            for stat in STATS
        ]
        details += [own] * len(STATS)
    rows = values.reshape(len(labels), len(series.times))
    bands = SeriesSet(labels, series.times, rows, series.step)
    return Result(bands, note, facts, details=details, workings=found)


def _details(series: SeriesSet, found: Patterns, number: int, traits: Traits) -> dict[str, Any]:
    pattern = found[number - 1]
    members = pattern.members.tolist()
    return {
        "pattern": number,
        "size": len(pattern.members),
        "from": int(series.times[pattern.start]) // MILLISECOND,
        "to": int(series.times[pattern.stop - 1]) // MILLISECOND,
        "coverage": pattern.coverage,
        "medoid": dict(series.labels[pattern.medoid_row]),
        "common": shared_labels(series.labels, members),
        "in_common": traits.of(members),
    }


VIEW = View(
    "patterns",
    "The shapes in a fleet, and when they occur",
    PatternsOptions,
    apply,
    samples=("segment=2h normalize=zscore",),
)
