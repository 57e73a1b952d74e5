"""What a view is."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from clearline.proxy.model.errors import BadRequestError, LimitError, quoted, suggestion
from clearline.proxy.model.folded import FoldedDensity, Folding
from clearline.proxy.model.formula import Operands
from clearline.proxy.model.series import Declined, Labels, Result, SeriesSet
from clearline.proxy.model.units import MINUTE
from clearline.transforms.inputs import Flags, Floats, Integers

# The upper ends of `width`, `rows`, `columns`, `top`, `blur` and `oversample` are settings, which
# hold for every view that has an option of that name.
Count = Annotated[int, Field(ge=1)]
Switch = Literal["on", "off"]
USUAL_WIDTH, USUAL_COLUMNS = 1200, 400
_SERIES_ASKED, _FEWEST_GAPS = 8, 8


def _check_matcher(text: str) -> str:
    if not text.partition(":")[0] or ":" not in text:
        raise ValueError(f"{quoted(text)} is not a label and its value; write it like track:canary")
    return text


Matcher = Annotated[str, AfterValidator(_check_matcher)]


class Options(BaseModel):
    """A view's options. Descriptions become error messages, the explorer's form and the docs."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    width: Count | Literal["off"] | None = Field(
        None, description="Panel width in pixels; inferred if left out. off uses every sample."
    )


class Needs(NamedTuple):
    """What a view needs fetched."""

    series: bool = True  # False: the reply goes on as it came, or as the cache holds it
    oversample: int = 1  # samples to fetch and average for each step
    halve: bool = True  # a range that the upstream refuses as too large is asked for in halves
    operands: bool = False  # the series that the query aggregates, in place of its result
    info: bool = False  # with those, the labels that info metrics have for them


@dataclass(frozen=True)
class Context:
    """What a view may know about the request."""

    width: int
    max_cells: int
    panel: Literal["lines", "heatmap"] | None = None
    was_density: bool = False  # what `auto` made of this Heatmap panel before
    seeds: Mapping[str, float] = field(default_factory=dict)  # `Result.seeds` of the last refresh
    operands: Operands | None = None  # if they were needed, and the dialect has them

    def check_cells(self, rows: int, columns: int) -> None:
        if rows * columns > self.max_cells:
            grid, advice = f"a grid of {rows:,} x {columns:,} cells", "ask for fewer"
            raise LimitError(grid, "max_grid_cells", f"{self.max_cells:,}", advice)


ViewOptions = TypeVar("ViewOptions", bound=Options)


@dataclass(frozen=True)
class View(Generic[ViewOptions]):
    """One way to redraw a query's series.

    `apply` gets at least one series. It raises BadRequestError for what the caller can mend.
    """

    name: str
    summary: str
    options: type[ViewOptions]
    apply: Callable[[SeriesSet, ViewOptions, Context], Result | Declined]
    # Options that between them run every kernel, on the small fleet of pipeline/warm_up.py:
    # sixty series `sample{host="h0".."h59"}` of 240 one-minute steps, the first at the epoch.
    samples: tuple[str, ...] = ("",)
    uses: tuple[str, ...] = ()  # the views whose kernels it needs beside those
    needs: Callable[[ViewOptions], Needs] = lambda _: Needs()
    # Given the query's number of steps. None if it needs whole series.
    folding: Callable[[ViewOptions, Context, int], Folding | None] = lambda *_: None
    # In place of `apply`, for series that were drawn as `folding` said.
    apply_folded: Callable[[FoldedDensity, ViewOptions, Context], Result] | None = None
    # False: a panel that is known to draw neither lines nor a heatmap is left alone.
    for_any_panel: bool = True


def having(fleet: Sequence[Labels], matcher: str) -> Flags:
    """Which series have this `label:value`, or each of several, as in `cpu:0,host:a`."""
    label, _, value = matcher.partition(":")
    chosen = np.array([labels.get(label, "") == value for labels in fleet], np.bool_)
    if "," in value:  # The comma may also be a part of the value.
        pairs = _pairs_in(matcher, fleet)
        chosen |= np.array([all(own.get(n, "") == v for n, v in pairs) for own in fleet], np.bool_)
    return chosen


def _pairs_in(matcher: str, fleet: Sequence[Labels]) -> list[tuple[str, str]]:
    """A comma starts another pair only if the name of a label and a colon follow it."""
    names = "|".join(map(re.escape, {name for labels in fleet for name in labels}))
    return [pair.partition(":")[::2] for pair in re.split(f",(?=(?:{names}):)", matcher)]


def matching(fleet: Sequence[Labels], option: str, matcher: str) -> Flags:
    """Which series a `label:value` option picks. It is an error if there are none."""
    chosen = having(fleet, matcher)
    if chosen.any():
        return chosen
    problem = f"{option}={quoted(matcher)} matches no series"
    unmet = [pair for pair in _pairs_in(matcher, fleet) if not having(fleet, ":".join(pair)).any()]
    if not unmet:
        raise BadRequestError(f"{problem}, as none has all of these labels; leave one out")
    label, value = unmet[0]
    values = sorted({labels[label] for labels in fleet if label in labels})
    names = sorted({name for labels in fleet for name in labels})
    if values:
        raise BadRequestError(f"{problem}; {suggestion(value, values, most=10)}")
    advice = suggestion(label, names, most=10) if names else "keep that label in the query"
    raise BadRequestError(f"{problem}, as none has the label {quoted(label)}; {advice}")


def pick(series: SeriesSet, rows: Sequence[int]) -> SeriesSet:
    """These rows in this order, with every sample as it is."""
    labels = [series.labels[row] for row in rows]
    return replace(series, labels=labels, values=series.values[list(rows)])


def usual_spacing(values: Floats) -> int:
    """Steps from one sample to the next. It is above 1 where the step is finer than the data's."""
    some = values[:: math.ceil(len(values) / _SERIES_ASKED)]
    return 1 if np.isfinite(some).all() else usual_gap(gaps_in(some)) or 1


def gaps_in(values: Floats) -> Integers:
    rows, steps = np.nonzero(np.isfinite(values))
    gaps: Integers = np.diff(steps)[np.diff(rows) == 0]
    return gaps


def usual_gap(gaps: Integers) -> int | None:
    """None if they are too few to tell."""
    return int(np.sort(gaps)[len(gaps) * 3 // 4]) if len(gaps) >= _FEWEST_GAPS else None


def longest_repeat(step: int) -> int:
    """For how many steps a database may repeat its last sample."""
    return 5 * MINUTE // step + 1


def column_width(length: int, most: int) -> int:
    """The steps in each of at most about `most` columns."""
    return math.ceil(length * 10 / (most * 11))


def column_bounds(steps: range, width: int) -> tuple[int, Integers]:
    """The first column's number, and the index at which each begins and then the length.

    A column ends on a step whose number divides by its width, so it is fixed in absolute time.
    """
    ends = np.arange(-steps.start % width, len(steps) + width - 1, width)
    return -(-steps.start // width), np.append(0, np.minimum(ends + 1, len(steps)))


def columns_of(series: SeriesSet, most: int) -> tuple[Integers, Integers, int]:
    """Cut time into columns of whole steps. Gives their bounds, their stamps and their width."""
    times, length = series.times, len(series.times)
    steps = max(column_width(length, most), usual_spacing(series.values))
    if steps == 1:
        return np.arange(length + 1), times, series.step
    first_number = int(times[min(1, length - 1)]) // series.step - 1  # The first may be cut short.
    first_column, bounds = column_bounds(range(first_number, first_number + length), steps)
    # A column is stamped with its last step even if that has yet to come: Grafana takes every
    # cell's width from the first two stamps.
    ends, known = (first_column + np.arange(len(bounds) - 1)) * steps - first_number, bounds[1:] - 1
    return bounds, times[known] + (ends - known) * series.step, steps * series.step


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"
