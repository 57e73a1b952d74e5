"""Just enough of InfluxQL to take the pseudo tag out, and to tell what writes."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from clearline.grafana.languages.influxql import lex, read_marks, split_statements, word_of
from clearline.grafana.languages.lexing import (
    code_of,
    spliced,
)
from clearline.proxy.dialects.base import Statement
from clearline.proxy.dialects.misspellings import misspellings

_CHANGING = {"alter", "create", "delete", "drop", "grant", "insert", "kill", "revoke", "set"}


class Script(NamedTuple):
    """What was found in the text of one or more statements."""

    text: str  # without pseudo tags
    statements: tuple[Statement, ...]
    writes: str


def read_influxql(text: str, bound: Mapping[str, object]) -> Script:
    """`bound` holds the values of `$name` placeholders."""
    statements, cuts, writes = [], [], ""
    for found in split_statements(lex(text)):
        code = code_of(found)
        words = [word_of(token) for token in code]
        marks = read_marks(found, bound)
        if words[0] in _CHANGING or "into" in words:
            # It goes on as written: without its pseudo tag, a DELETE would match more.
            writes = words[0].upper() if words[0] in _CHANGING else "SELECT ... INTO"
        else:
            cuts += marks.cuts
        stepped = ("time", "(") in pairwise(token.content.lower() for token in code)
        own = text[found[0].start : found[-1].end]
        viewable, near = words[0] == "select", misspellings(own, found)
        statements.append(
            Statement(own, marks.labels, marks.comments, marks.problem, viewable, stepped, near)
        )
    return Script(spliced(text, cuts), tuple(statements), writes)


def might_write(text: str) -> bool:
    """Without lexing: whether a word that writes stands where a statement might begin."""
    lower = f";{text.lower()}"
    # What a statement may follow, at the ends of the one before and of both kinds of comment.
    patterns = (
        rf"{mark}[^\S\r\n]*+(?:{'|'.join(_CHANGING)})\b" for mark in (";", r"\*/", "\n", "\r")
    )
    return any(re.search(pattern, lower) for pattern in (r"into\b(?<![a-z_]into)", *patterns))
