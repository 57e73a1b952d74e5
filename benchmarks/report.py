"""Print a benchmark's rows, and write them into the docs."""

from benchmarks.measure import Row
from scripts.pages import table, with_part
from scripts.performance import BENCHMARKS, PERFORMANCE, performance_page

_VERDICTS = {True: "met", False: "**missed**", None: ""}


def publish(name: str, docstring: str, rows: list[Row], into_docs: bool) -> int:
    """Gives the number of targets missed."""
    title, _, method = docstring.strip().partition("\n")
    cells = [(row.work, row.result, row.target, _VERDICTS[row.met]) for row in rows]
    figures = table(("Work", "Measured", "Target", ""), cells)
    text = "\n\n".join([f"## {title.rstrip('.')}", method.strip(), figures])
    print(text, end="\n\n", flush=True)
    if into_docs:
        BENCHMARKS.write_text(with_part(BENCHMARKS.read_text(), name, text))
        PERFORMANCE.write_text(performance_page())
    return sum(row.met is not None and not row.met for row in rows)
