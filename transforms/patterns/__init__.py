"""TiVy: sum up many series as a few groups of alike stretches (Chan and others, 2025).

`segments` cuts time into intervals. In each, `symbols` clusters a bounded sample of the series by
the distance in `warping`, which gives every series a symbol. `mining` finds frequent runs of
symbols and makes disjoint groups of them. `levels` joins the groups that are slices of one shape,
and `summary` describes each.
"""

from clearline.transforms.patterns.patterns import Patterns, find_patterns
from clearline.transforms.patterns.summary import Pattern

__all__ = ["Pattern", "Patterns", "find_patterns"]
