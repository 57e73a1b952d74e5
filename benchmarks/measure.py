"""What every benchmark shares: timing rivals side by side, and the row that it reports."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    result: str
    target: str = ""
    met: bool | None = None  # None where a figure is only reported


def side_by_side(*rivals: Callable[[], object], rounds: int = 9) -> list[float]:
    """Each rival's median seconds. They take turns, so a busy moment slows them alike."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds + 1):
        for taken, rival in zip(seconds, rivals, strict=True):
            started = time.perf_counter()
            rival()
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken[1:]) for taken in seconds]


def figure(value: float, target: float | None, decimals: int = 2) -> str:
    """Rounded, but with enough digits to show on which side of its target it lies."""
    while target is not None and decimals < 9 and value != target == round(value, decimals):
        decimals += 1
    return f"{value:,.{decimals}f}"


def spell(seconds: float) -> str:
    return f"{seconds:,.1f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"
