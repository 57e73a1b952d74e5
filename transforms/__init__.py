"""Arrays in, arrays out. A row is a series, a column is a time step, and NaN is a gap."""

from clearline.transforms.asap import Smoothed, smooth
from clearline.transforms.denselines import Density, line_density

__all__ = ["Density", "Smoothed", "line_density", "smooth"]
