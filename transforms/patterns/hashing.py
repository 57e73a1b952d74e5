"""Locality-sensitive hashing, which picks the few series that are compared by time warping."""

import numpy as np

from clearline.transforms.inputs import Floats, Integers

MOST_BUCKETS = 64
MOST_SAMPLES = 192
_HASHES = 8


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
