"""A density whose series are too many to hold: how they are drawn, and what that gives."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from clearline.proxy.model.series import SeriesSet
from clearline.transforms.density.denselines import Canvas
from clearline.transforms.density.folding import Fold
from clearline.transforms.inputs import Integers


class Folding(NamedTuple):
    """How a view's series may be drawn a block at a time, and then dropped."""

    canvas: Canvas
    width: int  # the fewest steps in a column
    minus: str | None  # Series that match it and those that do not are drawn apart.
    # If set, it is shown each block, and told whether that is the first.
    accepts: Callable[[SeriesSet, bool], bool] | None = None

    @property
    def groups(self) -> int:
        return 2 if self.minus else 1


class FoldedDensity(NamedTuple):
    """What a view gets in place of such series."""

    folds: Sequence[Fold]  # side by side
    padded: Fold | None  # to be added, over all columns
    stamps: Integers
    step: int
    counts: Sequence[int]  # of series, for each group
    is_count_sure: bool  # If not, some of those may have no samples in this range.
    names: Sequence[str]  # of the series, if the dialect names a density's rows after them
    samples: int = 0  # that were fetched for it
    warning: str = ""
