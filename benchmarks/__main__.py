"""Run the benchmarks: `python -m benchmarks [NAME...] [--record]`.

A benchmark is a module `bench_NAME.py`. Its docstring is a title and the method, and its `run()`
yields rows. `--record` writes all three into docs/contributing/benchmarks.md, and the main figures
into docs/performance.md.
"""

import argparse
import importlib
import sys
from pathlib import Path

import pytest

from benchmarks.report import publish

HERE = Path(__file__).parent


def main() -> int:
    names = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    parser.add_argument("--record", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no benchmark {', '.join(unknown)}; there are: {', '.join(names)}")
    missed = 0
    for name in arguments.names or names:
        module = importlib.import_module(f"benchmarks.bench_{name}")
        try:
            rows = list(module.run())
        except pytest.skip.Exception as reason:
            print(f"{name} was not run: it {reason}\n")
            continue
        missed += publish(name, module.__doc__ or name, rows, arguments.record)
    print(f"Targets missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
