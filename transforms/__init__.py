"""Arrays in, arrays out. A row is a series, a column is a time step, and NaN is a gap."""

from clearline.transforms.asap import Seed, Smoothed, WindowCurves, smooth, window_curves
from clearline.transforms.causes import Cause, Explanation, find_causes
from clearline.transforms.cells import Cells, arrange_cells
from clearline.transforms.denselines import Density, line_density
from clearline.transforms.outliers import find_outliers
from clearline.transforms.ranking import Ranking
from clearline.transforms.related import find_related
from clearline.transforms.tivy import Pattern, Patterns, find_patterns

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
