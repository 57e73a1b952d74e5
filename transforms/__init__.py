"""Arrays in, arrays out. A row is a series, a column is a time step, and NaN is a gap."""

from clearline.transforms.causes import Cause, Explanation, find_causes
from clearline.transforms.density.denselines import Density, line_density
from clearline.transforms.fleet.cells import Cells, arrange_cells
from clearline.transforms.fleet.outliers import find_outliers
from clearline.transforms.fleet.ranking import Ranking
from clearline.transforms.fleet.related import find_related
from clearline.transforms.patterns import Pattern, Patterns, find_patterns
from clearline.transforms.smoothing.asap import Seed, Smoothed, WindowCurves, smooth, window_curves

__all__ = [
    "Cause",
    "Cells",
    "Density",
    "Explanation",
    "Pattern",
    "Patterns",
    "Ranking",
    "Seed",
    "Smoothed",
    "WindowCurves",
    "arrange_cells",
    "find_causes",
    "find_outliers",
    "find_patterns",
    "find_related",
    "line_density",
    "smooth",
    "window_curves",
]
