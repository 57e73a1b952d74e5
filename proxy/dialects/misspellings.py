"""Comments and labels that nearly name a view, such as `# view smooth` or `__view="smooth"`."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from clearline.grafana.languages.lexing import Token, code_of
from clearline.grafana.languages.marks import PSEUDO_LABEL, directives, view_in_regex

_WORD = r"_*+(?:views?|veiw)_*+"
_COMMENT = re.compile(
    rf"(#+|--+|//+|/\*+)\s*+{_WORD}[\s:=-]++(.{{1,200}}?)\s*+(\*/)?", re.IGNORECASE | re.DOTALL
)
_LABEL = re.compile(_WORD, re.IGNORECASE)


class Misspelling(NamedTuple):
    """It is one only if `view` does name a view, which a dialect cannot tell."""

    written: str
    right: str
    view: str


def mentions_view(text: str) -> bool:
    """A quick test that spares nearly every query a closer look."""
    lower = text.lower()
    return "view" in lower or "veiw" in lower


def misspellings(text: str, found: Sequence[Token]) -> tuple[Misspelling, ...]:
    return (*_in_comments(found), *_in_labels(code_of(found))) if mentions_view(text) else ()


def _in_comments(found: Sequence[Token]) -> Iterator[Misspelling]:
    for token in found:
        match = token.kind == "comment" and _COMMENT.fullmatch(token.text)
        if match and not directives([token]):
            opening, view, closing = match[1], _unquoted(match[2]), match[3] or ""
            yield Misspelling(token.text.strip(), f"{opening} view: {view} {closing}".strip(), view)


def _unquoted(text: str) -> str:
    return text[1:-1] if text[0] == text[-1] and text[0] in "\"'" else text


def _in_labels(code: list[Token]) -> Iterator[Misspelling]:
    """Without an underscore it is left alone, as `view` is a common label."""
    for index, token in enumerate(code):
        if "_" not in token.text or not _LABEL.fullmatch(name := token.content):
            continue
        # Between a label and its operator may stand the `]` of r["a"], or the `::tag` of "a"::tag.
        at = index + {"]": 2, "::": 3}.get(code[index + 1].text, 1)
        operator, value = code[at].text, code[at + 1].content
        if operator in ("=", "==", "=~") and name.lower() != PSEUDO_LABEL:
            yield Misspelling(
                name, PSEUDO_LABEL, view_in_regex(value) if operator == "=~" else value
            )
