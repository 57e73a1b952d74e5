"""Print a benchmark's rows, and write them into the docs."""

import re
from pathlib import Path

from benchmarks.measure import Row

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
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


def publish(name: str, docstring: str, rows: list[Row], into_docs: bool) -> int:
    """Gives the number of targets missed."""
    text = section(docstring, rows)
    print(text, end="\n\n", flush=True)
    if into_docs:
        record(name, text)
    return sum(row.met is not None and not row.met for row in rows)
