"""Give each series one symbol for an interval: the cluster that its shape falls into there.

Locality-sensitive hashing picks the few series that are compared by time warping.
"""

import numpy as np
from scipy.cluster import hierarchy

from clearline.transforms.fleet.downsampling import sketch
from clearline.transforms.inputs import Floats, Integers
from clearline.transforms.patterns.levels import join_symbols
from clearline.transforms.patterns.warping import POINTS, nearest_rows, warped_distances

ABSENT = -1

_MOST_CLUSTERS = 24
_REFERENCES = 2
_PRICE_OF_A_CLUSTER = 0.03
# A split in one interval also splits groups over the rest of the range. So the shorter the
# interval, the more spread is overlooked: for each grain, up to this share of a typical pair's.
GRAINS = (0.2, 0.04)
MOST_BUCKETS = 64
MOST_SAMPLES = 192
_HASHES = 8


def symbols_in(matrix: Floats, start: int, stop: int, strength: float, seed: int) -> Integers:
    """Give `symbols[grain, series]`. A series with a gap of over half the interval is `ABSENT`.

    Each series takes the symbol of the nearest sample. The paper takes that of its bucket's
    sample, but buckets wide enough to be few also cut across shapes.
    """
    sketches, longest_gaps = sketch(matrix, start, stop, POINTS)
    symbols, present = np.full((len(GRAINS), len(matrix)), ABSENT), longest_gaps <= 0.5
    if present.any():
        random = np.random.default_rng([seed, start, stop])
        sketches = sketches if present.all() else sketches[present]
        samples = sketches[pick_samples(sketches, random)]
        overlooked = np.array(GRAINS) * (1 - (stop - start) / matrix.shape[1])
        clusters = _cluster(samples, strength, overlooked, random)
        nearest = nearest_rows(sketches, samples)
        symbols[:, present] = [join_symbols(sketches, own[nearest], strength) for own in clusters]
    return symbols


def _cluster(
    samples: Floats, strength: float, overlooked: Floats, random: np.random.Generator
) -> Integers:
    """Cut Ward's tree of warped distances where the gap statistic says (Tibshirani, 2001).

    The gap of `k` clusters is how much further they lower the log of the spread than they would
    in data without structure. The paper stops at the first `k` that the next does not beat, which
    is often 1 when many shapes are about equally far apart. Here all `k` compete and each cluster
    has a small price. `strength` multiplies the hurdle that the two make up.
    """
    if not np.ptp(samples, axis=0).any():
        return np.zeros((len(overlooked), len(samples)), np.int64)
    distances = warped_distances(samples)
    tree = hierarchy.linkage(distances, "ward")
    floors = overlooked[:, None] * len(samples) * float(np.median(distances)) ** 2
    boxes = [hierarchy.linkage(warped_distances(box), "ward") for box in _boxes(samples, random)]
    hurdle = np.mean([_gains(box, floors) for box in boxes], axis=0)
    hurdle += _PRICE_OF_A_CLUSTER * np.arange(hurdle.shape[1])
    gaps = _gains(tree, floors) - strength * hurdle
    counts = 1 + gaps[:, : min(_MOST_CLUSTERS, (len(samples) + 1) // 2)].argmax(axis=1)
    return np.array([hierarchy.fcluster(tree, k, "maxclust") - 1 for k in counts], np.int64)


def _gains(tree: Floats, floors: Floats) -> Floats:
    """How far 1, 2, ... clusters lower the log of the spread. A merge adds its height squared."""
    spreads = np.log(np.maximum(np.cumsum(tree[:, 2] ** 2)[::-1] + floors, 1e-300))
    return np.asarray(spreads[:, :1] - spreads)


def _boxes(samples: Floats, random: np.random.Generator) -> Floats:
    """Sets of as many rows, uniform in the samples' box along their principal axes."""
    mean = samples.mean(axis=0)
    centred = samples - mean
    axes = np.linalg.eigh(centred.T @ centred)[1]
    # The sign of an axis is arbitrary, and must not depend on rounding.
    axes *= np.copysign(1, random.random(len(axes)) @ axes)
    turned = centred @ axes
    boxes = random.uniform(turned.min(axis=0), turned.max(axis=0), (_REFERENCES, *turned.shape))
    return np.asarray(boxes @ axes.T + mean)


def hash_buckets(sketches: Floats, random: np.random.Generator) -> Integers:
    """Number each row's bucket: rows share one if all their `floor((t . x + b) / w)` agree.

    The paper fixes the width `w`, which on noisy data leaves each series alone in its bucket.
    Here it is the narrowest, found by bisection, that fills at most `MOST_BUCKETS`.
    """
    projections = sketches @ random.standard_normal((sketches.shape[1], _HASHES))
    offsets, mixers = random.random(_HASHES), random.integers(1 << 62, size=_HASHES)
    keys = np.zeros(len(sketches), np.int64)
    narrow, wide = -40.0, 8.0  # powers of two; sketches lie in [-1, 1]
    while wide - narrow > 0.2:
        middle = (narrow + wide) / 2
        tried = np.floor(projections * 2**-middle + offsets).astype(np.int64) @ mixers
        if np.count_nonzero(np.diff(np.sort(tried))) < MOST_BUCKETS:
            wide, keys = middle, tried
        else:
            narrow = middle
    return np.unique(keys, return_inverse=True)[1].astype(np.int64)


def pick_samples(sketches: Floats, random: np.random.Generator) -> Integers:
    """One row from each bucket, so that no rare shape is missed, then more by the buckets' size."""
    if len(sketches) <= MOST_SAMPLES:
        return np.arange(len(sketches))
    shuffled = random.permutation(len(sketches))
    buckets = hash_buckets(sketches, random)[shuffled]
    order = np.argsort(buckets, kind="stable")
    leads = np.diff(buckets[order], prepend=-1) > 0
    first, others = order[leads], order[~leads]
    spare = MOST_SAMPLES - len(first)
    return np.sort(shuffled[np.append(first, others[np.arange(spare) * len(others) // spare])])
