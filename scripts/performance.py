"""The users' table of figures, which is copied from the recorded benchmarks and never typed."""

import re

from scripts.pages import DOCS, table, with_part

BENCHMARKS = DOCS / "contributing/benchmarks.md"
PERFORMANCE = DOCS / "performance.md"
# A benchmark's name, a pattern for the work of some of its rows, and what users call that work.
HEADLINES = (
    (
        "real_dashboard",
        r"(?!Cluster)[^,]*, ([^:]*(: the defaults|: the fast set-up)?)",
        r"A Kubernetes dashboard's refresh, \1",
    ),
    ("dashboard", r"A refresh of 30 panels(.*)", r"A refresh of 30 panels\1"),
    ("dashboard", r"One light panel.*`timeseries`", "One cheap line, smoothed"),
    ("dashboard", r"A smoothed InfluxQL refresh.*", "100 smoothed InfluxQL lines, refreshed"),
    ("prometheus", r"(`\w+`), 1,000 series x 1,000 points", r"\1 of a million samples, at first"),
    ("refresh", r"A (`\w+`) refresh, 1,000 series.*", r"\1 of a million samples, refreshed"),
    ("large_density", r"(200,000 series x 400 steps.*)", r"`density` of \1"),
    ("prometheus", r"Untouched queries.* 1,000 points", "Queries that pass through untouched"),
)


def recorded(name: str, work: str) -> list[tuple[re.Match[str], str]]:
    """Each row of a benchmark whose work fits the pattern, with what was measured."""
    section = BENCHMARKS.read_text().partition(f"<!-- {name} -->")[2].partition("<!-- /")[0]
    rows = re.findall(r"(?m)^\| (.*?) \| (.*?) \|", section)
    return [(match, measured) for text, measured in rows if (match := re.fullmatch(work, text))]


def performance_page() -> str:
    rows = [
        (match.expand(title), re.sub(r" \(.*\)$", "", measured))
        for name, work, title in HEADLINES
        for match, measured in recorded(name, work)
    ]
    return with_part(PERFORMANCE.read_text(), "figures", table(("Work", "Measured"), rows))
