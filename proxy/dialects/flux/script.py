"""Just enough of Flux to find the view that a script asks for, and to tell what writes."""

from typing import NamedTuple

from clearline.proxy.dialects.base import Statement
from clearline.proxy.dialects.lexing import (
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
    comment=r"//[^\r\n]*+",
    string=enclosed('"'),
    word=r"\w++",
    mark=r"=~|!~|!=|==|=>|\S",
)
_BEFORE_A_REGEX = frozenset({"and", "or", "not", "if", "then", "else", "return"})
# Functions that store or send data, under whatever name their package was imported.
_WRITING = {"to", "wideTo", "post", "publish", "notify", "endpoint", "sendMessage", "message"}
_WRITING_PACKAGES = {
    "influxdata/influxdb/monitor": {"check", "write", "log"},
    "http/requests": {"do"},
}
_WRITING_PACKAGES["experimental/http/requests"] = {"do"}


class Script(NamedTuple):
    statement: Statement  # its text is without pseudo labels
    writes: str


def lex(text: str) -> list[Token]:
    return tokens_with_regexes(_TOKEN, text, _BEFORE_A_REGEX)


def read_flux(text: str) -> Script:
    found = lex(text)
    code, labels, cuts, problem = code_of(found), [], [], ""
    for index, token in enumerate(code):
        # As in `r.__view__ == "density"` or `r["__view__"] == "density"`, which become `true`.
        if token.content.lower() != PSEUDO_LABEL or code[index - 1].text not in (".", "["):
            continue
        at = index + 1 + (code[index - 1].text == "[")
        operator, value = code[at].text, code[at + 1]
        if operator in ("==", "=~", "!=", "!~") and value.kind in ("string", "regex"):
            problem = negation_problem(operator) if operator[0] == "!" else problem
            labels.append(view_in_regex(value.content) if operator == "=~" else value.content)
            cuts.append((code[index - 2].start, value.end, "true"))
    stepped = any(token.text in ("aggregateWindow", "window") for token in code)
    statement = Statement(
        spliced(text, cuts), tuple(labels), directives(found), problem, True, stepped
    )
    return Script(statement, _writes(code))


def _writes(code: list[Token]) -> str:
    names = _WRITING.union(*(_WRITING_PACKAGES.get(token.content, ()) for token in code))
    for index, token in enumerate(code):
        # `f = to` would write too, while `r.to` and `to:` are only a column and an argument.
        named = token.text == "to" and code[index - 1].text == "="
        if token.text in names and (code[index + 1].text == "(" or named):
            return f"{token.text}()"
    return ""
