"""The one series model between all dialects and all views."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from clearline.transforms.inputs import Floats, Integers

Labels: TypeAlias = Mapping[str, str]

# The metric or measurement, and a measurement's field. Every other label is a label or a tag.
NAME, FIELD = "__name__", "__field__"

# Plain NaN is a step without a sample. A sample that is there but is no number (a
# stored "NaN" or null) is this NaN instead. Transforms see a gap in both, and copy its bits.
STORED_NAN_BITS = 0x7FF8_0000_0000_0001
STORED_NAN = float(np.int64(STORED_NAN_BITS).view(np.float64))


@dataclass(frozen=True)
class SeriesSet:
    """Series on one time grid. Requests share these arrays, so nothing may write to them."""

    labels: Sequence[Labels]
    times: Integers  # nanoseconds, rising by `step` or, across a clock change, by nearly that
    values: Floats  # [series, time]
    step: int
    histograms: bool = False  # the reply also held native histograms
    # Set if samples came unevenly and were sorted into these steps: each value's own time.
    stamps: Integers | None = None
    # Set if some of those steps got more than one: the lowest and the highest in each.
    extremes: tuple[Floats, Floats] | None = None

    @property
    def averaged(self) -> bool:
        return self.extremes is not None

    def __len__(self) -> int:
        return len(self.labels)


class Tally(NamedTuple):
    """What a view adds to the metrics."""

    windows_tested: int = 0
    mended: int = 0  # series whose line broke a guarantee and was put right
    left_raw: int = 0  # and those for which that failed


@dataclass(frozen=True)
class Result:
    """What a view made of a SeriesSet."""

    series: SeriesSet
    note: str  # one line for people
    facts: Mapping[str, str | int]  # the same for programs, starting with "view"
    # For each row, the row of the input that it stands for. None if the rows are new.
    sources: Sequence[int] | None = None
    # For each row, what a data frame's metadata says about it.
    details: Sequence[Mapping[str, Any]] = ()
    # Set if the rows are the bands of a heatmap: their edges, one more than there are rows.
    edges: Floats | None = None
    # What a view wants back at the next refresh.
    seeds: Mapping[str, float] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    # What the view worked out on its way, so that the explorer need not work it out again.
    workings: object = None


@dataclass(frozen=True)
class Declined:
    """A view left the data alone."""

    reason: str
    seeds: Mapping[str, float] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    note: str = ""  # for people, who named the view and would wonder


def is_sample(values: Floats) -> Any:
    """Where there is a sample, be it a number or not."""
    return (values == values) | (values.view(np.int64) == STORED_NAN_BITS)
