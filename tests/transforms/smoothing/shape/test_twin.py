"""The default line against its slow twin."""

from itertools import product

import numpy as np
import pytest

from clearline.transforms import smooth
from tests.transforms.generated import daily, eventful, lopsided
from tests.transforms.smoothing.shape.slow_line import default_line


@pytest.mark.parametrize(
    ("seed", "kind"), [*product(range(4), [eventful]), (0, lopsided), (0, daily)]
)
def test_the_kernels_draw_the_line_of_their_twin(seed, kind):
    random, kinds, differing = np.random.default_rng(seed), set(), 0
    day, rhythm = (24, "daily") if kind is daily else (None, "any")
    for _ in range(40):
        series = daily(random) if day else kind(random, random.choice([120, 400, 720]))
        if random.random() < 0.4:
            series[random.random(len(series)) < 0.02] = np.nan
            series[50 : 50 + random.integers(60)] = np.nan
        result, (line, period) = smooth(series, rhythm=rhythm, day=day), default_line(series, day)
        assert result.period == pytest.approx(period * (result.window > 1))
        height = np.nanmax(series) - np.nanmin(series)
        differing += not np.allclose(result.values, line, 0, 0.002 * height, equal_nan=True)
        kinds.add((result.period > 0, result.mended))
    assert differing <= 1  # The kernels round, which can tip a peak over a limit.
    assert len(kinds) >= (2 if kind is lopsided else 3)
