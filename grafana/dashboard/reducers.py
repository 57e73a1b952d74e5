"""One number from a series, for a Stat panel or an override that goes by value."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

# Each gets the samples that are numbers. The old Singlestat panel has avg, current and total.
_REDUCERS: Mapping[str, Callable[[Values], Any]] = {
    **dict.fromkeys(("last", "lastNotNull", "current"), lambda values: values[-1]),
    **dict.fromkeys(("first", "firstNotNull"), lambda values: values[0]),
    **dict.fromkeys(("mean", "avg"), np.mean),
    **dict.fromkeys(("sum", "total"), np.sum),
    "min": np.min,
    "max": np.max,
    "median": np.median,
    "range": np.ptp,
    "count": len,
    "diff": lambda values: values[-1] - values[0],
    "allIsZero": lambda values: not values.any(),
}


def is_reducer(name: str) -> bool:
    return name in _REDUCERS


def reduced(values: Values, name: str) -> float:
    """NaN if the series has no number, or the reducer is not known here."""
    numbers = values[np.isfinite(values)]
    if name == "allIsNull":
        return float(not len(numbers))
    return float(_REDUCERS[name](numbers)) if len(numbers) and name in _REDUCERS else np.nan
