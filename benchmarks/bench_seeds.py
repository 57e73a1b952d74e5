"""Seeds and flicker under `shape=off`.

Each NAB series of at least 1,500 samples is seen through a range of 1,000 samples that slides on
by one sample at each of 500 refreshes. The seed is the window of the refresh before. The exact
search must still rule out every smoother window, so a seed steadies it more than it shortens it.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row
from clearline.transforms import smooth
from tests.support.data import nab_names, nab_series

_RANGE, _REFRESHES = 1000, 500


def _slide(
    matrix: np.ndarray, seeded: bool, sticky: bool, search: str
) -> tuple[float, float, float]:
    """Windows tested in a search, then a series' changes of window: all, and by more than 10%."""
    windows, tested = [], []
    for first in range(_REFRESHES + 1):
        seed = windows[-1] if seeded and windows else None
        in_view = matrix[:, first : first + _RANGE]
        result = smooth(in_view, _RANGE, search, seed, sticky=sticky, shape="off")
        windows.append(result.window)
        tested.append(result.candidates)
    jumps = np.abs(np.diff(np.log(windows), axis=0))
    return np.mean(tested[1:]), (jumps > 0).sum(axis=0).mean(), (jumps > 0.1).sum(axis=0).mean()


def run() -> Iterator[Row]:
    length = _RANGE + _REFRESHES
    series = (nab_series(name).values for name in nab_names())
    matrix = np.array([values[:length] for values in series if len(values) >= length])
    for work, *how in (
        ("No seed", False, False, "exact"),
        ("A seed, `sticky=off`", True, False, "exact"),
        ("A seed, `sticky=on`", True, True, "exact"),
        ("`search=paper`, no seed", False, False, "paper"),
        ("`search=paper`, a seed, `sticky=on`", True, True, "paper"),
    ):
        tested, changes, jumps = _slide(matrix, *how)
        yield Row(
            f"{work}, {len(matrix)} series",
            f"{tested:.1f} windows tested a search; {changes:.0f} changes of window a series, "
            f"{jumps:.0f} of them by over 10%",
        )
