"""Put rows in an order in which neighbours are alike."""

from collections.abc import Callable

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from clearline.transforms.inputs import Floats, Integers

# Clustering takes time and memory by the square of this.
_MOST_CLUSTERED = 1024


def order_by_likeness(points: Floats) -> Integers:
    """The leaves of Ward's tree over the rows, low rows first.

    At each merge the two branches are turned so that their most alike ends meet. Very many rows
    are first halved across the direction in which they differ most.
    """
    if len(points) < 2:
        return np.arange(len(points))
    if len(points) > _MOST_CLUSTERED:
        centred = points - points.mean(axis=0)
        ranked = np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")
        runs = [
            half[order_by_likeness(points[half])].tolist() for half in np.array_split(ranked, 2)
        ]
        order = _joined(runs[0], runs[1], lambda a, b: float(np.linalg.norm(points[a] - points[b])))
    else:
        order = _leaves(points)
    rising = np.dot(points[order].mean(axis=1), np.linspace(-1, 1, len(order))) >= 0
    return np.array(order if rising else order[::-1], np.int64)


def _leaves(points: Floats) -> list[int]:
    condensed = pdist(points)
    distances = squareform(condensed)
    runs = [[row] for row in range(len(points))]
    for first, second in hierarchy.linkage(condensed, "ward")[:, :2].astype(int).tolist():
        runs.append(_joined(runs[first], runs[second], distances.item))
    return runs[-1]


def _joined(left: list[int], right: list[int], distance: Callable[[int, int], float]) -> list[int]:
    _, turn_left, turn_right = min(
        (distance(left[0 if first else -1], right[-1 if second else 0]), first, second)
        for first in (False, True)
        for second in (False, True)
    )
    return (left[::-1] if turn_left else left) + (right[::-1] if turn_right else right)
