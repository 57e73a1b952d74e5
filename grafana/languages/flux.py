"""The tokens of Flux, and the marks among them."""

from clearline.grafana.languages.lexing import Token, code_of, enclosed, lexer, tokens_with_regexes
from clearline.grafana.languages.marks import (
    PSEUDO_LABEL,
    Marks,
    directives,
    negation_problem,
    view_in_regex,
)

_TOKEN = lexer(
    comment=r"//[^\r\n]*+",
    string=enclosed('"'),
    word=r"\w++",
    mark=r"=~|!~|!=|==|=>|\S",
)
_BEFORE_A_REGEX = frozenset({"and", "or", "not", "if", "then", "else", "return"})


def lex(text: str) -> list[Token]:
    return tokens_with_regexes(_TOKEN, text, _BEFORE_A_REGEX)


def read_marks(found: list[Token]) -> Marks:
    code, labels, cuts, problem = code_of(found), [], [], ""
    for index, token in enumerate(code):
        # As in `r.__view__ == "density"` or `r["__view__"] == "density"`, which become `true`.
        if token.content.lower() != PSEUDO_LABEL or code[index - 1].text not in (".", "["):
            continue
        at = index + 2 if code[index - 1].text == "[" else index + 1
        operator, value = code[at].text, code[at + 1]
        if operator in ("==", "=~", "!=", "!~") and value.kind in ("string", "regex"):
            problem = negation_problem(operator) if operator[0] == "!" else problem
            labels.append(view_in_regex(value.content) if operator == "=~" else value.content)
            cuts.append((code[index - 2].start, value.end, "true"))
    return Marks(tuple(labels), directives(found), problem, cuts)
