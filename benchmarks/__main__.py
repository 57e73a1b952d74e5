"""Run the benchmarks: `python -m benchmarks [NAME...] [--record]`.

A benchmark is a module `bench_NAME.py`. Its docstring is a title and the method, and its `run()`
yields rows. `--record` writes all three into docs/benchmarks.md.
"""

import argparse
import importlib
import re
import sys
from pathlib import Path

import pytest

from benchmarks.measure import Row

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "benchmarks.md"
VERDICTS = {True: "met", False: "**missed**", None: ""}


def section(docstring: str, rows: list[Row]) -> str:
    title, _, method = docstring.strip().partition("\n")
    table = ["| Work | Measured | Target | |", "|---|---|---|---|"]
    table += [f"| {r.work} | {r.result} | {r.target} | {VERDICTS[r.met]} |" for r in rows]
    return "\n\n".join([f"## {title.rstrip('.')}", method.strip(), "\n".join(table)])


def record(name: str, text: str) -> None:
    block = f"<!-- {name} -->\n{text}\n<!-- /{name} -->"
    page = PAGE.read_text()
    page, found = re.subn(f"(?s)<!-- {name} -->.*<!-- /{name} -->", lambda _: block, page)
    PAGE.write_text(page if found else f"{page}\n{block}\n")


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
        text = section(module.__doc__ or name, rows)
        print(text, end="\n\n", flush=True)
        missed += sum(row.met is not None and not row.met for row in rows)
        if arguments.record:
            record(name, text)
    print(f"Targets missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
