"""The two ways in which a query's text names a view: the pseudo label, and a comment."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from clearline.grafana.languages.lexing import Token, unescaped

PSEUDO_LABEL = "__view__"
_DIRECTIVE = re.compile(r"(?:#+|--+|//+|/\*+)\s*view\s*:(.*?)(?:\*/)?", re.IGNORECASE | re.DOTALL)


class Marks(NamedTuple):
    """What one statement says about its view."""

    labels: tuple[str, ...]  # the values of its pseudo labels, which overrule comments
    comments: tuple[str, ...]  # what follows `view:` in its comments
    problem: str  # what is wrong with a pseudo label
    cuts: list[tuple[int, int, str]]  # the edits for `spliced` that take the pseudo labels out


def directives(found: Iterable[Token]) -> tuple[str, ...]:
    comments = (_DIRECTIVE.fullmatch(token.text) for token in found if token.kind == "comment")
    return tuple(match[1].strip() for match in comments if match)


def view_in_regex(pattern: str) -> str:
    """Grafana writes a variable's value as `^(value)$`, escaped, and All as `.*`."""
    text = pattern.removeprefix("^").removesuffix("$")
    text = text[1:-1] if text.startswith("(") and text.endswith(")") else text
    return "" if text in (".*", ".+") else unescaped(text)


def negation_problem(operator: str) -> str:
    return f'{PSEUDO_LABEL} cannot be used with {operator}; write {PSEUDO_LABEL}="raw" for no view'
