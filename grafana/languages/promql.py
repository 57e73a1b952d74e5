"""The tokens of PromQL, and the marks among them."""

from clearline.grafana.languages.lexing import Token, code_of, enclosed, lexer, tokens
from clearline.grafana.languages.marks import (
    PSEUDO_LABEL,
    Marks,
    directives,
    negation_problem,
    view_in_regex,
)

TOKEN = lexer(
    comment=r"#[^\r\n]*+",
    string=rf"""{enclosed('"')}|{enclosed("'")}|`[^`]*+`?""",
    number=r"\.?[0-9][\w.]*+",
    word=r"[^\W\d][\w:]*+|:[^\W\d][\w:]*+",
    mark=r"=~|!~|!=|==|\S",
)


def lex(text: str) -> list[Token]:
    return tokens(TOKEN, text)


def read_marks(found: list[Token]) -> Marks:
    code, labels, cuts, problem = code_of(found), list[str](), [], ""
    inside, opened, earlier = False, 0, 0
    for index, token in enumerate(code):
        if token.text in ("{", "}"):
            inside, opened, earlier = token.text == "{", index + 1, len(labels)
        if not inside or token.content.lower() != PSEUDO_LABEL:
            continue
        before, operator, value, after = code[index - 1], *code[index + 1 : index + 4]
        is_matcher = operator.text in ("=", "=~", "!=", "!~") and value.kind == "string"
        if not is_matcher or before.text not in ("{", ",") or after.text not in (",", "}"):
            continue
        if operator.text[0] == "!":
            problem = negation_problem(operator.text)
        # In one selector the last one counts, as that is where Grafana puts an ad hoc filter.
        if view := view_in_regex(value.content) if operator.text == "=~" else value.content:
            labels[earlier:] = [view]
        # Each matcher goes with the comma before it; a leading one, with the comma after it.
        if index == opened:
            cuts.append((token.start, after.end if after.text == "," else value.end, ""))
            opened = index + 4
        else:
            cuts.append((before.start, value.end, ""))
    return Marks(tuple(labels), directives(found), problem, cuts)
