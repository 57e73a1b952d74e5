"""Put samples on a time grid, and find the grid that a reply's timestamps lie on."""

import numpy as np

from clearline.proxy.model.errors import LimitError, UnreadableReplyError
from clearline.proxy.model.series import STORED_NAN_BITS
from clearline.transforms.compiled import kernel
from clearline.transforms.inputs import Flags, Floats, Integers

# A grid with more steps than this, most of them empty, is not what the stamps were laid on.
_LONGEST_SPARSE_GRID = 100_000


def check_samples(count: int, limit: int, what: str = "the reply's number of samples") -> None:
    if count > limit:
        raise LimitError(what, "max_samples", f"{limit:,}", "ask for fewer series or steps")


def blank_matrix(rows: int, steps: int, max_samples: int) -> Floats:
    """Steps without a sample take memory too, so they count against the limit."""
    check_samples(rows * steps, max_samples, f"a reply of {rows:,} series x {steps:,} steps")
    return np.full((rows, steps), np.nan)


@kernel
def place(times: Integers, values: Floats, grid: Integers, row: Floats, position: int) -> int:
    """Write each value at its time's place in `row`, from `position` on.

    Gives the position after the last, or -1 if a time is not on the grid or does not rise.
    """
    for index in range(len(times)):
        if position >= len(grid) or grid[position] != times[index]:
            beyond = len(grid)
            while position < beyond:
                middle = (position + beyond) // 2
                if grid[middle] < times[index]:
                    position = middle + 1
                else:
                    beyond = middle
            if position == len(grid) or grid[position] != times[index]:
                return -1
        row[position] = values[index]
        position += 1
    return position


def sampled_rows(values: Floats) -> Flags:
    """Which rows have a sample, be it a number or not."""
    found = np.zeros(len(values), np.bool_)
    _mark_sampled(values, found)  # A kernel takes longer to hand back an array than to fill one.
    return found


@kernel
def _mark_sampled(values: Floats, found: Flags) -> None:
    bits = values.view(np.int64)
    for row in range(len(values)):
        for index in range(values.shape[1]):
            if values[row, index] == values[row, index] or bits[row, index] == STORED_NAN_BITS:
                found[row] = True
                break


def distinct_times(runs: list[Integers]) -> Integers:
    """Every timestamp of a reply, in order. Most series repeat the one before, which is cheap."""
    fresh: list[Integers] = [np.empty(0, np.int64)]
    for times in runs:
        if not np.array_equal(times, fresh[-1]):
            fresh.append(times)
    return np.unique(np.concatenate(fresh))


def grid_through(stamps: Integers, step: int | None = None) -> tuple[Integers, int]:
    """The grid that holds these distinct, rising stamps and the steps missing between them.

    Steps may be a little uneven, as days are across a clock change, and the first and last may be
    cut short by the ends of the range.
    """
    gaps = np.diff(stamps)
    if not len(gaps):
        return stamps, step or 1
    if step is None or (gaps % step).any():
        inner = gaps[1:-1] if len(gaps) > 2 else gaps
        near = np.sort(inner[inner < inner.min() * 1.25])
        step = int(near[len(near) // 2])
        if np.abs(inner / step - np.round(inner / step)).max() > 0.2:
            step = int(np.gcd.reduce(inner))
    counts = np.maximum(1, np.round(gaps / step)).astype(np.int64)
    if counts.sum() > max(_LONGEST_SPARSE_GRID, 10 * len(stamps)):
        raise UnreadableReplyError("its timestamps lie on no regular grid")
    places = np.append(0, np.cumsum(counts))
    before = np.repeat(np.arange(len(stamps)), np.append(counts, 1))
    return stamps[before] + (np.arange(len(before)) - places[before]) * step, step
