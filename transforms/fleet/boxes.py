"""Which lines pass through a band of values."""

import numpy as np

from clearline.transforms.inputs import Flags, Floats


def passing_through(lines: Floats, low: float, high: float) -> Flags:
    """A line runs straight from sample to sample, and does not cross a gap."""
    known = np.isfinite(lines)
    below, above = known & (lines < low), known & (lines > high)
    crossing = (below[:, :-1] & above[:, 1:]) | (above[:, :-1] & below[:, 1:])
    return np.asarray((known & ~below & ~above).any(axis=1) | crossing.any(axis=1))
