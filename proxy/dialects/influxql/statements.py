"""Just enough of InfluxQL to part statements, find the pseudo tag, and tell what writes."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from clearline.proxy.dialects.base import Statement
from clearline.proxy.dialects.lexing import (
    NOTHING,
    PSEUDO_LABEL,
    Token,
    code_of,
    directives,
    enclosed,
    lexer,
    negation_problem,
    spliced,
    tokens_with_regexes,
    view_in_regex,
)

_TOKEN = lexer(
    comment=r"--[^\r\n]*+|/\*.*?(?:\*/|\Z)",
    string=enclosed("'"),
    name=enclosed('"'),
    number=r"[0-9][0-9.]*+(?:[nmuµ]?s|[uµmhdw](?![a-z]))?",
    word=r"\$?\w++",
    mark=r"=~|!~|!=|<>|::|\S",
)
_BEFORE_A_REGEX = frozenset({"select", "from", "by", "where", "and", "or"})
_CHANGING = {"alter", "create", "delete", "drop", "grant", "insert", "kill", "revoke", "set"}


class Script(NamedTuple):
    text: str  # without pseudo tags
    statements: tuple[Statement, ...]
    writes: str


def lex(text: str) -> list[Token]:
    return tokens_with_regexes(_TOKEN, text, _BEFORE_A_REGEX)


def read_influxql(text: str, bound: Mapping[str, object]) -> Script:
    """`bound` holds the values of `$name` placeholders."""
    statements, cuts, writes = [], [], ""
    for found in _split(lex(text)):
        code = code_of(found)
        words = [_word(token) for token in code]
        if words[0] in _CHANGING or "into" in words:
            writes = words[0].upper() if words[0] in _CHANGING else "SELECT ... INTO"
        labels, problem, removed = _pseudo_tags(code, bound)
        cuts += [(token.start, token.end, " ") for token in removed]
        stepped = ("time", "(") in pairwise(token.content.lower() for token in code)
        own = text[found[0].start : found[-1].end]
        statements.append(
            Statement(own, labels, directives(found), problem, words[0] == "select", stepped)
        )
    return Script(spliced(text, sorted(cuts)), tuple(statements), writes)


def _word(token: Token) -> str:
    return token.text.lower() if token.kind in ("word", "mark") else ""


def _split(found: list[Token]) -> list[list[Token]]:
    """Empty statements get no result. Comments after the last semicolon go with the last one."""
    statements: list[list[Token]] = []
    current: list[Token] = []
    has_code = False
    for token in found:
        if token.text != ";":
            current.append(token)
            has_code |= token.kind != "comment"
        elif has_code:
            statements.append(current)
            current, has_code = [], False
    if has_code:
        statements.append(current)
    elif statements:
        statements[-1] += current
    return statements


def _pseudo_tags(
    code: list[Token], bound: Mapping[str, object]
) -> tuple[tuple[str, ...], str, list[Token]]:
    """Their values, what is wrong with them, and the tokens to remove so that the rest parses."""
    kept, removed, labels, problem, index = [NOTHING], [], [], "", 0
    while code[index].kind:
        at = index + (3 if code[index + 1].text == "::" else 1)
        operator, value = code[at].text, code[at + 1]
        is_tag = (
            code[index].kind in ("word", "name") and code[index].content.lower() == PSEUDO_LABEL
        )
        if not is_tag or operator not in ("=", "=~", "!=", "!~", "<>") or not value.kind:
            kept.append(code[index])
            index += 1
            continue
        if operator[0] != "=":
            problem = negation_problem(operator)
        text = str(bound.get(value.text[1:], "")) if value.text[0] == "$" else value.content
        labels.append(view_in_regex(text) if operator == "=~" else text)
        end = at + 2
        while kept[-1].text == "(" and code[end].text == ")":
            removed.append(kept.pop())
            end += 1
        # AND binds tighter, so it is the one to go if there is a choice.
        before, after = _word(kept[-1]), _word(code[end])
        if before == "and" or (after != "and" and before == "or"):
            removed.append(kept.pop())
        elif after in ("and", "or"):
            end += 1
        elif before == "where":
            removed.append(kept.pop())
        removed += code[index:end]
        index = end
    return tuple(labels), problem, removed
