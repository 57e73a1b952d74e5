"""The default line against its slow twin."""

import numpy as np
import pytest

from clearline.transforms import smooth
from tests.transforms.generated import eventful
from tests.transforms.smoothing.shape.slow_line import default_line


@pytest.mark.parametrize("seed", range(4))
def test_the_kernels_draw_the_line_of_their_twin(seed):
    random, kinds, differing = np.random.default_rng(seed), set(), 0
    for _ in range(40):
        series = eventful(random, random.choice([120, 400, 720]))
        if random.random() < 0.4:
            series[random.random(len(series)) < 0.02] = np.nan
            series[50 : 50 + random.integers(60)] = np.nan
        result, (line, period) = smooth(series), default_line(series)
        assert result.period == pytest.approx(period * (result.window > 1))
        height = np.nanmax(series) - np.nanmin(series)
        differing += not np.allclose(result.values, line, 0, 0.002 * height, equal_nan=True)
        kinds.add((result.period > 0, result.mended))
    assert differing <= 1  # The kernels round, which can tip a peak over a limit.
    assert len(kinds) >= 3
