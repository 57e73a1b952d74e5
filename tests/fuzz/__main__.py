"""Fuzz the parsers and views with numba's bounds checks on: `python -m tests.fuzz`."""

import argparse
import os
import sys
import tempfile
import time
import traceback
import warnings
from random import Random


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=50_000, help="for each target")
    parser.add_argument("--seed", type=int, default=int(time.time()), help="the first case's")
    parser.add_argument("names", nargs="*", help="targets; all if left out")
    arguments = parser.parse_args()
    # Numba's cache does not tell checked kernels from unchecked ones, so these get their own.
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=cache)
        from tests.fuzz.targets import TARGETS

        warnings.simplefilter("error", RuntimeWarning)
        chosen = [t for t in TARGETS if t.__name__ in arguments.names or not arguments.names]
        seeds = range(arguments.seed, arguments.seed + arguments.cases)
        return max([run(target, seeds) for target in chosen])


def run(target, seeds):
    for seed in seeds:
        try:
            target(Random(seed))
        except Exception:
            traceback.print_exc(limit=-4)
            print(
                f"{target.__name__} failed; repeat with: {target.__name__} --seed {seed} --cases 1"
            )
            return 1
    print(f"{target.__name__}: {len(seeds):,} cases passed", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
