"""The tokens of InfluxQL, its statements, and the marks in each."""

from collections.abc import Iterator, Mapping

from clearline.grafana.languages.lexing import (
    NOTHING,
    Token,
    code_of,
    enclosed,
    lexer,
    tokens_with_regexes,
)
from clearline.grafana.languages.marks import (
    PSEUDO_LABEL,
    Marks,
    directives,
    negation_problem,
    view_in_regex,
)

_QUOTE = '"'
_TOKEN = lexer(
    comment=r"--[^\r\n]*+|/\*.*?(?:\*/|\Z)",
    string=enclosed("'"),
    name=enclosed(_QUOTE),
    number=r"[0-9][0-9.]*+(?:[nmuµ]?s|[uµmhdw](?![a-z]))?",
    word=r"\w++",
    placeholder=rf"\$(?:\w++|{enclosed(_QUOTE)})",
    mark=r"=~|!~|!=|<>|::|\S",
)
_BEFORE_A_REGEX = frozenset({"select", "from", "by", "where", "and", "or"})
_COMPARISONS = ("=", "=~", "!=", "!~", "<>")


def lex(text: str) -> list[Token]:
    return tokens_with_regexes(_TOKEN, text, _BEFORE_A_REGEX)


def word_of(token: Token) -> str:
    """A keyword or a sign in lower case. Nothing for quoted text."""
    return token.text.lower() if token.kind in ("word", "mark") else ""


def split_statements(found: list[Token]) -> list[list[Token]]:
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


def read_marks(statement: list[Token], bound: Mapping[str, object]) -> Marks:
    """`bound` holds the values of `$name` placeholders. After the cuts, the rest still parses."""
    code = code_of(statement)
    kept, removed, problem, index = [NOTHING], [], "", 0
    views: dict[int, str] = {}  # by the place of their tag
    while code[index].kind:
        at = index + (3 if code[index + 1].text == "::" else 1)
        operator, value = code[at].text, code[at + 1]
        if not (_is_pseudo_tag(code[index]) and operator in _COMPARISONS and value.kind):
            kept.append(code[index])
            index += 1
            continue
        if operator[0] != "=":
            problem = negation_problem(operator)
        text = _bound(value, bound) if value.kind == "placeholder" else value.content
        if view := view_in_regex(text) if operator == "=~" else text:
            views[index] = view
        before, end = _surroundings(kept, code, at + 2)
        removed += [*(kept.pop() for _ in range(before)), *code[index:end]]
        index = end
    cuts = sorted((token.start, token.end, " ") for token in removed)
    return Marks(_ruling_view(views, code), directives(statement), problem, cuts)


def _ruling_view(views: dict[int, str], code: list[Token]) -> tuple[str, ...]:
    """An ad hoc filter overrules the panel's own tag.

    Grafana puts it right after the first WHERE of a raw query. Its builder puts it last, and has
    all the conditions in brackets.
    """
    if len(views) > 1:
        for place in _leading_filters(code):
            if place in views:
                return (views[place],)
    return tuple(views.values())[-1:]


def _leading_filters(code: list[Token]) -> Iterator[int]:
    """The places of conditions like `"a"::tag = 'b' AND`, in a row after the first WHERE."""
    index = next((at + 1 for at, token in enumerate(code) if word_of(token) == "where"), -1)
    while code[index].kind == "name":
        after = index + (5 if code[index + 1].text == "::" else 3)
        if word_of(code[after]) != "and":
            return
        yield index
        index = after + 1


def _is_pseudo_tag(token: Token) -> bool:
    return token.kind in ("word", "name") and token.content.lower() == PSEUDO_LABEL


def _bound(placeholder: Token, bound: Mapping[str, object]) -> str:
    value = bound.get(placeholder.text[1:].strip(_QUOTE), "")
    # A value may name its type, as in {"string": "smooth"}.
    return str(next(iter(value.values()), "") if isinstance(value, dict) else value)


def _surroundings(kept: list[Token], code: list[Token], end: int) -> tuple[int, int]:
    """A condition takes its brackets with it, and one AND, OR or WHERE.

    Gives how many of the tokens before it go, and the index of the first after it that stays.
    """
    brackets = 0
    while kept[-1 - brackets].text == "(" and code[end].text == ")":
        brackets, end = brackets + 1, end + 1
    before, after = word_of(kept[-1 - brackets]), word_of(code[end])
    # AND binds tighter, so it is the one to go if there is a choice.
    if before == "and" or (before == "or" and after != "and"):
        return brackets + 1, end
    if after in ("and", "or"):
        return brackets, end + 1
    if before == "where":
        return brackets + 1, end
    return brackets, end
