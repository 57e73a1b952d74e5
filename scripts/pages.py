"""Parts of the docs that programs write, each between `<!-- name -->` and `<!-- /name -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def with_part(page: str, name: str, text: str) -> str:
    """The page with this part replaced, or added at its end."""
    block = f"<!-- {name} -->\n{text}\n<!-- /{name} -->"
    page, found = re.subn(f"(?s)<!-- {name} -->.*<!-- /{name} -->", lambda _: block, page)
    return page if found else f"{page}\n{block}\n"
